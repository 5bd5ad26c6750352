/* Getting dead space back: in the background, under pressure, and on request. */
#include "fs/store/core.h"
#include "fs/store/disk/io.h"
#include "fs/store/pack/pack.h"
#include "fs/store/pack/recount.h"
#include "fs/store/pack/round.h"

#define ROOM_WANTED (64 * MIB)
#define BUDGET_BASE (64 * MIB)
#define BUDGET_PER_WASTED_BYTE 32
#define BUDGET_MAX (1024 * MIB)
#define INDEX_BYTES_PER_CHURN 256
#define INDEX_UNUSED_DIVISOR 8
#define INDEX_QUICK_SIZE (32 * MIB)
#define INDEX_BYTES_PER_ITEM 512

const struct effort effort_busy = {
    .waste = 350,
    .waste_floor = 4 * MIB,
    .decay = 300,
    .passes = 1,
    .sweep = {.dead = 500},
    .until = UNTIL_NEEDED,
};

static const struct effort effort_idle = {
    .waste = 80,
    .waste_floor = 32 * KIB,
    .decay = 50,
    .passes = 3,
    .sweep = {.total_dead = 50,
              .dead_floor = 16 * KIB,
              .dead = 40,
              .small_count = 8,
              .takes_open = true},
    .until = UNTIL_NEEDED,
};

const struct effort effort_pressed = {
    .waste_floor = 32 * KIB,
    .decay = 30,
    .passes = 2,
    .sweep = {.dead_floor = 16 * KIB, .dead = 10, .takes_open = true, .punches = true},
    .until = UNTIL_ROOM,
};

static const struct effort effort_all = {
    .decay = 1,
    .passes = 4,
    .sweep = {.small_count = 2, .takes_open = true, .punches = true},
    .until = UNTIL_DONE,
};

struct reclaim {
    struct store *store;
    const struct effort *effort;
    const bwc_recipe *recipe;
    uint64_t done, total; /* bytes of content */
    bool (*progress)(void *context, uint64_t done, uint64_t total);
    void *context;
};

/* Closing takes time in proportion to the waste that this writer made, not to all there is. */
static uint64_t closing_budget(const struct store *store)
{
    uint64_t wasted = excess(store->state.waste_bytes + store->state.segment_bytes,
                             store->state.chunk_bytes + store->waste_at_open);

    return min64(BUDGET_BASE + min64(wasted, BUDGET_MAX) * BUDGET_PER_WASTED_BYTE, BUDGET_MAX);
}

static bool watch_round(void *context, uint64_t round_done)
{
    struct reclaim *reclaim = context;
    uint64_t done = min64(reclaim->done + round_done, reclaim->total);

    if (reclaim->progress)
        return reclaim->progress(reclaim->context, done, reclaim->total);
    return reclaim->effort->until != UNTIL_NEEDED || !reclaim->store->closing;
}

static bool should_go_on(void *context)
{
    struct reclaim *reclaim = context;
    struct store *store = reclaim->store;
    bool go_on = watch_round(reclaim, 0);

    if (reclaim->effort->until == UNTIL_ROOM) {
        go_on &= reserve_look(store).free < ROOM_WANTED + 2 * (uint64_t)store->options.chunk_size;
    } else if (reclaim->effort->until == UNTIL_PAID) {
        go_on &= reclaim->done < reclaim->total;
    } else if (reclaim->effort->until == UNTIL_NEEDED) {
        core_lock(store);
        go_on &= !pack_is_due(store);
        core_unlock(store, 0);
    }
    return go_on;
}

static bool watch_sweep(void *context)
{
    struct reclaim *reclaim = context;

    if (reclaim->effort->until == UNTIL_PAID)
        reclaim->done += reclaim->store->options.segment_size / 8;
    return should_go_on(reclaim);
}

static int drop_unused(struct store *store)
{
    int result = orphans_reap(store);

    turnstile_enter(&store->rounds);
    if (result == 0)
        result = recount_chunks(store);
    turnstile_leave(&store->rounds);
    return result < 0 ? result : release_spent(store);
}

/* Returns 1 if there was anything to repack. */
static int repack_round(struct reclaim *reclaim, struct plan_cursor *cursor)
{
    struct store *store = reclaim->store;
    struct plan plan = {0};

    turnstile_enter(&store->rounds);
    int result = recount_chunks(store);
    if (result == 0)
        result = plan_chunks(store, cursor, &plan);
    if (result == 0)
        result = round_run(store, &plan, reclaim->recipe, watch_round, reclaim);
    turnstile_leave(&store->rounds);
    bool any = plan.victims.count > 0;
    reclaim->done += plan.bytes;
    plan_free(&plan);
    return result < 0 ? result : any;
}

/* Goes once over the chunks that exist now, and frees the old ones as it goes. */
static int repack_pass(struct reclaim *reclaim, uint32_t decay_min)
{
    struct store *store = reclaim->store;
    const struct effort *between =
        reclaim->effort->until == UNTIL_ROOM ? reclaim->effort : &effort_busy;

    core_lock(store);
    struct plan_cursor cursor = {0, store->state.next_chunk, decay_min};
    core_unlock(store, 0);
    for (;;) {
        int result = repack_round(reclaim, &cursor);
        if (result <= 0)
            return result;
        result = drop_unused(store);
        if (result == 0)
            result = sweep_segments(store, &between->sweep, watch_sweep, reclaim);
        if (result < 0 || !should_go_on(reclaim))
            return result < 0 ? result : -EINTR;
    }
}

