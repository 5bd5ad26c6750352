#include "tests/check/quick.h"

#include <fcntl.h>
#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>

#define BLOCK_SIZE 4096
#define KEPT_MEMORY (64 << 20)
#define DISK_BLOCKS (1 << 18)

static int skip_sync(int fd)
{
    (void)fd;
    return 0;
}

static int allocate_sparsely(int fd, int mode, off_t offset, off_t length)
{
    return mode ? fallocate(fd, mode, offset, length) : ftruncate(fd, offset + length);
}

static int report_room(int fd, struct statvfs *out)
{
    (void)fd;
    *out = (struct statvfs){.f_bsize = BLOCK_SIZE,
                            .f_frsize = BLOCK_SIZE,
                            .f_blocks = DISK_BLOCKS,
                            .f_bfree = DISK_BLOCKS,
                            .f_bavail = DISK_BLOCKS};
    return 0;
}

struct io_calls quick_calls(void)
{
    struct io_calls calls = io_system_calls;

    calls.fdatasync = calls.fsync = skip_sync;
    calls.fallocate = allocate_sparsely;
    calls.fstatvfs = report_room;
    return calls;
}

void quick_start(void)
{
    static struct io_calls calls;

    calls = quick_calls();
    io_install(&calls);
    /* Or half the time goes in handing the same memory to the kernel and back. */
    mallopt(M_MMAP_THRESHOLD, KEPT_MEMORY / 4);
    mallopt(M_TRIM_THRESHOLD, KEPT_MEMORY);
    if (access("/dev/shm", W_OK) == 0)
        setenv("TMPDIR", "/dev/shm", 0);
}
