/* Which staging files there are, and how much of each is in use. */
#include "fs/store/core.h"

#include <sys/random.h>

#define FILES_PER_BACKLOG 8
#define RECORD_WEIGHT_MIN 512

struct stage *staging_find(const struct store *store, uint64_t id)
{
    const struct staging *staging = &store->staging;

    for (size_t i = staging->stages.count; i-- > 0;)
        if (staging->stages.items[i].id == id)
            return &staging->stages.items[i];
    return NULL;
}

int staging_load(struct store *store)
{
    static const char live_sql[] = "SELECT total(length) FROM extents WHERE source = ?";
    struct id_list ids = {0};
    int result = shelf_list(&store->staging.shelf, &ids);

    core_lock(store);
    for (size_t i = 0; result == 0 && i < ids.count; i++) {
        struct stage stage = {.id = ids.items[i], .born = now_ms()};
        shelf_measure(&store->staging.shelf, stage.id, &stage.weight, &stage.size);
        index_find(store->index, live_sql, ROW(NUMBER(-(int64_t)stage.id)), &stage.live);
        result = LIST_PUSH(&store->staging.stages, stage);
    }
    LIST_FREE(&ids);
    return core_unlock(store, result);
}

void staging_destroy(struct staging *staging)
{
    if (staging->open)
        shelf_put(&staging->shelf, staging->open);
    shelf_destroy(&staging->shelf);
    LIST_FREE(&staging->stages);
}

void staging_seal(struct store *store)
{
    if (!store->staging.open)
        return;
    shelf_put(&store->staging.shelf, store->staging.open);
    store->staging.open = NULL;
    chores_wake(store);
}

static int begin_file(struct store *store)
{
    struct staging *staging = &store->staging;
    struct stage stage = {.id = store->state.next_file++, .born = now_ms()};
    int result = LIST_RESERVE(&staging->stages, staging->stages.count + 1);

    if (result == 0 && getrandom(&stage.salt, sizeof stage.salt, 0) < 0)
        result = fail_errno(errno, "cannot get random bytes");
    if (result == 0)
        result = shelf_create(&staging->shelf, stage.id, &staging->open);
    if (result < 0)
        return core_write_failed(store, result);
    staging->stages.items[staging->stages.count++] = stage;
    return 0;
}

int staging_reserve(struct store *store, uint32_t size, struct staged_place *slot)
{
    struct staging *staging = &store->staging;
    uint64_t record_size = staged_size(size);
    int result = staging->open ? 0 : begin_file(store);
    if (result < 0)
        return result;

    struct stage *stage = &staging->stages.items[staging->stages.count - 1];
    *slot = (struct staged_place){staging->open, staged_address(stage->salt, stage->size)};
    shelf_hold(&staging->shelf, staging->open);
    stage->writers++;
    stage->size += record_size;
    stage->weight += max64(record_size, RECORD_WEIGHT_MIN);
    if (stage->weight >= min64(STAGED_POSITIONS, store->options.backlog_size / FILES_PER_BACKLOG))
        staging_seal(store);
    return 0;
}

void staging_settle(struct store *store, const struct staged_place *slot)
{
    struct stage *stage = staging_find(store, slot->file->id);

    shelf_put(&store->staging.shelf, slot->file);
    if (--stage->writers == 0 && staging_is_sealed(store, stage))
        chores_wake(store);
}

void staging_account(struct store *store, uint64_t id, int64_t live_change)
{
    struct stage *stage = staging_find(store, id);

    if (!stage) /* its file has gone missing */
        return;
    stage->live += (uint64_t)live_change;
    if (staging_is_spent(store, stage))
        chores_wake(store);
}

void staging_mark_damaged(struct store *store, uint64_t id)
{
    struct stage *stage = staging_find(store, id);

    if (stage)
        stage->damaged = true;
}

bool staging_is_sealed(const struct store *store, const struct stage *stage)
{
    return !store->staging.open || store->staging.open->id != stage->id;
}

bool staging_is_spent(const struct store *store, const struct stage *stage)
{
    return stage->live == 0 && stage->writers == 0 && staging_is_sealed(store, stage);
}

void staging_forget(struct store *store, uint64_t id)
{
    struct stage *stage = staging_find(store, id);
    const struct stage *last = store->staging.stages.items + --store->staging.stages.count;

    memmove(stage, stage + 1, (size_t)(last - stage) * sizeof *stage);
}

struct staging_totals staging_totals(const struct store *store)
{
    struct staging_totals totals = {0};

    for (size_t i = 0; i < store->staging.stages.count; i++) {
        const struct stage *stage = &store->staging.stages.items[i];
        totals.has_spent |= staging_is_spent(store, stage);
        if (stage->given_up)
            continue;
        totals.live += stage->live;
        totals.weight += stage->weight;
        if (stage->live > 0 && totals.oldest == 0)
            totals.oldest = stage->born;
        if (stage->live > 0 && staging_is_sealed(store, stage)) {
            totals.sealed_live += stage->live;
            totals.sealed_weight += stage->weight;
        }
    }
    return totals;
}
