/*
 * For each call that creates, opens for writing, renames or deletes a file of the store, the thread
 * takes the owner's identity and gives up root's rights over files. So nothing is ever chowned, and
 * a marker or a link that points elsewhere leads only where the owner could write anyway. All else,
 * such as mounting, reading what is imported, and writing to a segments directory of root's, is
 * still done as root.
 */
#include "tools/cli/owner.h"

#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"
#include "fs/store/disk/marker.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <sys/fsuid.h>
#include <sys/stat.h>
#include <unistd.h>

static uid_t owner_uid;
static gid_t owner_gid;

/* Only root can have put a marker there, and the store has checked that it is its own. */
static bool is_roots_segments_dir(int dir)
{
    struct stat st;

    return fstat(dir, &st) == 0 && st.st_uid == 0 &&
           fstatat(dir, MARKER_COPY_NAME, &st, AT_SYMLINK_NOFOLLOW) == 0 && st.st_uid == 0;
}

static void become_owner(int dir)
{
    if (is_roots_segments_dir(dir))
        return;
    setfsgid(owner_gid);
    setfsuid(owner_uid);
}

/* Passes on the result of a call, and its errno. */
static int become_root(int result)
{
    int error = errno;

    setfsuid(0);
    setfsgid(getegid());
    errno = error;
    return result;
}

/* Release 1 left files of root's in the store. One with a second name may be anything. */
static int open_left_by_root(int dir, const char *name, int flags)
{
    struct stat st;
    bool is_in_store = !(flags & O_EXCL) && fstat(dir, &st) == 0 && st.st_uid == owner_uid;
    int fd = is_in_store ? io_system_calls.openat(dir, name, flags & ~(O_CREAT | O_TRUNC), 0) : -1;

    if (fd >= 0 && fstat(fd, &st) == 0 && st.st_nlink == 1 &&
        (!(flags & O_TRUNC) || ftruncate(fd, 0) == 0))
        return fd;
    if (fd >= 0)
        close(fd);
    errno = EACCES;
    return -1;
}

static int open_as_owner(int dir, const char *name, int flags, mode_t mode)
{
    if ((flags & O_ACCMODE) == O_RDONLY && !(flags & O_CREAT))
        return io_system_calls.openat(dir, name, flags, mode);
    become_owner(dir);
    int fd = become_root(io_system_calls.openat(dir, name, flags, mode));
    return fd >= 0 || errno != EACCES ? fd : open_left_by_root(dir, name, flags);
}

static int mkdir_as_owner(int dir, const char *name, mode_t mode)
{
    become_owner(dir);
    return become_root(io_system_calls.mkdirat(dir, name, mode));
}

static int rename_as_owner(int from_dir, const char *from, int to_dir, const char *to)
{
    become_owner(to_dir);
    return become_root(io_system_calls.renameat(from_dir, from, to_dir, to));
}

static int unlink_as_owner(int dir, const char *name, int flags)
{
    become_owner(dir);
    return become_root(io_system_calls.unlinkat(dir, name, flags));
}

/* The directory alone does not tell: a user may have made it for a store of root's. */
static bool find_owner(const char *path, struct stat *owner)
{
    static const char *const parts[] = {MARKER_NAME, SEGMENTS_DIR, INDEX_DIR, LOG_DIR};
    int dir = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    bool agree = dir >= 0 && fstat(dir, owner) == 0;
    bool any = false;

    for (size_t i = 0; agree && i < sizeof parts / sizeof *parts; i++) {
        struct stat part;

        if (fstatat(dir, parts[i], &part, AT_SYMLINK_NOFOLLOW) == 0) {
            any = true;
            agree = part.st_uid == owner->st_uid;
        }
    }
    if (dir >= 0)
        close(dir);
    return agree && any;
}

void owner_adopt(const char *path)
{
    static struct io_calls calls;
    struct stat owner;

    if (geteuid() != 0 || !find_owner(path, &owner) || owner.st_uid == 0)
        return;

    const struct passwd *user = getpwuid(owner.st_uid);

    owner_uid = owner.st_uid;
    owner_gid = user ? user->pw_gid : owner.st_gid;
    /* The owner may reach the segments directory through a group. Root has no need of its own. */
    if (!user || initgroups(user->pw_name, owner_gid) < 0)
        (void)setgroups(0, NULL);
    calls = io_system_calls;
    calls.openat = open_as_owner;
    calls.mkdirat = mkdir_as_owner;
    calls.renameat = rename_as_owner;
    calls.unlinkat = unlink_as_owner;
    io_install(&calls);
}
