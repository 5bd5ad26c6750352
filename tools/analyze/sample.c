/* Walks the files again after their census, so that memory does not grow with their number. */
#include "tools/analyze/sample.h"

#include "tools/cli/memory.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/tree/census.h"
#include "tools/tree/source.h"

#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

struct sampler {
    struct tour tour;
    uint64_t data_bytes, windows, taken;
    size_t window;
    bool failed;

    /* The file that the stream has reached. */
    const struct walk_item *item;
    uint64_t file_end; /* in the stream */
    int fd;
    struct data_range range;
    uint64_t range_start; /* in the stream */
};

struct sampler *sampler_new(const char *const *paths, uint64_t data_bytes, size_t window,
                            uint64_t budget)
{
    struct sampler *sampler = xcalloc(1, sizeof *sampler);

    sampler->tour = (struct tour){.paths = paths, .quiet = true};
    sampler->data_bytes = data_bytes;
    sampler->window = window;
    sampler->windows = howmany(MIN(budget, data_bytes), window);
    sampler->fd = -1;
    return sampler;
}

uint64_t sampler_planned_bytes(const struct sampler *sampler)
{
    return MIN(sampler->windows * sampler->window, sampler->data_bytes);
}

static void close_file(struct sampler *sampler)
{
    if (sampler->fd >= 0)
        close(sampler->fd);
    sampler->fd = -1;
}

static void give_up_file(struct sampler *sampler, int result)
{
    report_failure(sampler->item->path, result);
    sampler->failed = true;
    close_file(sampler);
}

/* Goes on to the file that holds `position`, and opens it. False at the end of the stream. */
static bool reach(struct sampler *sampler, uint64_t position)
{
    if (position < sampler->file_end)
        return true;
    close_file(sampler);
    while (position >= sampler->file_end) {
        sampler->item = tour_next(&sampler->tour);
        if (!sampler->item)
            return false;
        sampler->range_start = sampler->file_end;
        if (!sampler->tour.repeat)
            sampler->file_end = add_sizes(sampler->file_end, source_data_size(sampler->item));
    }
    sampler->range = (struct data_range){0};
    sampler->fd = walk_open(sampler->item);
    if (sampler->fd < 0)
        give_up_file(sampler, sampler->fd);
    return true;
}

/* Reads from the current file at `position` in the stream. 0 if it has nothing more to give. */
static size_t read_at(struct sampler *sampler, uint64_t position, char *buffer, size_t size)
{
    struct data_range *range = &sampler->range;

    if (sampler->fd < 0)
        return 0;
    while (position - sampler->range_start >= range->end - range->start) {
        sampler->range_start += range->end - range->start;
        if (!source_next_data(sampler->fd, &sampler->item->st, range)) {
            close_file(sampler);
            return 0;
        }
    }
    uint64_t offset = range->start + (position - sampler->range_start);
    ssize_t count = source_read(sampler->fd, buffer, MIN(size, range->end - offset), offset);

    if (count < 0)
        give_up_file(sampler, (int)count);
    return (size_t)MAX(count, 0);
}

/* Each window lies in the middle of its equal part of the stream. */
static uint64_t window_start(const struct sampler *sampler, uint64_t index)
{
    uint64_t gap = (sampler->data_bytes - sampler_planned_bytes(sampler)) / sampler->windows;

    return index * (sampler->window + gap) + gap / 2;
}

size_t sampler_next(struct sampler *sampler, void *buffer)
{
    size_t filled = 0;

    while (filled == 0 && sampler->taken < sampler->windows) {
        uint64_t position = window_start(sampler, sampler->taken++);
        uint64_t end = position + sampler->window;

        while (position < end && reach(sampler, position)) {
            size_t count = read_at(sampler, position, (char *)buffer + filled, end - position);

            filled += count;
            position = count ? position + count : sampler->file_end;
        }
    }
    return filled;
}

bool sampler_end(struct sampler *sampler)
{
    bool complete = !sampler->failed;

    close_file(sampler);
    (void)tour_end(&sampler->tour); /* the census has reported the same failures */
    free(sampler);
    return complete;
}
