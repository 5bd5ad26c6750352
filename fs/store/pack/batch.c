/* The items are sorted by chunk for reading, and then back again. */
#include "fs/store/pack/batch.h"

#include "fs/store/piece/read.h"

void batch_add(struct round *round, struct batch *batch, const struct extent *extent,
               uint64_t chunk)
{
    const struct batch_item item = {*extent, chunk, batch->size, NULL};
    if (view_keep(&round->base, LIST_PUSH(&batch->items, item)))
        batch->size += extent->length;
}

void batch_cut(struct batch *batch, size_t count)
{
    if (count >= batch->items.count)
        return;
    batch->size = batch->items.items[count].at;
    batch->items.count = count;
}

static int by_place(const void *a, const void *b)
{
    return compare64(((const struct batch_item *)a)->at, ((const struct batch_item *)b)->at);
}

static int by_chunk(const void *left, const void *right)
{
    const struct batch_item *a = left;
    const struct batch_item *b = right;
    return a->chunk != b->chunk ? compare64(a->chunk, b->chunk) : by_place(a, b);
}

/* Has the chunk after that of item `at` decoded meanwhile. */
static void look_ahead(struct round *round, const struct batch *batch, size_t at)
{
    const struct batch_item *items = batch->items.items;
    struct view view = round->base;
    struct chunk chunk;
    size_t next = at;
    while (next < batch->items.count && items[next].chunk == items[at].chunk)
        next++;
    if (next < batch->items.count && chunk_find(&view, items[next].chunk, &chunk)) {
        struct chunk_ref ref = chunk_ref_of(&chunk);
        chunks_prefetch(round->packer->chunks, &ref);
    }
}

void batch_read(struct round *round, struct batch *batch)
{
    struct batch_item *items = batch->items.items;
    struct steps steps = {0};
    uint64_t failed = 0; /* the last piece that could not be read */
    if (batch->items.count == 0 || LIST_RESERVE(&batch->bytes, batch->size) < 0)
        return;
    qsort(items, batch->items.count, sizeof *items, by_chunk);
    for (size_t i = 0; i < batch->items.count; i++) {
        const struct extent *extent = &items[i].extent;
        uint8_t *out = batch->bytes.items + items[i].at;
        struct view view = round->base; /* so that damage here does not end the round */
        if (i == 0 || items[i].chunk != items[i - 1].chunk)
            look_ahead(round, batch, i);
        steps.count = 0;
        if (extent->source != failed && chain_gather(&view, extent->source, &steps) &&
            chain_read(round->packer->chunks, steps.items, steps.count, READ_IMPATIENT,
                       extent->start, out, extent->length) == 0)
            items[i].bytes = out;
        else
            failed = extent->source;
    }
    qsort(items, batch->items.count, sizeof *items, by_place);
    LIST_FREE(&steps);
}

void batch_destroy(struct batch *batch)
{
    LIST_FREE(&batch->items);
    LIST_FREE(&batch->bytes);
}

void batch_move_piece(struct round *round, const struct batch_item *item, uint64_t settings)
{
    struct piece piece;
    if (item->bytes && piece_load(&round->draft.view, item->extent.source, &piece) &&
        piece.chunk == item->chunk && !piece.dependents && !piece.base_count &&
        piece.size == item->extent.length)
        fill_move(&round->fill, settings, item->bytes, &piece);
}
