/* Finds and reads data with SEEK_DATA and SEEK_HOLE. */
#include "tools/tree/source.h"

#include <errno.h>
#include <unistd.h>

static bool may_have_holes(const struct stat *st)
{
    return st->st_blocks < st->st_size / S_BLKSIZE;
}

bool source_next_data(int fd, const struct stat *st, struct data_range *range)
{
    uint64_t size = (uint64_t)st->st_size;

    *range = (struct data_range){range->end, size};
    if (range->start < size && may_have_holes(st)) {
        off_t start = lseek(fd, (off_t)range->start, SEEK_DATA);

        if (start < 0)
            return errno != ENXIO;

        off_t end = lseek(fd, start, SEEK_HOLE);

        if ((uint64_t)start > range->start)
            range->start = (uint64_t)start;
        if (end > (off_t)range->start && end < st->st_size)
            range->end = (uint64_t)end;
    }
    return range->start < size;
}

ssize_t source_read(int fd, void *buffer, size_t size, uint64_t offset)
{
    size_t done = 0;

    while (done < size) {
        ssize_t count = pread(fd, (char *)buffer + done, size - done, (off_t)(offset + done));

        if (count == 0)
            break;
        if (count > 0)
            done += (size_t)count;
        else if (errno != EINTR)
            return -errno;
    }
    return (ssize_t)done;
}

uint64_t source_data_size(const struct walk_item *item)
{
    const struct stat *st = &item->st;

    if (!S_ISREG(st->st_mode))
        return 0;

    int fd = may_have_holes(st) ? walk_open(item) : -1;
    uint64_t size = 0;

    if (fd < 0)
        return (uint64_t)st->st_size;
    for (struct data_range range = {0}; source_next_data(fd, st, &range);)
        size += range.end - range.start;
    close(fd);
    return size;
}
