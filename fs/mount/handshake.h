/* What the daemon and the kernel agree on when they meet. Errors are as in fs/store/base/fail.h. */
#ifndef MOUNT_HANDSHAKE_H
#define MOUNT_HANDSHAKE_H

#include "fs/mount/session.h"

/* Call once mounted, before the first request. On success libfuse owns `device`. */
int handshake_prepare(const struct session *session, int device);

/* Call from the `init` handler. */
void handshake_choose(struct session *session, struct fuse_conn_info *kernel);

#endif
