/* System calls made whole: retried when interrupted or short, with errors as negative errnos. */
#include "fs/store/disk/io.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

static int create_and_name(int dir, const char *name, int flags, mode_t mode)
{
    char path[32];
    int fd = openat(dir, ".", (flags & ~(O_CREAT | O_EXCL)) | O_TMPFILE, mode);

    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    if (fd >= 0 && linkat(AT_FDCWD, path, dir, name, AT_SYMLINK_FOLLOW) == 0)
        return fd;
    io_close(&fd);
    errno = ENOSPC;
    return -1;
}

/*
 * XFS creates a file only if there is room for the worst that its directory might need, which is
 * more than the reserve. It gives a name to a nameless file with the room that this really takes.
 */
static int system_openat(int dir, const char *name, int flags, mode_t mode)
{
    int fd = openat(dir, name, flags, mode);

    return fd < 0 && errno == ENOSPC && flags & O_CREAT && !strchr(name, '/')
               ? create_and_name(dir, name, flags, mode)
               : fd;
}

const struct io_calls io_system_calls = {
    .openat = system_openat,
    .mkdirat = mkdirat,
    .renameat = renameat,
    .unlinkat = unlinkat,
    .pread = pread,
    .pwritev = pwritev,
    .ftruncate = ftruncate,
    .fallocate = fallocate,
    .fdatasync = fdatasync,
    .fsync = fsync,
    .fstatvfs = fstatvfs,
};

static const struct io_calls *calls = &io_system_calls;

void io_install(const struct io_calls *replacement)
{
    calls = replacement;
}

static int checked(int result)
{
    return result < 0 ? -errno : result;
}

int io_open(int dir, const char *name, int flags)
{
    /* O_NONBLOCK, so that a FIFO in a stranger's store cannot hang the open. */
    int fd = checked(calls->openat(dir, name, flags | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0600));
    struct stat st;

    if (fd >= 0 && (fstat(fd, &st) < 0 || !S_ISREG(st.st_mode))) {
        close(fd);
        return -EINVAL;
    }
    return fd;
}

int io_open_dir(int dir, const char *name)
{
    return checked(calls->openat(dir, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC | O_NOFOLLOW, 0));
}

int io_open_path(const char *path)
{
    return checked(calls->openat(AT_FDCWD, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC, 0));
}

int io_close(int *fd)
{
    int result = *fd < 0 ? 0 : checked(close(*fd));

    *fd = -1;
    return result;
}

int io_mkdir(int dir, const char *name)
{
    return checked(calls->mkdirat(dir, name, 0700));
}

int io_move(int from_dir, const char *from, int to_dir, const char *to)
{
    return checked(calls->renameat(from_dir, from, to_dir, to));
}

int io_rename(int dir, const char *from, const char *to)
{
    return io_move(dir, from, dir, to);
}

int io_unlink(int dir, const char *name)
{
    int result = checked(calls->unlinkat(dir, name, 0));

    return result == -ENOENT ? 0 : result;
}

int io_remove_dir(int dir, const char *name)
{
    return checked(calls->unlinkat(dir, name, AT_REMOVEDIR));
}

bool io_has(int dir, const char *name)
{
    struct stat st;

    return dir >= 0 && fstatat(dir, name, &st, AT_SYMLINK_NOFOLLOW) == 0;
}

