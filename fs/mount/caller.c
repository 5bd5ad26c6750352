/* Asks the kernel about the calling thread, which waits for the reply and so cannot change. */
#include "fs/mount/caller.h"

#include <linux/capability.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

bool caller_is_capable(fuse_req_t request, unsigned capability)
{
    const struct fuse_ctx *caller = fuse_req_ctx(request);
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, caller->pid};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};

    /* Another user's capabilities may hold only in a user namespace of its own making. */
    if (caller->uid != 0)
        return false;
    /* Root from outside the daemon's process namespace has no number in it. */
    if (caller->pid == 0 || syscall(SYS_capget, &header, sets) != 0)
        return true;
    return sets[CAP_TO_INDEX(capability)].effective & 1U << capability % 32;
}

static bool has_supplementary_group(fuse_req_t request, gid_t group)
{
    int room = fuse_req_getgroups(request, 0, NULL);
    gid_t *groups = room > 0 ? calloc((size_t)room, sizeof *groups) : NULL;
    int count = groups ? fuse_req_getgroups(request, room, groups) : 0;
    bool found = false;

    for (int i = 0; i < count && i < room; i++)
        found |= groups[i] == group;
    free(groups);
    return found;
}

bool caller_may_keep_setgid(fuse_req_t request, gid_t group)
{
    return fuse_req_ctx(request)->gid == group || caller_is_capable(request, CAP_FSETID) ||
           has_supplementary_group(request, group);
}
