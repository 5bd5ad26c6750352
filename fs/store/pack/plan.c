/* Choosing what a round packs. */
#include "fs/store/pack/plan.h"

#include "fs/store/core.h"

#define CHUNKS_PER_THREAD 32
#define TASKS_MAX 32768
#define BATCH 256

/* Enough that the last, part-filled chunk of a round matters little. */
static bool is_full(const struct store *store, const struct plan *plan)
{
    const struct store_options *options = &store->options;
    uint64_t bytes = (uint64_t)CHUNKS_PER_THREAD * max64(options->threads, 2) * options->chunk_size;

    return plan->bytes >= min64(bytes, options->backlog_size / 2) || plan->tasks.count >= TASKS_MAX;
}

/* Locked, and yields. Appends every extent that uses `source`. */
static int find_users(struct store *store, int64_t source, struct extent_list *users)
{
    struct extent after = {0};

    for (;;) {
        if (LIST_RESERVE(users, users->count + BATCH) < 0)
            return -ENOMEM;
        size_t count = extent_users(store, source, &after, users->items + users->count, BATCH);
        users->count += count;
        int result = core_yield(store);
        if (result < 0 || count < BATCH)
            return result;
        after = users->items[users->count - 1];
    }
}

/* Turns the users from `first` on into windows, and drops them from the list. */
static int add_windows(const struct store *store, struct plan *plan, size_t first)
{
    uint64_t size = store->options.chunk_size;

    for (size_t i = first; i < plan->users.count; i++) {
        const struct extent *user = &plan->users.items[i];
        for (uint64_t at = user->offset - user->offset % size; at < extent_end(user); at += size) {
            const struct task *last =
                plan->tasks.count ? &plan->tasks.items[plan->tasks.count - 1] : NULL;
            if (last && !last->user_count && last->ino == user->ino && last->offset == at)
                continue;
            if (LIST_PUSH(&plan->tasks, ((struct task){.ino = user->ino, .offset = at})) < 0)
                return -ENOMEM;
        }
    }
    plan->users.count = first;
    return 0;
}

static int by_start(const void *a, const void *b)
{
    const struct extent *left = a;
    const struct extent *right = b;

    return left->start != right->start ? compare64(left->start, right->start)
                                       : compare64(left->ino, right->ino);
}

/* Turns the users from `first` on into spans, one for each group that overlaps. */
static int add_spans(const struct store *store, struct plan *plan, size_t first)
{
    struct extent *users = plan->users.items;
    uint32_t size = store->options.chunk_size;

    qsort(users + first, plan->users.count - first, sizeof *users, by_start);
    for (size_t next = first; first < plan->users.count; first = next) {
        uint64_t end = users[first].start + 1;
        for (; next < plan->users.count && users[next].start < end; next++)
            end = max64(end, users[next].start + users[next].length);
        for (uint64_t at = users[first].start; at < end; at += size) {
            struct task task = {
                .ino = users[first].ino,
                .offset = users[first].offset + (at - users[first].start),
                .first_user = first,
                .user_count = next - first,
                .from = (uint32_t)at,
                .to = (uint32_t)min64(at + size, end),
            };
            if (LIST_PUSH(&plan->tasks, task) < 0)
                return -ENOMEM;
        }
    }
    return 0;
}

static struct stage *next_stage(const struct store *store, uint64_t after, uint64_t last)
{
    for (size_t i = 0; i < store->staging.stages.count; i++) {
        struct stage *stage = &store->staging.stages.items[i];
        if (stage->id > after && stage->id <= last && stage->live > 0 && !stage->given_up &&
            staging_is_sealed(store, stage))
            return stage;
    }
    return NULL;
}

int plan_staged(struct store *store, uint64_t last_stage, struct plan *plan)
{
    int result = core_lock_to_change(store);
    const struct stage *stage = NULL;

    for (uint64_t id = 0;
         result == 0 && !is_full(store, plan) && (stage = next_stage(store, id, last_stage));) {
        id = stage->id;
        plan->bytes += stage->live;
        result = LIST_PUSH(&plan->stages, id);
        if (result == 0)
            result = find_users(store, -(int64_t)id, &plan->users);
        if (result == 0 && plan->users.count == 0)
            staging_mark_damaged(store, id); /* so that wrong totals cannot stall the packer */
        if (result == 0)
            result = add_windows(store, plan, 0);
    }
    return core_unlock(store, result);
}

static bool next_victim(struct store *store, struct plan_cursor *cursor, struct chunk *chunk)
{
    static const char any_sql[] = "SELECT * FROM chunks WHERE id > ? AND id < ? ORDER BY id";
    static const char decayed_sql[] = "SELECT * FROM chunks INDEXED BY decayed_chunks WHERE id > ? "
                                      "AND id < ? AND decay != 0 AND decay >= ? ORDER BY id";
    struct query *query =
        index_query(store->index, cursor->decay_min ? decayed_sql : any_sql,
                    ROW(NUMBER(cursor->last), NUMBER(cursor->end), NUMBER(cursor->decay_min)));
    bool found = chunks_next(store, query, chunk) && chunk->id > cursor->last;

    index_done(query);
    cursor->last = found ? chunk->id : cursor->end;
    return found;
}

int plan_chunks(struct store *store, struct plan_cursor *cursor, struct plan *plan)
{
    /* The old chunks stay until the round is over, so the new ones must fit beside them. */
    uint64_t room = reserve_look(store).free / 3;
    uint64_t needed = 0;
    struct chunk chunk;
    int result = core_lock_to_change(store);

    plan->victims_below = cursor->decay_min ? 0 : cursor->end;
    while (result == 0 && !is_full(store, plan) && needed <= room &&
           next_victim(store, cursor, &chunk)) {
        size_t first = plan->users.count;
        plan->bytes += chunk.live;
        needed += chunk_share(&chunk, chunk.live);
        result = map_add(&plan->victims, chunk.id) ? 0 : -ENOMEM;
        if (result == 0)
            result = find_users(store, (int64_t)chunk.id, &plan->users);
        if (result == 0)
            result = chunk.shared ? add_spans(store, plan, first) : add_windows(store, plan, first);
    }
    return core_unlock(store, result);
}

void plan_free(struct plan *plan)
{
    for (size_t i = 0; i < plan->directories.capacity; i++) {
        struct id_list *ancestors = plan->directories.slots[i].pointer;
        if (plan->directories.slots[i].key && ancestors) {
            LIST_FREE(ancestors);
            free(ancestors);
        }
    }
    map_clear(&plan->directories);
    map_clear(&plan->victims);
    LIST_FREE(&plan->tasks);
    LIST_FREE(&plan->users);
    LIST_FREE(&plan->stages);
    *plan = (struct plan){0};
}
