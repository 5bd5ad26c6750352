/*
 * Reading from the segments directory, through a cache of ranges that are fetched ahead.
 *
 * Each byte that is asked for earns credit, and fetching ahead spends it. So whatever the pattern,
 * what is fetched stays in proportion to what is read. Credit is spent only after a read that
 * follows another in its file, so an isolated read fetches just itself.
 *
 * Ranges that adjoin are fetched in turn, as one download, unless downloads have proved slow. On
 * object storage a second download of one file costs requests, and gains nothing until then.
 *
 * A reader fetches what it lacks on its own thread. Helpers fetch ahead, and for impatient readers.
 * A helper may hang for good, so nobody waits for one: the last to leave frees the structure.
 */
#include "fs/store/segment/remote.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/segment/remote_ranges.h"

#define CREDIT_RATE 3
#define CREDIT_MAX (32 * MIB)
#define AHEAD_MAX (16 * MIB) /* past the end of a read */
#define RANGE_MIN (256 * KIB)
#define RANGE_MAX (4 * MIB)
#define SLOW_RATE (8 * KIB) /* bytes in a millisecond */
#define OPENING_MS 100      /* allowed for a download to begin */
#define SLOW_RANGES 2
#define SLOW_RETRY 32
#define HELPERS_MAX 6U
#define IDLE_MS 5000 /* after which a range, a descriptor or a helper is let go */

struct remote {
    struct remote_dir dir;
    struct remote_streams streams;
    struct logger logger;

    pthread_mutex_t mutex; /* for what follows; never held while the storage is asked */
    pthread_cond_t queued, changed;
    struct ranges ranges;
    uint64_t credit;
    unsigned slow_ranges; /* in a row */
    unsigned helpers, idle_helpers;
    bool away, closed;
};

/* Lets go of the mutex meanwhile. */
static void fetch_range(struct remote *remote, struct range *range)
{
    range->state = FETCHING;
    range->users++;
    uint64_t start = now_ms();
    pthread_mutex_unlock(&remote->mutex);
    int result = remote_streams_fetch(&remote->streams, &range->fetch);
    char *cause = result < 0 ? strdup(fail_cause(result)) : NULL;
    pthread_mutex_lock(&remote->mutex);

    bool away = result == -EREMOTEIO;
    if (away != remote->away && !remote->closed) {
        if (away)
            logger_say(&remote->logger, LOG_WARNING, "%s", fail_cause(result));
        else
            logger_say(&remote->logger, LOG_NOTICE, "the segments directory answers again");
    }
    remote->away = away;
    if (result == 0 && range->fetch.got >= RANGE_MAX / 4) {
        bool slow = range->fetch.got < SLOW_RATE * excess(now_ms() - start, OPENING_MS);
        remote->slow_ranges = slow ? remote->slow_ranges + 1 : 0;
    }
    range->users--;
    range->state = DONE;
    range->result = result;
    range->cause = cause;
    range->used_at = now_ms();
    range->dropped |= result < 0;
    pthread_cond_broadcast(&remote->changed);
}

static void destroy(struct remote *remote)
{
    remote_ranges_sweep(&remote->ranges, UINT64_MAX);
    remote_streams_close(&remote->streams, UINT64_MAX);
    remote_dir_close(&remote->dir);
    free(remote);
}

/* Now and then it goes back to one download, since several can be what makes each slow. */
static struct range *next_for(struct remote *remote, struct range *range)
{
    bool several = remote->slow_ranges % SLOW_RETRY >= SLOW_RANGES;

    return several ? range : remote_ranges_first_in_line(&remote->ranges, range);
}

static bool is_ready(struct remote *remote, struct range *range)
{
    return range->state == QUEUED && (!range->dropped || range->users > 0) &&
           next_for(remote, range) == range;
}

/* One that somebody waits for, or else the oldest. */
static struct range *next_queued(struct remote *remote)
{
    struct range *next = NULL;

    for (struct range *range = remote->ranges.first; range; range = range->next)
        if (is_ready(remote, range) && (!next || range->users > next->users))
            next = range;
    return next;
}

