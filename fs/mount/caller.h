/*
 * The process behind a request. The kernel checks permissions, but leaves a few rules to the
 * filesystem without sending the groups and capabilities that they depend on.
 */
#ifndef MOUNT_CALLER_H
#define MOUNT_CALLER_H

#include "fs/mount/session.h"

/* `capability` is one of linux/capability.h. */
bool caller_is_capable(fuse_req_t request, unsigned capability);

/* False if the caller's change to a file of this group must clear its setgid bit. */
bool caller_may_keep_setgid(fuse_req_t request, gid_t group);

#endif
