/* Putting one file in the segments directory, and making sure that it is there. */
#ifndef STORE_SEGMENT_REMOTE_SEND_H
#define STORE_SEGMENT_REMOTE_SEND_H

#include "fs/store/segment/remote_dir.h"
#include "fs/store/segment/remote_head.h"

/*
 * Each writes, syncs and closes the file, reads it back from the storage and compares it, and tries
 * again after an error. With `maybe_there`, a sound copy from an earlier try is left alone, since a
 * head may rely on it. An error is -EREMOTEIO or a shortage, and names the file.
 */
int remote_send_file(struct remote_dir *dir, struct remote_name name, int from, bool maybe_there);
int remote_send_head(struct remote_dir *dir, const struct remote_head *head, bool maybe_there);

#endif
