/*
 * A live mount as the sink of an import. Other programs may be at work in it, so each inode is held
 * by a descriptor, and no symlink that takes its place can lead a change elsewhere.
 */
#include "tools/import/sink.h"

#include "fs/mount/control.h"
#include "tools/cli/memory.h"
#include "tools/tree/path.h"
#include "tools/tree/source.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

static int or_errno(int outcome)
{
    return outcome < 0 ? -errno : 0;
}

void sink_release(struct held *held)
{
    if (held->path_fd >= 0)
        close(held->path_fd);
    if (held->data_fd >= 0)
        close(held->data_fd);
    *held = NOTHING_HELD;
}

static int refresh(struct sink *sink, struct held *held)
{
    (void)sink;
    return or_errno(fstat(held->path_fd, &held->st));
}

static int hold(int dir_fd, const char *path, struct held *out)
{
    *out = NOTHING_HELD;
    out->path_fd = openat(dir_fd, path, O_PATH | O_NOFOLLOW | O_CLOEXEC);

    int result = out->path_fd < 0 ? -errno : refresh(NULL, out);

    if (result < 0)
        sink_release(out);
    return result;
}

static int reach(struct sink *sink, uint64_t ino, const char *path, struct held *out)
{
    char *whole = xprintf("%s%s", sink->mount_dir, path);
    struct stat root;
    int result = hold(AT_FDCWD, whole, out);

    free(whole);
    if (result < 0 || (stat(sink->mount_dir, &root) == 0 && root.st_dev == out->st.st_dev &&
                       out->st.st_ino == ino))
        return result;
    sink_release(out);
    return ino == STORE_ROOT ? fail(EINVAL, "only a part of the store is mounted here")
                             : fail(ESTALE, "%s was replaced during the import", path);
}

static int lookup(struct sink *sink, const struct held *dir, const char *name, struct held *out)
{
    int result = hold(dir->path_fd, name, out);

    (void)sink;
    if (result < 0)
        return result;
    if (out->st.st_dev != dir->st.st_dev)
        result = fail(EXDEV, "another filesystem is mounted in its place");
    else if (out->st.st_ino == STORE_DOT_DIR)
        result =
            fail(EEXIST, "the mount shows its snapshots under this name; unmount to import it");
    if (result < 0)
        sink_release(out);
    return result;
}

