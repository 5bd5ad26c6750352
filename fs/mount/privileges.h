/*
 * The rules that the kernel leaves to the filesystem, although it checks permissions itself: when a
 * file loses setuid and setgid, and who may see trusted attributes.
 */
#ifndef MOUNT_PRIVILEGES_H
#define MOUNT_PRIVILEGES_H

#include "fs/mount/session.h"

bool privileges_may_see_trusted(fuse_req_t request);

/* False if the caller's change to a file of this group must clear its setgid bit. */
bool privileges_may_keep_setgid(fuse_req_t request, gid_t group);

/* For the flags of chattr, where the kernel is too old to check this itself. */
bool privileges_may_change_flags(fuse_req_t request, uid_t owner, uint32_t changed);

/* Call when a file's capabilities have been removed. */
void privileges_note_lost_capabilities(fuse_req_t request, fuse_ino_t ino);

/* Adds to a change of attributes the loss of setuid and setgid that goes with it. */
int privileges_drop_in_setattr(fuse_req_t request, fuse_ino_t ino, struct stat *values,
                               unsigned *which);

/* Call before changing a file's contents. */
int privileges_drop_for_write(fuse_req_t request, fuse_ino_t ino, const struct store_details *file);

#endif
