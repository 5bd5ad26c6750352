/*
 * Finding a run's bytes among those already stored. A digest only says where to look: bytes are
 * shared after they have been compared, never before, so a collision costs time and nothing else.
 */
#include "fs/store/core.h"
#include "fs/store/pack/fill.h"

#include <xxhash.h>

#define RUN_SIZE_MIN 64 /* below this, a digest takes more room than it can save */
#define CANDIDATES_MAX 4

static int count_duplicate(struct store *store, const struct run *run)
{
    core_lock(store);
    store->duplicate_bytes += run->to - run->from;
    return core_unlock(store, 1);
}

static int share_chunk(struct filler *filler, const struct run *run, uint64_t chunk, uint32_t start)
{
    filler->moves.count = 0;
    int result = gather_moves(&filler->item, run, 0, &filler->moves);

    if (result == 0)
        result = swap_extents(filler->store, &filler->moves, chunk, start, true);
    return result < 0 ? result : count_duplicate(filler->store, run);
}

static int share_job(struct filler *filler, const struct run *run, struct job *job, uint32_t start)
{
    core_lock(filler->store);
    uint64_t chunk = job->chunk;
    size_t before = job->moves.count;
    int result = chunk ? 0 : gather_moves(&filler->item, run, start, &job->moves);
    if (result < 0)
        job->moves.count = before;
    result = core_unlock(filler->store, result);

    if (result < 0)
        return result;
    return chunk ? share_chunk(filler, run, chunk, start) : count_duplicate(filler->store, run);
}

static bool is_being_emptied(const struct plan *plan, uint64_t chunk)
{
    return chunk < plan->victims_below || map_find(&plan->victims, chunk);
}

/* Returns how many there are. */
static int find_candidates(const struct filler *filler, const struct run *run, struct extent *found)
{
    static const char sql[] = "SELECT * FROM extents INDEXED BY extents_by_digest "
                              "WHERE digest = ? AND digest != 0 LIMIT 16";
    struct store *store = filler->store;
    int count = 0;

    core_lock(store);
    struct query *query = index_query(store->index, sql, ROW(NUMBER((int32_t)run->digest)));
    while (count < CANDIDATES_MAX && extent_next(store, query, &found[count])) {
        const struct extent *extent = &found[count];
        bool repeats =
            count > 0 && extent->source == extent[-1].source && extent->start == extent[-1].start;
        count += !repeats && !extent_is_staged(extent) && extent->length == run->to - run->from &&
                 !is_being_emptied(filler->plan, (uint64_t)extent->source);
    }
    index_done(query);
    return core_unlock(store, count);
}

int fill_share_duplicate(struct filler *filler, struct run *run)
{
    const struct item *item = &filler->item;
    const uint8_t *bytes = item->bytes + run->from;
    uint32_t length = run->to - run->from;
    struct extent found[CANDIDATES_MAX];

    if (item->span || item->fragment || length < RUN_SIZE_MIN)
        return 0;
    run->digest = (uint32_t)max64((uint32_t)XXH3_64bits(bytes, length), 1);

    /* Jobs first: a job's digests are in the index before the job is retired. */
    for (struct job *job = filler->jobs; job; job = job->next) {
        const struct map_slot *slot = map_find(&job->digests, run->digest);
        uint32_t start = slot ? (uint32_t)(slot->number >> 32) : 0;
        if (slot && (uint32_t)slot->number == length && !memcmp(job->bytes + start, bytes, length))
            return share_job(filler, run, job, start);
    }
    int count = find_candidates(filler, run, found);
    for (int i = 0; i < count; i++) {
        uint64_t chunk = (uint64_t)found[i].source;
        if (cache_read(filler->store, chunk, found[i].start, filler->candidate, length) == 0 &&
            memcmp(filler->candidate, bytes, length) == 0)
            return share_chunk(filler, run, chunk, (uint32_t)found[i].start);
    }
    return count < 0 ? count : 0;
}