static int list(struct sink *sink, const struct held *dir, struct listing *listing)
{
    int fd = openat(dir->path_fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int result = fd < 0 ? -errno : listing_read_disk(listing, fd);

    (void)sink;
    if (fd >= 0)
        close(fd);
    return result;
}

/* Lets the owner change what is read-only. Its attributes are set again afterwards. */
static void let_owner_write(const struct held *held)
{
    if (geteuid() != 0 && !(held->st.st_mode & S_IWUSR))
        (void)chmod(path_of_fd(held->path_fd).text, (held->st.st_mode & ALLPERMS) | S_IWUSR);
}

/* Private until it has its attributes. */
static int make(struct sink *sink, const struct held *dir, const char *name,
                const struct store_node *node, struct held *out)
{
    const mode_t private = S_IRUSR | S_IWUSR;
    int fd = -1;
    int result;

    *out = NOTHING_HELD;
    let_owner_write(dir);
    if (S_ISREG(node->mode))
        result = fd = openat(dir->path_fd, name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, private);
    else if (S_ISDIR(node->mode))
        result = mkdirat(dir->path_fd, name, S_IRWXU);
    else if (S_ISLNK(node->mode))
        result = symlinkat(node->target, dir->path_fd, name);
    else
        result = mknodat(dir->path_fd, name, (node->mode & S_IFMT) | private, node->rdev);
    if (result < 0)
        return -errno;
    if (fd < 0) {
        result = lookup(sink, dir, name, out);
        if (result == 0 && (out->st.st_mode & S_IFMT) != (node->mode & S_IFMT))
            return fail(ESTALE, "its copy was replaced during the import");
        return result;
    }
    out->path_fd = fd;
    return refresh(sink, out);
}

static int add_link(struct sink *sink, const struct held *file, const struct held *dir,
                    const char *name)
{
    (void)sink;
    let_owner_write(dir);
    return or_errno(
        linkat(AT_FDCWD, path_of_fd(file->path_fd).text, dir->path_fd, name, AT_SYMLINK_FOLLOW));
}

static int remove_name(struct sink *sink, const struct held *dir, const char *name,
                       bool is_directory)
{
    (void)sink;
    let_owner_write(dir);
    return or_errno(unlinkat(dir->path_fd, name, is_directory ? AT_REMOVEDIR : 0));
}

static int change_name(struct sink *sink, const struct held *dir, const char *name,
                       const char *new_name)
{
    (void)sink;
    return or_errno(renameat(dir->path_fd, name, dir->path_fd, new_name));
}

static bool is_protected(struct sink *sink, const struct held *held)
{
    bool has_flags = S_ISREG(held->st.st_mode) || S_ISDIR(held->st.st_mode);
    int fd = has_flags ? open(path_of_fd(held->path_fd).text, O_RDONLY | O_CLOEXEC) : -1;
    struct store_details details;
    bool protected = fd >= 0 && control_details(fd, &details) == 0 &&
                     details.flags & (STORE_FLAG_IMMUTABLE | STORE_FLAG_APPEND);

    (void)sink;
    if (fd >= 0)
        close(fd);
    return protected;
}

/* Only root gives files away, and a program must not come to run as someone other than it did. */
static void limit(struct stat *wanted)
{
    bool is_directory = S_ISDIR(wanted->st_mode);

    if (geteuid() == 0)
        return;
    if (wanted->st_uid != geteuid()) {
        wanted->st_uid = SINK_NO_ID;
        wanted->st_mode &= is_directory ? ~0U : ~(mode_t)S_ISUID;
    }
    if (wanted->st_gid != getegid() && !group_member(wanted->st_gid)) {
        wanted->st_gid = SINK_NO_ID;
        wanted->st_mode &= ~(mode_t)S_ISGID;
    }
}

/* Changing the owner or the length clears setuid, so the mode comes after them. */
static int setattr(struct sink *sink, struct held *held, const struct stat *wanted)
{
    const struct timespec times[] = {wanted->st_atim, wanted->st_mtim};
    struct fd_path path = path_of_fd(held->path_fd);
    int result = refresh(sink, held);

    if (result == 0 && S_ISREG(wanted->st_mode) && held->st.st_size != wanted->st_size)
        result = or_errno(truncate(path.text, wanted->st_size));
    if (result == 0 && !sink_has_owner(&held->st, wanted))
        result =
            or_errno(fchownat(held->path_fd, "", wanted->st_uid, wanted->st_gid, AT_EMPTY_PATH));
    if (result == 0 && !S_ISLNK(wanted->st_mode))
        result = or_errno(chmod(path.text, wanted->st_mode & ALLPERMS));
    return result < 0 ? result : or_errno(utimensat(AT_FDCWD, path.text, times, 0));
}

static struct xattr_holder xattrs(struct sink *sink, const struct held *held, bool changing)
{
    (void)sink;
    if (changing)
        let_owner_write(held);
    return (struct xattr_holder){.fd = held->path_fd, .by_proc = true};
}

static int read_link(struct sink *sink, const struct held *link, char target[STORE_TARGET_MAX + 1])
{
    ssize_t length = readlinkat(link->path_fd, "", target, STORE_TARGET_MAX);

    (void)sink;
    if (length < 0)
        return -errno;
    target[length] = '\0';
    return 0;
}

static int open_data(struct held *file)
{
    struct fd_path path = path_of_fd(file->path_fd);

    if (file->data_fd < 0)
        file->data_fd = open(path.text, O_RDONLY | O_NOATIME | O_CLOEXEC);
    if (file->data_fd < 0 && errno == EPERM)
        file->data_fd = open(path.text, O_RDONLY | O_CLOEXEC);
    return or_errno(file->data_fd);
}

static ssize_t read_data(struct sink *sink, struct held *file, uint64_t offset, void *buffer,
                         size_t size)
{
    int result = open_data(file);

    (void)sink;
    return result < 0 ? result : source_read(file->data_fd, buffer, size, offset);
}

static ssize_t write_data(struct sink *sink, struct held *file, uint64_t offset, const void *data,
                          size_t size)
{
    ssize_t count = pwrite(file->path_fd, data, size, (off_t)offset);

    (void)sink;
    return count < 0 ? -errno : count;
}

static int64_t seek_data(struct sink *sink, struct held *file, uint64_t offset)
{
    off_t found = open_data(file) < 0 ? -1 : lseek(file->data_fd, (off_t)offset, SEEK_DATA);

    (void)sink;
    return found < 0 ? -errno : found;
}

const struct sink_calls sink_mount_calls = {
    .reach = reach,
    .lookup = lookup,
    .list = list,
    .make = make,
    .link = add_link,
    .remove = remove_name,
    .rename = change_name,
    .is_protected = is_protected,
    .refresh = refresh,
    .limit = limit,
    .setattr = setattr,
    .xattrs = xattrs,
    .readlink = read_link,
    .read = read_data,
    .write = write_data,
    .seek_data = seek_data,
};
