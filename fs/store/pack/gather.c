/* From a task to its bytes. */
#include "fs/store/pack/gather.h"

#include "fs/store/core.h"

#include <inttypes.h>

#define ABSORB_RATIO 4

/* Locked. What other files use too is left alone, or it would be stored twice. */
static bool is_own(struct store *store, const struct extent *piece)
{
    struct chunk chunk;

    return chunks_load(store, (uint64_t)piece->source, &chunk) && !chunk.shared;
}

/*
 * Locked. Packed pieces are rewritten with the staged ones when those are a good part of the
 * window, or fill it up. A growing file is so rewritten a few times, not once for each append.
 */
static bool should_absorb(struct store *store, const struct extent_list *pieces, uint64_t end)
{
    const struct extent *last = &pieces->items[pieces->count - 1];
    uint64_t staged = 0;
    uint64_t packed = 0;
    bool appended = extent_is_staged(last) && extent_end(last) == end;

    for (size_t i = 0; i < pieces->count; i++) {
        const struct extent *piece = &pieces->items[i];
        appended &= extent_is_staged(piece) || staged == 0;
        staged += extent_is_staged(piece) ? piece->length : 0;
        packed += !extent_is_staged(piece) && is_own(store, piece) ? piece->length : 0;
    }
    return appended || staged * ABSORB_RATIO >= staged + packed;
}

static int choose_pieces(struct store *store, const struct plan *plan, const struct task *task,
                         struct item *item)
{
    uint64_t end = task->offset + store->options.chunk_size;

    core_lock(store);
    int result = extent_collect(store, task->ino, task->offset, end, &item->found);
    if (result < 0 || item->found.count == 0)
        return core_unlock(store, result);

    bool absorb = plan->victims.count > 0 || should_absorb(store, &item->found, end);
    for (size_t i = 0; result == 0 && i < item->found.count; i++) {
        const struct extent *piece = &item->found.items[i];
        struct move move = {.from = *piece, .at = (uint32_t)(piece->offset - task->offset)};
        if (extent_is_staged(piece) || (absorb && is_own(store, piece)))
            result = LIST_PUSH(&item->moves, move);
        else
            item->fragment |= is_own(store, piece);
    }
    return core_unlock(store, result);
}

/* Returns 1 if the piece was read. */
static int read_piece(struct store *store, const struct extent *piece, uint8_t *out)
{
    int result = extent_read(store, piece, out);

    if (result != -EIO)
        return result == 0 ? 1 : result == -EAGAIN ? 0 : result;
    core_log(store, LOG_ERR, "cannot pack inode %" PRIu64 " at %" PRIu64 ": %s", piece->ino,
             piece->offset, fail_cause(result));
    core_lock(store);
    if (extent_is_staged(piece))
        staging_mark_damaged(store, (uint64_t)-piece->source);
    return core_unlock(store, 0);
}

static int add_run(struct item *item, struct run run)
{
    if (run.from == run.to)
        return 0;
    while (item->moves.items[run.first_move].at + item->moves.items[run.first_move].from.length <=
           run.from)
        run.first_move++;
    return LIST_PUSH(&item->runs, run);
}

/* Adds a stretch without gaps, cut where it has whole aligned blocks of zeros. */
static int add_stretch(struct item *item, uint64_t base, struct run rest)
{
    uint32_t at = rest.from + (uint32_t)(-(base + rest.from) % ZERO_RUN_MIN);
    int result = 0;

    for (; result == 0 && at + ZERO_RUN_MIN <= rest.to; at += ZERO_RUN_MIN) {
        if (!all_zero(item->bytes + at, ZERO_RUN_MIN))
            continue;
        result = add_run(item, (struct run){rest.from, at, rest.first_move, 0, false});
        rest.from = at + ZERO_RUN_MIN;
        if (result == 0)
            result = add_run(item, (struct run){at, rest.from, rest.first_move, 0, true});
    }
    return result < 0 ? result : add_run(item, rest);
}

static int gather_window(struct store *store, const struct plan *plan, const struct task *task,
                         struct item *item)
{
    int result = choose_pieces(store, plan, task, item);
    struct move *moves = item->moves.items;
    size_t kept = 0;

    for (size_t i = 0; result >= 0 && i < item->moves.count; i++)
        if ((result = read_piece(store, &moves[i].from, item->bytes + moves[i].at)) > 0)
            moves[kept++] = moves[i];
    item->moves.count = kept;

    for (size_t next = 0; result >= 0 && next < kept;) {
        struct run run = {.from = moves[next].at, .to = moves[next].at, .first_move = next};
        while (next < kept && moves[next].at == run.to)
            run.to += moves[next++].from.length;
        result = add_stretch(item, task->offset, run);
    }
    return result < 0 ? result : 0;
}

static int gather_span(struct store *store, const struct plan *plan, const struct task *task,
                       struct item *item)
{
    const struct extent *users = plan->users.items + task->first_user;
    uint32_t size = task->to - task->from;
    int result = cache_read(store, (uint64_t)users->source, task->from, item->bytes, size);

    if (result == -EIO) {
        core_log(store, LOG_ERR, "cannot repack a chunk: %s", fail_cause(result));
        return 0;
    }
    for (size_t i = 0; result == 0 && i < task->user_count; i++) {
        const struct extent *user = &users[i];
        if (user->start >= task->to || user->start + user->length <= task->from)
            continue;
        struct extent part = extent_clip(*user, user->offset + excess(task->from, user->start),
                                         user->offset + (task->to - user->start));
        result =
            LIST_PUSH(&item->moves,
                      ((struct move){part, (uint32_t)part.start - task->from, part.digest, false}));
    }
    return result < 0 ? result : LIST_PUSH(&item->runs, (struct run){.to = size});
}

int gather_item(struct store *store, const struct plan *plan, const struct task *task,
                struct item *item)
{
    item->moves.count = item->runs.count = 0;
    item->fragment = false;
    item->span = task->user_count > 0;
    return item->span ? gather_span(store, plan, task, item)
                      : gather_window(store, plan, task, item);
}

int gather_moves(const struct item *item, const struct run *run, uint32_t at, struct move_list *out)
{
    for (size_t i = run->first_move; i < item->moves.count && item->moves.items[i].at < run->to;
         i++) {
        struct move move = item->moves.items[i];
        uint64_t skipped = excess(run->from, move.at);
        move.from = extent_clip(move.from, move.from.offset + skipped,
                                move.from.offset + (run->to - move.at));
        move.at = at + move.at + (uint32_t)skipped - run->from;
        if (!item->span) {
            move.digest = run->digest;
            move.follows = i > run->first_move;
        }
        if (LIST_PUSH(out, move) < 0)
            return -ENOMEM;
    }
    return 0;
}

void gather_free(struct item *item)
{
    free(item->bytes);
    LIST_FREE(&item->moves);
    LIST_FREE(&item->runs);
    LIST_FREE(&item->found);
}