bool io_is_same_directory(int dir, const char *path)
{
    struct stat first;
    struct stat second;

    return dir >= 0 && fstat(dir, &first) == 0 && stat(path, &second) == 0 &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

ssize_t io_read(int fd, void *buffer, size_t size, uint64_t offset)
{
    size_t done = 0;

    while (done < size) {
        ssize_t got = calls->pread(fd, (char *)buffer + done, size - done, (off_t)(offset + done));
        if (got == 0)
            break;
        if (got > 0)
            done += (size_t)got;
        else if (errno != EINTR)
            return -errno;
    }
    return (ssize_t)done;
}

int io_read_exact(int fd, void *buffer, size_t size, uint64_t offset)
{
    ssize_t got = io_read(fd, buffer, size, offset);

    if (got < 0)
        return (int)got;
    return (size_t)got == size ? 0 : -ENODATA;
}

int io_write_pair(int fd, const void *head, size_t head_size, const void *body, size_t body_size,
                  uint64_t offset)
{
    struct iovec parts[2] = {{(void *)head, head_size}, {(void *)body, body_size}};

    while (parts[0].iov_len + parts[1].iov_len > 0) {
        int first = parts[0].iov_len ? 0 : 1;
        ssize_t put = calls->pwritev(fd, parts + first, 2 - first, (off_t)offset);
        if (put < 0 && errno == EINTR)
            continue;
        if (put <= 0)
            return put < 0 ? -errno : -ENOSPC;
        offset += (uint64_t)put;
        for (size_t left = (size_t)put; left > 0 && first < 2; first++) {
            size_t step = left < parts[first].iov_len ? left : parts[first].iov_len;
            parts[first].iov_base = (char *)parts[first].iov_base + step;
            parts[first].iov_len -= step;
            left -= step;
        }
    }
    return 0;
}

int io_write(int fd, const void *data, size_t size, uint64_t offset)
{
    return io_write_pair(fd, NULL, 0, data, size, offset);
}

int64_t io_size(int fd)
{
    struct stat st;

    return fstat(fd, &st) < 0 ? -errno : st.st_size;
}

int io_truncate(int fd, uint64_t size)
{
    return checked(calls->ftruncate(fd, (off_t)size));
}

int io_allocate(int fd, uint64_t offset, uint64_t length)
{
    return checked(calls->fallocate(fd, 0, (off_t)offset, (off_t)length));
}

int io_punch(int fd, uint64_t offset, uint64_t length)
{
    return checked(calls->fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)offset,
                                    (off_t)length));
}

int io_sync(int fd)
{
    return checked(calls->fdatasync(fd));
}

int io_sync_dir(int dir)
{
    int result = checked(calls->fsync(dir));

    /* Some network filesystems have no such call, because their names are durable at once. */
    return result == -EINVAL || result == -ENOSYS ? 0 : result;
}

void io_drop_cached(int fd, uint64_t offset, uint64_t length)
{
    /* The kernel keeps any page that the range covers only in part, and pages can be this large. */
    const uint64_t page = (uint64_t)2 << 20;
    uint64_t start = offset / page * page;
    uint64_t end = (offset + length + page - 1) / page * page;

    (void)posix_fadvise(fd, (off_t)start, length ? (off_t)(end - start) : 0, POSIX_FADV_DONTNEED);
}

void io_read_ahead(int fd, bool wanted)
{
    (void)posix_fadvise(fd, 0, 0, wanted ? POSIX_FADV_NORMAL : POSIX_FADV_RANDOM);
}

int io_finish(int dir, int *fd)
{
    int result = io_sync(*fd);
    int closed = io_close(fd);

    return result < 0 ? result : closed < 0 ? closed : io_sync_dir(dir);
}

int io_statvfs(int fd, struct statvfs *out)
{
    return checked(calls->fstatvfs(fd, out));
}

bool io_is_on_btrfs(int fd)
{
    struct statfs disk;

    return fstatfs(fd, &disk) == 0 && (uint32_t)disk.f_type == BTRFS_SUPER_MAGIC;
}

void io_count_freed(int dir)
{
    if (io_is_on_btrfs(dir))
        (void)syncfs(dir);
}

/* btrfs frees nothing of an extent until all of it goes, and would make the file one extent. */
void io_prepare_for_holes(int fd, uint64_t size)
{
    const uint64_t step = (uint64_t)128 << 10;
    bool goes_on = size > step && io_is_on_btrfs(fd);

    for (uint64_t at = 0; goes_on && at < size; at += step)
        goes_on = io_allocate(fd, at, size - at < step ? size - at : step) == 0;
}

int io_list(int dir, int (*visit)(void *context, const char *name), void *context)
{
    int fd = io_open_dir(dir, ".");
    if (fd < 0)
        return fd;

    DIR *stream = fdopendir(fd);
    if (!stream) {
        close(fd);
        return -ENOMEM;
    }
    int result = 0;
    while (result == 0) {
        errno = 0;
        const struct dirent *entry = readdir(stream);
        if (!entry) {
            result = -errno;
            break;
        }
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            result = visit(context, entry->d_name);
    }
    closedir(stream);
    return result;
}

bool io_is_full(int result)
{
    return result == -ENOSPC || result == -EDQUOT;
}

bool io_is_shortage(int result)
{
    return result == -ENOMEM || result == -EMFILE || result == -ENFILE;
}

bool io_may_pass(int result)
{
    return io_is_full(result) || io_is_shortage(result);
}
