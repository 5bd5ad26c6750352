/*
 * Access times, for `relatime` and `strictatime`. The kernel leaves them to the daemon, which sees
 * only the reads that the kernel's cache cannot answer.
 */
#ifndef MOUNT_ATIME_H
#define MOUNT_ATIME_H

#include "fs/mount/session.h"

/* Whether a read would now move the time. If so, an open should let the next one reach us. */
bool atime_is_due(const struct session *session, fuse_ino_t ino, mode_t type, int open_flags);

/* Call after a read, before the reply. */
void atime_note(const struct session *session, fuse_ino_t ino, mode_t type, int open_flags);

#endif
