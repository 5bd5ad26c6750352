/* The hints are derived from the pieces, so what is lost of them, or never was, can be made again.
 */
#include "fs/store/pack/join.h"
#include "fs/store/pack/pass.h"

bool pass_add_hints(struct round *round, struct pass *pass)
{
    struct packer *packer = round->packer;
    struct join join = {.round = round};
    struct cursor cursor;
    struct piece piece;
    struct chunk chunk;
    uint64_t first = 0;
    uint64_t end = 0;
    if (!hints_gap(packer->hints, round->base.manifest->next_piece, &first, &end) ||
        first < pass->next)
        return false;
    cursor_open(&cursor, &round->base, TABLE_PIECES, KEY(first));
    while (cursor_next(&cursor) && cursor.row.values[PIECE_ID] < end &&
           piece_from_row(&round->base, cursor.row.values, &piece) &&
           chunk_load(&round->base, piece.chunk, &chunk)) {
        struct sketch sketch;
        if (!pass->budget) {
            end = piece.id;
            break;
        }
        const uint8_t *bytes = join_read(&join, piece.id);
        pass_spend(pass, piece.length + PASS_ROW_COST);
        if (!bytes)
            continue;
        sketch_of(bytes, piece.length, join_wants_patches(&join, chunk.settings), &sketch);
        sketch = sketch_to_keep(&sketch, piece.length, piece.base_count > 0);
        view_keep(&round->base, hints_add(packer->hints, piece.id, &sketch));
        packer->unsaved_hints++;
    }
    cursor_close(&cursor);
    join_destroy(&join);
    if (!round_error(round))
        hints_cover(packer->hints, first, end);
    pass->next = end;
    return true;
}

/* The living pieces as runs: a first id, then the end, and so on. */
static bool is_alive(void *context, uint64_t piece)
{
    const struct id_list *bounds = context;
    size_t low = 0;
    for (size_t high = bounds->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (bounds->items[middle] <= piece)
            low = middle + 1;
        else
            high = middle;
    }
    return low % 2;
}

bool pass_purge_hints(struct round *round, struct pass *pass)
{
    struct id_list *bounds = &pass->ids;
    struct cursor cursor;
    cursor_open(&cursor, &round->base, TABLE_PIECES, KEY(0));
    while (cursor_next(&cursor) &&
           view_keep(&round->base, LIST_RESERVE(bounds, bounds->count + 2))) {
        uint64_t id = cursor.row.values[PIECE_ID];
        if (bounds->count > 0 && bounds->items[bounds->count - 1] == id)
            bounds->count--;
        else
            bounds->items[bounds->count++] = id;
        bounds->items[bounds->count++] = id + 1;
    }
    cursor_close(&cursor);
    if (!round_error(round))
        hints_purge(round->packer->hints, is_alive, bounds);
    return false;
}