static void *help(void *argument)
{
    struct remote *remote = argument;

    pthread_mutex_lock(&remote->mutex);
    while (!remote->closed) {
        struct range *range = next_queued(remote);
        if (range) {
            fetch_range(remote, range);
            continue;
        }
        uint64_t stale = remote->ranges.first ? excess(now_ms(), IDLE_MS) : UINT64_MAX;
        remote_ranges_sweep(&remote->ranges, stale);
        pthread_mutex_unlock(&remote->mutex);
        remote_streams_close(&remote->streams, stale);
        pthread_mutex_lock(&remote->mutex);
        if (stale == UINT64_MAX && !remote->ranges.first)
            break;
        if (remote->closed || next_queued(remote))
            continue;
        remote->idle_helpers++;
        wait_until(&remote->queued, &remote->mutex, now_ms() + IDLE_MS);
        remote->idle_helpers--;
    }
    bool last = --remote->helpers == 0 && remote->closed;
    pthread_cond_broadcast(&remote->changed);
    pthread_mutex_unlock(&remote->mutex);
    if (last)
        destroy(remote);
    return NULL;
}

/* Sees to it that each queued range has a helper, and that one is there to tidy up. */
static void call_helpers(struct remote *remote)
{
    unsigned wanted = 0;
    pthread_t thread;

    for (struct range *range = remote->ranges.first; range; range = range->next)
        wanted += is_ready(remote, range);
    if (wanted > 0)
        pthread_cond_broadcast(&remote->queued);
    wanted = (unsigned)max64(excess(wanted, remote->idle_helpers), remote->helpers == 0);
    for (; wanted > 0 && remote->helpers < HELPERS_MAX; wanted--) {
        if (start_thread(&thread, "bwtfs-fetch", help, remote) < 0)
            return;
        pthread_detach(thread);
        remote->helpers++;
    }
}

static void fetch_ahead(struct remote *remote, struct remote_name name, uint64_t from,
                        uint64_t file_size)
{
    for (uint64_t at = from; at < file_size && at - from < AHEAD_MAX;) {
        uint64_t limit = min64(file_size, at + RANGE_MAX);
        const struct range *known = remote_ranges_find(&remote->ranges, name, at, &limit);
        if (known) {
            at = range_end(known);
            continue;
        }
        /* The more there is in hand, the longer it can wait for the credit for a large range. */
        uint64_t size = min64(limit - at, remote->credit);
        if (size < min64(limit - at, max64(RANGE_MIN, at - from)) ||
            !remote_ranges_make_room(&remote->ranges, size))
            return;

        struct range *range = remote_ranges_add(
            &remote->ranges,
            (struct remote_fetch){.name = name, .offset = at, .size = size, .goes_on = true});
        if (!range)
            return;
        range->ahead = true;
        remote->credit -= size;
        at += size;
    }
}

static int await(struct remote *remote, struct range *range, bool impatient)
{
    uint64_t deadline = impatient ? now_ms() + REMOTE_PATIENCE_MS : 0;

    while (range->state != DONE) {
        struct range *first = next_for(remote, range);
        if (first->state == QUEUED && !impatient) {
            fetch_range(remote, first);
            continue;
        }
        if (first->state == QUEUED)
            call_helpers(remote);
        if (impatient && (now_ms() >= deadline || remote_streams_stalled(&remote->streams)))
            return fail(ETIMEDOUT, "%s does not answer", remote->dir.marker.segments_dir);
        wait_until(&remote->changed, &remote->mutex, deadline);
    }
    return range->result < 0 ? fail(-range->result, "%s", range->cause ? range->cause : "") : 0;
}

/* Copies what `range` has of the start of `read`, and moves that on. */
static int take_bytes(struct remote *remote, const struct range *range, struct remote_fetch *read)
{
    char text[REMOTE_NAME_MAX];
    uint64_t skip = read->offset - range->fetch.offset;
    uint64_t size = min64(read->size, excess(range->fetch.got, skip));

    if (size == 0)
        return fail(ENODATA, "%s in %s is too short", remote_name_text(read->name, text),
                    remote->dir.marker.segments_dir);
    pthread_mutex_unlock(&remote->mutex);
    memcpy(read->buffer, range->fetch.buffer + skip, size);
    pthread_mutex_lock(&remote->mutex);
    read->buffer += size;
    read->offset += size;
    read->size -= size;
    read->file_size = range->fetch.file_size;
    return 0;
}

