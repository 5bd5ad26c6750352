/* Looking at the disk, and growing and shrinking the reserve. */
#include "fs/store/disk/space.h"

#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/btrfs.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#define UNKNOWN_ROOM ((uint64_t)1 << 50)
#define DOUBT_MS 60000
#define DOUBTFUL_ROOM MIB

static uint64_t measure(int dir)
{
    struct stat st;
    if (fstatat(dir, RESERVE_NAME, &st, AT_SYMLINK_NOFOLLOW) < 0)
        return 0;
    return min64((uint64_t)st.st_size, (uint64_t)st.st_blocks * 512); /* a copy may be sparse */
}

/* Only root may ask for the limits, but sysfs tells anybody whether there can be any. */
static bool has_quota_groups(int dir)
{
    struct btrfs_ioctl_fs_info_args info = {0};
    char path[64] = "/sys/fs/btrfs/";
    if (!io_is_on_btrfs(dir) || ioctl(dir, BTRFS_IOC_FS_INFO, &info) < 0)
        return false;
    for (size_t i = 0, at = strlen(path); i < BTRFS_FSID_SIZE; i++, at = strlen(path))
        (void)snprintf(path + at, sizeof path - at, "%s%02x%s",
                       i >= 4 && i <= 10 && i % 2 == 0 ? "-" : "", info.fsid[i],
                       i == BTRFS_FSID_SIZE - 1 ? "/qgroups" : "");
    return access(path, F_OK) == 0;
}

void space_init(struct space *space, int dir)
{
    *space =
        (struct space){dir, has_quota_groups(dir), PTHREAD_MUTEX_INITIALIZER, measure(dir), 0, 0};
}

struct room space_look(const struct space *space)
{
    struct statvfs disk;
    if (io_statvfs(space->dir, &disk) < 0 || disk.f_blocks == 0)
        return (struct room){UNKNOWN_ROOM, UNKNOWN_ROOM};
    return (struct room){disk.f_bavail * disk.f_frsize, disk.f_blocks * disk.f_frsize};
}

void space_note_refusal(struct space *space)
{
    space->probed = 0;
    if (space_look(space).free > DOUBTFUL_ROOM)
        space->doubted_until = now_ms() + DOUBT_MS;
}

bool space_is_in_doubt(const struct space *space)
{
    return now_ms() < space->doubted_until;
}

uint64_t space_to_plan_with(const struct space *space)
{
    return min64(space_look(space).free, space_is_in_doubt(space) ? space->probed : UINT64_MAX);
}

/* Step by step, since btrfs frees nothing of what was allocated at once until all of it goes. */
static int grow(int fd, uint64_t from, uint64_t to)
{
    static const uint8_t zeros[RESERVE_STEP];
    int result = 0;
    for (uint64_t at = from - from % RESERVE_STEP; result == 0 && at < to; at += RESERVE_STEP)
        if ((result = io_allocate(fd, at, RESERVE_STEP)) == -EOPNOTSUPP)
            result = io_write(fd, zeros, RESERVE_STEP, at);
    return result;
}

/* With the mutex. */
static int resize(struct space *space, uint64_t size)
{
    int fd = io_open(space->dir, RESERVE_NAME, O_WRONLY | O_CREAT);
    if (fd < 0)
        return fd;
    int cut = io_size(fd) > (int64_t)size ? io_truncate(fd, size) : 1;
    if (cut == 0 && size < space->reserved)
        io_sync(fd); /* some filesystems hand out freed blocks only after their own commit */
    int result = size > space->reserved ? grow(fd, space->reserved, size) : 0;
    io_close(&fd);
    /* At the limit of a btrfs quota group, a file can be deleted but not shortened. */
    if (io_is_full(cut) && size < space->reserved && io_unlink(space->dir, RESERVE_NAME) == 0)
        io_count_freed(space->dir);
    space->reserved = measure(space->dir);
    return result;
}

/* With the mutex. Takes back what a reserve that could only be deleted was meant to keep. */
static int resize_exactly(struct space *space, uint64_t size)
{
    bool shrinks = size < space->reserved;
    int result = resize(space, size);
    return shrinks && space->reserved < size ? resize(space, size) : result;
}

bool space_reserve(struct space *space, uint64_t size)
{
    pthread_mutex_lock(&space->mutex);
    int result = size != space->reserved ? resize_exactly(space, size) : 0;
    pthread_mutex_unlock(&space->mutex);
    return !io_is_full(result);
}

void space_probe(struct space *space, uint64_t enough)
{
    if (!space_is_in_doubt(space))
        return;
    pthread_mutex_lock(&space->mutex);
    uint64_t before = space->reserved;
    if (!io_is_full(resize(space, before + enough)))
        space->doubted_until = 0;
    space->probed = excess(space->reserved, before);
    resize_exactly(space, before);
    pthread_mutex_unlock(&space->mutex);
}

bool space_release(struct space *space, uint64_t size)
{
    pthread_mutex_lock(&space->mutex);
    uint64_t before = space->reserved;
    if (before > 0)
        resize(space, excess(before, size));
    bool released = space->reserved < before;
    pthread_mutex_unlock(&space->mutex);
    return released;
}
