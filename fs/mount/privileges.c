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

bool privileges_may_change_flags(fuse_req_t request, uid_t owner, uint32_t changed)
{
    if (changed & (STORE_FLAG_IMMUTABLE | STORE_FLAG_APPEND) &&
        !is_capable(request, CAP_LINUX_IMMUTABLE))
        return false;
    return fuse_req_ctx(request)->uid == owner || is_capable(request, CAP_FOWNER);
}

static bool has_privileges(const struct store_details *file)
{
    return file->mode & (S_ISUID | S_ISGID) && !S_ISDIR(file->mode);
}

/* Setgid gives no privilege unless the group may execute, and then its members may keep it. */
static mode_t without_privileges(fuse_req_t request, const struct store_details *file)
{
    bool keeps_setgid = !(file->mode & S_IXGRP) && privileges_may_keep_setgid(request, file->gid);

    return file->mode & ~(mode_t)(keeps_setgid ? S_ISUID : S_ISUID | S_ISGID);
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

static bool change_drops_privileges(fuse_req_t request, fuse_ino_t ino, unsigned which)
{
    struct stat st;

    if (which & (STORE_SET_UID | STORE_SET_GID))
        return true;
    if (which & STORE_SET_SIZE)
        return !is_capable(request, CAP_FSETID);
    /* A change of nothing is chown(-1, -1), which the kernel lets anyone send. */
    return is_capable(request, CAP_FOWNER) || (store_getattr(store_of(request), ino, &st) == 0 &&
                                               st.st_uid == fuse_req_ctx(request)->uid);
}

int privileges_drop_in_setattr(fuse_req_t request, fuse_ino_t ino, struct stat *values,
                               unsigned *which)
{
    struct store_details file;

    /* The write that comes next takes setuid away, if it should. */
    if (follows_lost_capabilities(request, ino) && !*which)
        return 0;
    if (*which && !(*which & (STORE_SET_UID | STORE_SET_GID | STORE_SET_SIZE)))
        return 0;

    int result = store_details(store_of(request), ino, &file);
    if (result == 0 && has_privileges(&file) && change_drops_privileges(request, ino, *which)) {
        values->st_mode = without_privileges(request, &file);
        *which |= STORE_SET_MODE;
    }
    return result;
}

int privileges_drop_for_write(fuse_req_t request, fuse_ino_t ino, const struct store_details *file)
{
    const struct session *session = session_of(request);

    if (!has_privileges(file) || is_capable(request, CAP_FSETID))
        return 0;

    const struct stat values = {.st_mode = without_privileges(request, file)};
    int result = store_setattr(session->store, ino, &values, STORE_SET_MODE, NULL);

    forget_attributes(session, ino);
    return result;
}