/* Serves the start of `read`, or returns 0 having learnt that it must be fetched after all. */
static int read_some(struct remote *remote, struct remote_fetch *read, bool impatient)
{
    uint64_t limit = read->offset + read->size;
    struct range *range =
        read->uncached ? NULL
                       : remote_ranges_find(&remote->ranges, read->name, read->offset, &limit);

    if (!range) {
        struct remote_fetch missing = *read;
        missing.size = limit - read->offset;
        (void)remote_ranges_make_room(&remote->ranges, missing.size);
        range = remote_ranges_add(&remote->ranges, missing);
        if (!range)
            return -ENOMEM;
    }
    range->users++;
    int result = await(remote, range, impatient);
    if (result == 0)
        result = take_bytes(remote, range, read);
    range->users--;
    range->used_at = now_ms();
    range->dropped |= read->uncached || result == -ENODATA;
    /* What spoilt a larger range may lie outside this read. */
    if (range->ahead && result == -EIO)
        result = 0;
    remote_ranges_sweep(&remote->ranges, 0);
    return result;
}

int remote_read(struct remote *remote, enum sealed_kind kind, uint64_t id, void *buffer,
                size_t size, uint64_t offset, unsigned how)
{
    struct remote_fetch read = {
        .name = {(enum remote_kind)kind, id, 0},
        .buffer = buffer,
        .offset = offset,
        .size = size,
        .uncached = (how & READ_UNCACHED) != 0,
    };
    int result = 0;

    if (offset > (uint64_t)INT64_MAX - size)
        return -ENODATA;
    pthread_mutex_lock(&remote->mutex);
    if (read.uncached) {
        remote_ranges_drop(&remote->ranges, &read);
    } else {
        /* A walk that has gone through one file goes on at the start of another. */
        read.goes_on = remote_ranges_lead_to(&remote->ranges, &read) ||
                       (offset <= RANGE_GAP_MAX && remote->credit >= RANGE_MAX);
        remote->credit = min64(remote->credit + CREDIT_RATE * size, CREDIT_MAX);
    }
    while (result == 0 && read.size > 0)
        result = read_some(remote, &read, (how & READ_IMPATIENT) != 0);
    if (result == 0 && read.goes_on)
        fetch_ahead(remote, read.name, read.offset, read.file_size);
    /* A small file, as the catalog's mostly are, costs less whole than in a few ranges. */
    if (result == 0 && !read.uncached && read.file_size <= min64(remote->credit, RANGE_MAX))
        fetch_ahead(remote, read.name, 0, read.file_size);
    if (result == 0)
        call_helpers(remote);
    pthread_mutex_unlock(&remote->mutex);
    return result;
}

int remote_open_file(struct remote *remote, enum sealed_kind kind, uint64_t id)
{
    return remote_streams_open(&remote->streams,
                               (struct remote_name){(enum remote_kind)kind, id, 0});
}

bool remote_is_stalled(struct remote *remote)
{
    return remote_streams_stalled(&remote->streams);
}

struct remote_counts remote_counts(struct remote *remote)
{
    const struct remote_dir *dir = &remote->dir;

    return (struct remote_counts){dir->reads, dir->read_bytes, dir->writes, dir->written_bytes,
                                  dir->foreign_files};
}

struct remote_dir *remote_directory(struct remote *remote)
{
    return &remote->dir;
}

int remote_open(const struct marker *marker, const struct logger *logger, struct remote **out)
{
    struct remote *remote = malloc(sizeof *remote);
    if (!remote)
        return -ENOMEM;

    *remote = (struct remote){
        .logger = *logger,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .queued = PTHREAD_COND_INITIALIZER,
        .changed = PTHREAD_COND_INITIALIZER,
    };
    int result = remote_dir_open(&remote->dir, marker);
    if (result < 0) {
        free(remote);
        return result;
    }
    remote_streams_init(&remote->streams, &remote->dir);
    *out = remote;
    return 0;
}

void remote_close(struct remote *remote)
{
    if (!remote)
        return;

    /* Counting as a helper, this thread is the last to leave unless one of them hangs. */
    uint64_t deadline = now_ms() + REMOTE_PATIENCE_MS;
    pthread_mutex_lock(&remote->mutex);
    remote->closed = true;
    remote->helpers++;
    pthread_cond_broadcast(&remote->queued);
    while (remote->helpers > 1 && now_ms() < deadline)
        wait_until(&remote->changed, &remote->mutex, deadline);
    bool last = --remote->helpers == 0;
    pthread_mutex_unlock(&remote->mutex);
    if (last)
        destroy(remote);
}
