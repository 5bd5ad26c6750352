/* Bytes wait until a cut can be chosen without knowing what follows. */
#include "fs/store/pack/intake.h"

#include "fs/store/pack/extents.h"

#define WAITING_MAX (2 * MIB)

void intake_init(struct intake *intake, struct round *round)
{
    *intake = (struct intake){.join.round = round};
}

void intake_destroy(struct intake *intake)
{
    join_destroy(&intake->join);
    LIST_FREE(&intake->waiting);
}

static uint64_t new_piece(struct intake *intake, const uint8_t *bytes, uint32_t length,
                          const struct sketch *sketch)
{
    struct round *round = intake->join.round;
    struct piece piece = {.id = round->draft.next->next_piece++, .length = length};
    struct extent replaced = {0};
    if (!extent_settled(&round->base, intake->ino, intake->offset, &replaced))
        replaced.source = 0;
    join_store(&intake->join, intake->settings, bytes, sketch,
               (const uint64_t[]){replaced.source, intake->last_match}, &piece);
    books_put_piece(&round->books, NULL, &piece);
    struct sketch kept = sketch_to_keep(sketch, length, piece.base_count > 0);
    view_keep(&round->draft.view, hints_add(round->packer->hints, piece.id, &kept));
    intake->last_match = piece.base_count ? piece.bases[0] : 0;
    return piece.id;
}

/* Cuts pieces from the bytes that wait before `end`: all of them, or those that are sure. */
static void cut(struct intake *intake, size_t end, bool all)
{
    struct round *round = intake->join.round;
    uint32_t limit = (uint32_t)min64(fill_chunk_size(&round->fill, intake->settings), PIECE_MAX);
    bool features = join_wants_patches(&intake->join, intake->settings);
    while (end - intake->used >= (all ? 1 : limit) && !round_error(round)) {
        const uint8_t *bytes = intake->waiting.items + intake->used;
        struct sketch sketch;
        uint32_t length = cut_piece(bytes, end - intake->used, limit, features, &sketch);
        uint64_t piece =
            join_duplicate(&intake->join, intake->settings, bytes, length, sketch.digest);
        if (piece) {
            round->packer->duplicate_bytes += length;
            intake->last_match = piece;
        } else {
            piece = new_piece(intake, bytes, length, &sketch);
        }
        extents_add(round, &(struct extent){intake->ino, intake->offset, length, piece, 0});
        intake->used += length;
        intake->offset += length;
    }
}

/* An aligned block of zeros ends the run of bytes, and becomes a hole. */
static void examine(struct intake *intake)
{
    while (!round_error(intake->join.round)) {
        uint64_t offset = intake->offset + (intake->examined - intake->used);
        size_t block = intake->examined + -offset % ZERO_RUN_MIN;
        if (block + ZERO_RUN_MIN > intake->waiting.count)
            return;
        intake->examined = block + ZERO_RUN_MIN;
        if (all_zero(intake->waiting.items + block, ZERO_RUN_MIN)) {
            cut(intake, block, true);
            intake->used += ZERO_RUN_MIN;
            intake->offset += ZERO_RUN_MIN;
        }
    }
}

void intake_flush(struct intake *intake)
{
    examine(intake);
    cut(intake, intake->waiting.count, true);
    intake->waiting.count = intake->used = intake->examined = 0;
}

void intake_begin(struct intake *intake, uint64_t ino, uint64_t settings)
{
    intake_flush(intake);
    intake->ino = ino;
    intake->settings = settings;
}

void intake_add(struct intake *intake, uint64_t offset, const uint8_t *bytes, size_t size)
{
    struct byte_list *waiting = &intake->waiting;
    struct round *round = intake->join.round;
    if (offset != intake->offset + (waiting->count - intake->used))
        intake_flush(intake);
    if (!view_keep(&round->draft.view, LIST_RESERVE(waiting, waiting->count + size)))
        return;
    intake->offset = waiting->count == intake->used ? offset : intake->offset;
    memcpy(waiting->items + waiting->count, bytes, size);
    waiting->count += size;
    if (waiting->count < WAITING_MAX)
        return;
    examine(intake);
    cut(intake, intake->examined, false);
    if (round_error(round))
        return;
    memmove(waiting->items, waiting->items + intake->used, waiting->count - intake->used);
    waiting->count -= intake->used;
    intake->examined -= intake->used;
    intake->used = 0;
}
