/* Packing staged data. */
#include "fs/store/pack/pack.h"

#include "fs/store/core.h"
#include "fs/store/disk/io.h"
#include "fs/store/pack/recount.h"
#include "fs/store/pack/round.h"
#include "fs/store/pack/thin.h"

#define DUE_CHUNKS 8

bool pack_is_due(const struct store *store)
{
    struct staging_totals totals = staging_totals(store);
    uint64_t quarter = store->options.backlog_size / 4;

    return totals.sealed_live >= min64((uint64_t)DUE_CHUNKS * store->options.chunk_size, quarter) ||
           totals.sealed_weight >= quarter;
}

/* All that could be read of these files is packed now, so what is left of a damaged one stays. */
static void give_up_damaged(struct store *store, const struct id_list *ids)
{
    core_lock(store);
    for (size_t i = 0; i < ids->count; i++) {
        struct stage *stage = staging_find(store, ids->items[i]);
        if (stage)
            stage->given_up = stage->damaged;
    }
    core_unlock(store, 0);
}

/* With the turnstile. */
static int pack_round(struct store *store, uint64_t last_stage)
{
    struct plan plan = {0};
    int result = orphans_reap(store);

    if (result == 0)
        result = plan_staged(store, last_stage, &plan);
    if (result == 0)
        result = round_run(store, &plan, &store->options.recipe, NULL, NULL);
    if (result == 0) {
        give_up_damaged(store, &plan.stages);
        result = recount_chunks(store);
    }
    bool any = plan.stages.count > 0;
    plan_free(&plan);
    return result < 0 ? result : any;
}

static int take_turn(struct store *store, uint64_t last_stage)
{
    turnstile_enter(&store->rounds);
    int result = pack_round(store, last_stage);
    turnstile_leave(&store->rounds);
    return result;
}

int pack_sealed(struct store *store)
{
    return take_turn(store, UINT64_MAX);
}

int pack_for_writer(struct store *store)
{
    turnstile_enter(&store->rounds);
    core_lock(store);
    struct staging_totals totals = staging_totals(store);
    core_unlock(store, 0);
    bool relieved = totals.has_spent || totals.weight < store->options.backlog_size;
    int result = relieved ? 1 : pack_round(store, UINT64_MAX);
    turnstile_leave(&store->rounds);
    return result;
}

int store_pack(struct store *store)
{
    int result = core_lock_to_change(store);
    uint64_t last_stage = store->state.next_file - 1;

    staging_seal(store);
    result = core_unlock(store, result);
    for (bool more = result == 0; more;) {
        result = take_turn(store, last_stage);
        if (io_is_full(result) && thin_staging(store) > 0)
            result = 1;
        more = result > 0;
        /* With room to spare, deleting is left to the end, so that no core waits for a sync. */
        if (more && reserve_look(store).free < 2 * store->options.backlog_size)
            more = (result = release_spent(store)) == 0;
    }
    if (result == 0)
        result = release_spent(store);
    return result < 0 ? result : store_sync(store);
}
