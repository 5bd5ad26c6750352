/*
 * Two requests that are newer than libfuse 3.14: STATX, which carries birth times, and TMPFILE.
 * Each begins as an older request does, so it is handed to libfuse as that one, whose handler then
 * asks here what it really is. This works alike with every libfuse, even with those builds of 3.18
 * that never answer STATX.
 */
#ifndef MOUNT_BACKPORT_H
#define MOUNT_BACKPORT_H

#include "fs/mount/session.h"

/* Call with each request, on the thread that will handle it, before libfuse sees it. */
void backport_rewrite(void *request);

/* For the handlers of GETATTR and of CREATE. */
bool backport_is_statx(void);
bool backport_is_tmpfile(void);

/* A birth time of 0 is unknown. */
void backport_reply_statx(fuse_req_t request, const struct stat *st, struct timespec birth,
                          double seconds);

#endif
