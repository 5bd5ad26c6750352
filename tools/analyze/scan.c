/* Walks the files again after their census, which has told what share of them fits the budget. */
#include "tools/analyze/scan.h"

#include "fs/store/base/util.h"
#include "fs/store/piece/cut.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/memory.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"
#include "tools/tree/source.h"

#include <unistd.h>

#define FILE_COST (4 * KIB) /* against the budget, beside its bytes */
#define STRETCHES 128       /* in the budget */
#define DRIFT_STRETCHES 16
#define BUFFER_SIZE (8 * (size_t)PIECE_MAX)
#define GOLDEN 0x9e3779b97f4a7c15U

struct scan {
    struct rehearsal *rehearsal;
    uint64_t stretch;
    double share;
    double lead; /* of the bytes read, over their share of those passed */
    uint64_t passed, total;
    uint8_t *buffer;

    /* The file in hand. */
    const struct walk_item *item;
    int fd; /* not opened until a stretch is chosen */
};

static uint64_t hash_without_digits(const char *path)
{
    const char *slash = strrchr(path, '/');
    uint64_t hash = GOLDEN;

    for (const char *at = slash ? slash + 1 : path; *at; at++)
        if (*at < '0' || *at > '9')
            hash = (hash ^ hash >> 32 ^ (uint8_t)*at) * GOLDEN;
    return hash;
}

/*
 * Steps of the golden ratio spread a file's stretches evenly. Where many files have one name the
 * lots fall all one way, so they are overruled when the bytes read drift too far from their share.
 * The very first stretch is read in any case, so that there is something to go by.
 */
static bool choose(struct scan *scan, uint64_t lot, uint64_t size)
{
    double drift = (double)(DRIFT_STRETCHES * scan->stretch);
    bool chosen = scan->share >= 1 || scan->passed == 0 || scan->lead < -drift ||
                  (scan->lead < drift && (double)lot / 0x1p64 < scan->share);

    scan->lead += (double)size * (chosen - scan->share);
    return chosen;
}

static int read_run(struct scan *scan, uint64_t offset, uint64_t end)
{
    while (offset < end && !interrupted()) {
        size_t wanted = min64(BUFFER_SIZE, end - offset), done = 0;
        ssize_t count = source_read(scan->fd, scan->buffer, wanted, offset);

        if (count < 0)
            return (int)count;
        size_t size = (size_t)count;
        if (size < wanted)
            end = offset + size; /* the file has shrunk */
        while (done < size && (offset + size == end || size - done >= PIECE_MAX))
            done +=
                rehearsal_take(scan->rehearsal, offset + done, scan->buffer + done, size - done);
        offset += done;
        scan->passed += done;
        progress_update(scan->passed, scan->total);
    }
    return 0;
}

static int open_file(struct scan *scan)
{
    if (scan->fd < 0 && (scan->fd = walk_open(scan->item)) >= 0)
        rehearsal_start_file(scan->rehearsal, scan->item->path);
    return scan->fd < 0 ? scan->fd : 0;
}

/* Stretches are counted through the file's data, leaving out its holes. */
static int scan_file(struct scan *scan)
{
    uint64_t size = source_data_size(scan->item), lot = hash_without_digits(scan->item->path);
    uint64_t step = scan->share < 1 ? scan->stretch : size;
    uint64_t range_start = 0;
    struct data_range range = {0};
    int result = 0;

    for (uint64_t at = 0; at < size && result == 0 && !interrupted(); at += step, lot += GOLDEN) {
        uint64_t end = min64(at + step, size);
        if (!choose(scan, lot, end - at)) {
            scan->passed += end - at;
            continue;
        }
        result = open_file(scan);
        for (uint64_t from = at; result == 0 && from < end;) {
            uint64_t range_end = range_start + (range.end - range.start),
                     to = min64(end, range_end);
            if (from < to) {
                result = read_run(scan, range.start + (from - range_start),
                                  range.start + (to - range_start));
                from = to;
            } else if (source_next_data(scan->fd, &scan->item->st, &range)) {
                range_start = range_end;
            } else {
                return 0;
            }
        }
    }
    return result;
}

bool scan_files(struct rehearsal *rehearsal, const char *const *paths, const struct census *census,
                uint64_t budget)
{
    struct tour tour = {.paths = paths, .quiet = true};
    struct scan scan = {
        .rehearsal = rehearsal,
        .stretch = max64(PIECE_MIN, budget / STRETCHES),
        .share =
            (double)budget / ((double)census->data_bytes + (double)(census->files * FILE_COST) + 1),
        .total = census->data_bytes,
        .buffer = xmalloc(BUFFER_SIZE),
    };
    bool complete = true;

    while ((scan.item = tour_next(&tour))) {
        scan.fd = -1;
        int result = tour.repeat ? 0 : scan_file(&scan);
        if (result < 0) {
            report_failure(scan.item->path, result);
            complete = false;
        }
        if (scan.fd >= 0)
            close(scan.fd);
    }
    (void)tour_end(&tour); /* the census has reported the same failures */
    free(scan.buffer);
    return complete;
}
