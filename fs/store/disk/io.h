/*
 * The one seam between a store and its disk. Every change to any file of a store, the index
 * included, goes through the table below, so a test can fail, drop or tear each one.
 *
 * The io_ functions return 0 (or a descriptor or count) or a negative errno, and record no cause.
 */
#ifndef STORE_DISK_IO_H
#define STORE_DISK_IO_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/statvfs.h>
#include <sys/types.h>
#include <sys/uio.h>

/* Each behaves as the system call that it is named after. */
struct io_calls {
    int (*openat)(int dir, const char *name, int flags, mode_t mode);
    int (*mkdirat)(int dir, const char *name, mode_t mode);
    int (*renameat)(int from_dir, const char *from, int to_dir, const char *to);
    int (*unlinkat)(int dir, const char *name, int flags);
    ssize_t (*pread)(int fd, void *buffer, size_t size, off_t offset);
    ssize_t (*pwritev)(int fd, const struct iovec *parts, int count, off_t offset);
    int (*ftruncate)(int fd, off_t size);
    int (*fallocate)(int fd, int mode, off_t offset, off_t length);
    int (*fdatasync)(int fd);
    int (*fsync)(int fd); /* used for directories only */
    int (*fstatvfs)(int fd, struct statvfs *out);
};

extern const struct io_calls io_system_calls;

/* For the whole process. Call it while no store is open. */
void io_install(const struct io_calls *replacement);

/* Opens a regular file, never through a symlink. A new one is its owner's alone. */
int io_open(int dir, const char *name, int flags);
/* Opens a directory within a store, never through a symlink. */
int io_open_dir(int dir, const char *name);
/* Opens a directory that the user named. */
int io_open_path(const char *path);
/* Closes `*fd` unless it is negative, and sets it to -1. Network storage reports errors here. */
int io_close(int *fd);
int io_mkdir(int dir, const char *name);
int io_move(int from_dir, const char *from, int to_dir, const char *to);
int io_rename(int dir, const char *from, const char *to);
/* A file that is already gone is no error. */
int io_unlink(int dir, const char *name);
int io_remove_dir(int dir, const char *name);

bool io_is_on_btrfs(int fd);

/* Whether `dir`, which may be negative, has an entry of this name. */
bool io_has(int dir, const char *name);
/* Whether `path` leads to the directory `dir`, which may be negative. */
bool io_is_same_directory(int dir, const char *path);

/* Short only at the end of the file. */
ssize_t io_read(int fd, void *buffer, size_t size, uint64_t offset);
/* -ENODATA if the file ends too soon. */
int io_read_exact(int fd, void *buffer, size_t size, uint64_t offset);
int io_write(int fd, const void *data, size_t size, uint64_t offset);
int io_write_pair(int fd, const void *head, size_t head_size, const void *body, size_t body_size,
                  uint64_t offset);
int64_t io_size(int fd);
int io_truncate(int fd, uint64_t size);
int io_allocate(int fd, uint64_t offset, uint64_t length);
int io_punch(int fd, uint64_t offset, uint64_t length);
/* Lays out a new file of this size so that punching it will free space. An attempt. */
void io_prepare_for_holes(int fd, uint64_t size);
int io_sync(int fd);
int io_sync_dir(int dir);
int io_statvfs(int fd, struct statvfs *out);
/* Has the filesystem count as free what was deleted, if it would do so only later. Slow. */
void io_count_freed(int dir);

/* Drops clean pages around a range, so that it is next read from the storage. 0 bytes: all. */
void io_drop_cached(int fd, uint64_t offset, uint64_t length);
/* Turns the kernel's read-ahead on or off for this descriptor. */
void io_read_ahead(int fd, bool wanted);

/* Syncs and closes a file that has just been written, and syncs its directory. */
int io_finish(int dir, int *fd);

/* Calls `visit` for each name but "." and "..", until it returns non-zero, and returns that. */
int io_list(int dir, int (*visit)(void *context, const char *name), void *context);

/* Whether `result` says that the disk, or the user's share of it, is full. */
bool io_is_full(int result);
/* Whether it says that memory or file descriptors ran out, which is no fault of the disk's. */
bool io_is_shortage(int result);
/* Either of those, so that a later try may succeed. */
bool io_may_pass(int result);

#endif
