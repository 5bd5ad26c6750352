/*
 * For each call that creates, opens for writing, renames or deletes a file of the store, the thread
 * takes the owner's identity and gives up root's rights over files. So nothing is ever chowned, and
 * a marker or a link that points elsewhere leads only where the owner could write anyway. All else,
 * such as mounting and reading what is imported, is still done as root.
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

static void become_owner(void)
{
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

static int open_as_owner(int dir, const char *name, int flags, mode_t mode)
{
    struct stat st;

    if ((flags & O_ACCMODE) == O_RDONLY && !(flags & O_CREAT))
        return io_system_calls.openat(dir, name, flags, mode);
    become_owner();
    int fd = become_root(io_system_calls.openat(dir, name, flags, mode));
    if (fd >= 0 || errno != EACCES)
        return fd;

    /* Release 1 left files of root's in the store. One with a second name may be anything. */
    if (!(flags & O_EXCL) && fstat(dir, &st) == 0 && st.st_uid == owner_uid &&
        fstatat(dir, name, &st, AT_SYMLINK_NOFOLLOW) == 0 && st.st_nlink == 1)
        return io_system_calls.openat(dir, name, flags & ~O_CREAT, mode);
    errno = EACCES;
    return -1;
}

static int mkdir_as_owner(int dir, const char *name, mode_t mode)
{
    become_owner();
    return become_root(io_system_calls.mkdirat(dir, name, mode));
}

static int rename_as_owner(int from_dir, const char *from, int to_dir, const char *to)
{
    become_owner();
    return become_root(io_system_calls.renameat(from_dir, from, to_dir, to));
}

static int unlink_as_owner(int dir, const char *name, int flags)
{
    become_owner();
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