/* After the first pass of a full effort, only dead bytes call for another. */
static bool is_wasteful(struct store *store, const struct effort *effort, unsigned pass)
{
    core_lock(store);
    const struct state *state = &store->state;
    uint64_t waste = effort->waste == 0 && pass > 0 ? state->dead_bytes : state->waste_bytes;
    bool wasteful =
        waste > effort->waste_floor && waste >= state->chunk_bytes / PER_MILLE * effort->waste;
    bool dead = effort->until == UNTIL_DONE && state->dead_bytes > 0;
    core_unlock(store, 0);
    return wasteful || dead;
}

static int reclaim_space(struct reclaim *reclaim)
{
    struct store *store = reclaim->store;
    const struct effort *effort = reclaim->effort;
    int result = drop_unused(store);

    /* Dead records are the cheapest room, and repacking needs some. */
    if (result == 0 && effort->until == UNTIL_ROOM)
        result = sweep_segments(store, &effort->sweep, watch_sweep, reclaim);
    for (unsigned i = 0; result == 0 && i < effort->passes && is_wasteful(store, effort, i); i++)
        result = repack_pass(reclaim, effort->decay);
    if (io_is_full(result))
        result = drop_unused(store);
    return result < 0 ? result : sweep_segments(store, &effort->sweep, watch_sweep, reclaim);
}

int pack_reclaim_all(struct store *store, const struct effort *effort)
{
    struct reclaim reclaim = {.store = store, .effort = effort, .recipe = &store->options.recipe};
    int result = effort->until == UNTIL_PAID ? drop_unused(store) : 0;

    core_lock(store);
    reclaim.total = closing_budget(store);
    core_unlock(store, 0);
    if (result == 0)
        result = reclaim_space(&reclaim);
    return result == -EINTR ? 0 : result;
}

/* Rewriting the index holds everybody up, so beside users it must be quick. */
static bool should_rewrite_index(struct store *store)
{
    core_lock(store);
    const struct state *state = &store->state;
    uint64_t size = index_disk_size(store->index);
    bool quick =
        size <= INDEX_QUICK_SIZE || size / INDEX_BYTES_PER_ITEM > state->inodes + state->chunks;
    bool slack = state->churn > size / INDEX_BYTES_PER_CHURN ||
                 index_usage(store->index).unused > size / INDEX_UNUSED_DIVISOR;
    core_unlock(store, 0);
    return slack && (quick || store->closing);
}

static int settle(struct store *store, bool rewrite)
{
    int result = store->closing ? segments_seal(store) : 0;
    int released = result < 0 ? result : release_run(store, RELEASE_AT_REST);

    result = released == -EREMOTEIO ? 0 : released;
    if (result == 0)
        result = commit_settle(store, rewrite || should_rewrite_index(store));
    core_lock(store);
    uint64_t chunks = store->state.chunks;
    core_unlock(store, 0);
    reserve_fit(store, chunks, false);
    return result < 0 ? result : released;
}

/* A step that finds the disk full does not keep the next one from trying. */
int pack_rest(struct store *store, enum until until)
{
    struct effort effort = effort_idle;
    int packed = store_pack(store);
    int result = io_is_full(packed) ? 0 : packed;

    effort.until = until;
    if (result == 0)
        result = pack_reclaim_all(store, reserve_is_tight(store) ? &effort_pressed : &effort);
    if (io_is_full(packed) && (result == 0 || io_is_full(result)))
        result = store_pack(store);
    return result < 0 && !io_is_full(result) ? result : settle(store, false);
}

static uint64_t content_to_repack(struct store *store, bool all)
{
    uint64_t total = 0;

    core_lock(store);
    index_find(store->index,
               all ? "SELECT total(live) FROM chunks"
                   : "SELECT total(live) FROM chunks WHERE decay != 0",
               NULL, &total);
    core_unlock(store, 0);
    return total;
}

static int compact(struct reclaim *reclaim, bool recompress)
{
    struct store *store = reclaim->store;
    int result = store_pack(store);

    if (result == 0 || io_is_full(result))
        result = drop_unused(store);
    reclaim->total = content_to_repack(store, recompress);
    if (result == 0 && !watch_round(reclaim, 0))
        result = -EINTR;
    if (result == 0 && recompress)
        result = repack_pass(reclaim, 0);
    if (result == 0)
        result = reclaim_space(reclaim);
    return result < 0 ? result : settle(store, true);
}

int store_compact(struct store *store, const bwc_recipe *recipe,
                  bool (*progress)(void *context, uint64_t done, uint64_t total), void *context)
{
    struct reclaim reclaim = {
        .store = store,
        .effort = &effort_all,
        .recipe = recipe ? recipe : &store->options.recipe,
        .progress = progress,
        .context = context,
    };

    if (atomic_exchange(&store->compacting, true))
        return fail(EALREADY, "the store is being compacted already");
    int result = compact(&reclaim, recipe != NULL);
    store->compacting = false;
    return result;
}
