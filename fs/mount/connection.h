/*
 * The connection to the kernel, in the order of its steps. A process has one at most. Errors are as
 * in fs/store/base/fail.h.
 */
#ifndef MOUNT_CONNECTION_H
#define MOUNT_CONNECTION_H

#include "fs/mount/session.h"

/* Checks that FUSE can be used, and sets `session->fuse`. Call it before the store is opened. */
int connection_prepare(struct session *session);

/*
 * `source` is for the mount table. From here on SIGTERM, SIGINT and SIGHUP do not kill; they end
 * connection_wait.
 */
int connection_mount(struct session *session, const char *source, const char *dir);

/* Starts the threads that serve requests, and returns once the kernel has been answered. */
int connection_start(struct session *session);

/* Returns after an unmount or a signal, when no handler runs any more. */
int connection_wait(struct session *session);

/* Unmounts if need be. Call it whichever step was reached, with the notifier stopped. */
void connection_close(struct session *session);

#endif
