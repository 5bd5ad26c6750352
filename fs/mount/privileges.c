/*
 * Follows the rules of ext4. A request carries neither the groups nor the capabilities that they
 * depend on, so those are looked up for the calling thread, and only when they matter.
 */
#include "fs/mount/privileges.h"

#include <linux/capability.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool is_capable(fuse_req_t request, unsigned capability)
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

bool privileges_may_see_trusted(fuse_req_t request)
{
    return is_capable(request, CAP_SYS_ADMIN);
}

bool privileges_may_keep_setgid(fuse_req_t request, gid_t group)
{
    return fuse_req_ctx(request)->gid == group || is_capable(request, CAP_FSETID) ||
           has_supplementary_group(request, group);
}

static bool has_privileges(const struct stat *st)
{
    return st->st_mode & (S_ISUID | S_ISGID) && !S_ISDIR(st->st_mode);
}

/* Setgid gives no privilege unless the group may execute, and then its members may keep it. */
static mode_t without_privileges(fuse_req_t request, const struct stat *st)
{
    bool keeps_setgid = !(st->st_mode & S_IXGRP) && privileges_may_keep_setgid(request, st->st_gid);

    return st->st_mode & ~(mode_t)(keeps_setgid ? S_ISUID : S_ISUID | S_ISGID);
}

/*
 * Before a write to a file with capabilities, the kernel removes them and then sends a change of
 * nothing, just as for chown(-1, -1). Only the removal tells the two apart, so it leaves a mark.
 */
static uint64_t mark_of(fuse_req_t request, fuse_ino_t ino)
{
    return ino ^ (uint64_t)fuse_req_ctx(request)->pid << 40;
}

static atomic_uint_fast64_t *slot_of(fuse_req_t request, fuse_ino_t ino)
{
    return &session_of(request)->lost_capabilities[ino % LOST_CAPABILITIES_SLOTS];
}

void privileges_note_lost_capabilities(fuse_req_t request, fuse_ino_t ino)
{
    *slot_of(request, ino) = mark_of(request, ino);
}

static bool follows_lost_capabilities(fuse_req_t request, fuse_ino_t ino)
{
    uint_fast64_t mark = mark_of(request, ino);

    return atomic_compare_exchange_strong(slot_of(request, ino), &mark, 0);
}

static bool change_drops_privileges(fuse_req_t request, const struct stat *st, unsigned which)
{
    if (which & (STORE_SET_UID | STORE_SET_GID))
        return true;
    if (which & STORE_SET_SIZE)
        return !is_capable(request, CAP_FSETID);
    /* A change of nothing is chown(-1, -1), which the kernel lets anyone send. */
    return fuse_req_ctx(request)->uid == st->st_uid || is_capable(request, CAP_FOWNER);
}

int privileges_drop_in_setattr(fuse_req_t request, fuse_ino_t ino, struct stat *values,
                               unsigned *which)
{
    struct stat st;

    /* The write that comes next takes setuid away, if it should. */
    if (follows_lost_capabilities(request, ino) && !*which)
        return 0;
    if (*which && !(*which & (STORE_SET_UID | STORE_SET_GID | STORE_SET_SIZE)))
        return 0;

    int result = store_getattr(store_of(request), ino, &st);
    if (result == 0 && has_privileges(&st) && change_drops_privileges(request, &st, *which)) {
        values->st_mode = without_privileges(request, &st);
        *which |= STORE_SET_MODE;
    }
    return result;
}

int privileges_drop_for_write(fuse_req_t request, fuse_ino_t ino)
{
    const struct session *session = session_of(request);
    struct stat st;
    int result = store_getattr(session->store, ino, &st);

    if (result < 0 || !has_privileges(&st) || is_capable(request, CAP_FSETID))
        return result;
    st.st_mode = without_privileges(request, &st);
    result = store_setattr(session->store, ino, &st, STORE_SET_MODE, NULL);
    /* The reply to a write has no attributes, and the kernel must not go on with the old mode. */
    fuse_lowlevel_notify_inval_inode(session->fuse, ino, ATTRIBUTES_ONLY, 0);
    return result;
}
