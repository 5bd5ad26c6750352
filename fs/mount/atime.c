/* Decides from the mount's options and a file's own flags whether a read counts. */
#include "fs/mount/atime.h"

#include <fcntl.h>
#include <time.h>

#define DAY_SECONDS ((time_t)24 * 60 * 60)

static bool counts_reads(const struct session *session, mode_t type, int open_flags)
{
    unsigned flags = session->flags_in_force;

    return flags & MOUNT_ATIME && !(flags & MOUNT_READ_ONLY) && !(open_flags & O_NOATIME) &&
           !(type == S_IFDIR && flags & MOUNT_NO_DIRATIME);
}

static bool is_later(struct timespec one, struct timespec other)
{
    return one.tv_sec != other.tv_sec ? one.tv_sec > other.tv_sec : one.tv_nsec > other.tv_nsec;
}

bool atime_is_due(const struct session *session, fuse_ino_t ino, mode_t type, int open_flags)
{
    struct store_details details;
    struct stat st;

    if (!counts_reads(session, type, open_flags) || (open_flags & O_ACCMODE) == O_WRONLY ||
        is_in_snapshots(ino) || store_details(session->store, ino, &details) < 0 ||
        details.flags & STORE_FLAG_NO_ATIME)
        return false;
    if (session->flags_in_force & MOUNT_STRICTATIME)
        return true;
    return store_getattr(session->store, ino, &st) == 0 &&
           !(is_later(st.st_atim, st.st_mtim) && is_later(st.st_atim, st.st_ctim) &&
             st.st_atim.tv_sec > time(NULL) - DAY_SECONDS);
}

void atime_note(const struct session *session, fuse_ino_t ino, mode_t type, int open_flags)
{
    if (counts_reads(session, type, open_flags) &&
        store_note_access(session->store, ino, session->flags_in_force & MOUNT_STRICTATIME) > 0)
        forget_attributes(session, ino);
}
