/* Following a piece's bases, and applying its patches. */
#include "fs/store/piece/read.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/piece/cut.h"
#include "fs/store/piece/patch.h"

#include <errno.h>
#include <inttypes.h>

#define PIECE_KEY ((uint64_t)1 << 63) /* in the chunks' cache, for what a patch has yielded */

size_t chain_place(const struct step *chain, size_t count, uint64_t piece)
{
    size_t at = 0;
    while (at < count && chain[at].piece.id != piece)
        at++;
    return at;
}

static bool add_step(struct view *view, uint64_t piece, struct steps *steps)
{
    struct step step = {0};
    if (!piece_load(view, piece, &step.piece) || !chunk_load(view, step.piece.chunk, &step.chunk))
        return false;
    if (step.piece.start + step.piece.size > step.chunk.content)
        return view_damaged(view, "wrong place of piece", piece);
    return view_keep(view, LIST_PUSH(steps, step));
}

static int by_id(const void *a, const void *b)
{
    return compare64(((const struct step *)a)->piece.id, ((const struct step *)b)->piece.id);
}

static bool measure_depths(struct view *view, struct step *chain, size_t count)
{
    for (size_t at = 0; at < count; at++) {
        struct step *step = &chain[at];
        for (unsigned i = 0; i < step->piece.base_count; i++) {
            const struct step *base = &chain[chain_place(chain, at, step->piece.bases[i])];
            step->depth = (unsigned)max64(step->depth, base->depth + 1);
            if (step->depth > CHAIN_DEPTH_MAX || base->piece.length > PIECE_MAX)
                return view_damaged(view, "impossible chain of piece", step->piece.id);
        }
    }
    return true;
}

bool chain_gather(struct view *view, uint64_t piece, struct steps *steps)
{
    size_t first = steps->count;
    if (!add_step(view, piece, steps))
        return false;
    for (size_t at = first; at < steps->count; at++) {
        for (unsigned i = 0; i < steps->items[at].piece.base_count; i++) {
            uint64_t base = steps->items[at].piece.bases[i];
            size_t count = steps->count - first;
            if (chain_place(steps->items + first, count, base) < count)
                continue;
            if (count == CHAIN_PIECES_LIMIT)
                return view_damaged(view, "too long a chain of piece", piece);
            if (!add_step(view, base, steps))
                return false;
        }
    }
    if (steps->count - first > 1)
        qsort(steps->items + first, steps->count - first, sizeof *steps->items, by_id);
    return measure_depths(view, steps->items + first, steps->count - first);
}

static bool is_first_of_its_chunk(const struct step *chain, size_t at)
{
    for (size_t before = 0; before < at; before++)
        if (chain[before].chunk.id == chain[at].chunk.id)
            return false;
    return true;
}

unsigned chain_chunks(const struct step *chain, size_t count)
{
    unsigned chunks = 0;
    for (size_t at = 0; at < count; at++)
        chunks += is_first_of_its_chunk(chain, at);
    return chunks;
}

/* Other cores begin at the far end, since the reader itself begins at the near one. */
static void prefetch_from(struct chunks *chunks, const struct step *chain, size_t first,
                          size_t count)
{
    for (size_t at = count; at-- > first;) {
        struct chunk_ref ref = chunk_ref_of(&chain[at].chunk);
        if (is_first_of_its_chunk(chain, at))
            chunks_prefetch(chunks, &ref);
    }
}

void chain_prefetch(struct chunks *chunks, const struct step *chain, size_t count)
{
    prefetch_from(chunks, chain, 0, count);
}

struct making {
    struct cached *chunks[CHAIN_PIECES_LIMIT];
    uint8_t *yields[CHAIN_PIECES_LIMIT];
    struct patch_base pieces[CHAIN_PIECES_LIMIT];
};

static int make_step(struct chunks *chunks, const struct step *chain, size_t at, unsigned how,
                     struct making *making)
{
    const struct piece *piece = &chain[at].piece;
    struct chunk_ref ref = chunk_ref_of(&chain[at].chunk);
    struct patch_base bases[STORE_BASES_MAX];
    making->yields[at] = NULL;
    int result = chunks_get(chunks, &ref, how, &making->chunks[at]);
    if (result < 0)
        return result;
    if (piece->start + piece->size > making->chunks[at]->size)
        return fail(EIO, "piece %" PRIu64 " reaches past the end of its chunk", piece->id);
    const uint8_t *stored = making->chunks[at]->bytes + piece->start;
    making->pieces[at] = (struct patch_base){stored, piece->length};
    if (piece->base_count == 0)
        return 0;
    for (unsigned i = 0; i < piece->base_count; i++)
        bases[i] = making->pieces[chain_place(chain, at, piece->bases[i])];
    if (!(making->pieces[at].bytes = making->yields[at] = malloc(piece->length)))
        return -ENOMEM;
    result = patch_apply(stored, piece->size, bases, piece->base_count, making->yields[at],
                         piece->length);
    return result == -EBADMSG ? fail(EIO, "the patch of piece %" PRIu64 " is damaged", piece->id)
                              : result;
}

static void remember(struct chunks *chunks, uint64_t piece, const struct patch_base *yield)
{
    struct cached *entry = NULL;
    int claimed = cache_claim(&chunks->cache, PIECE_KEY | piece, NULL, NULL, &entry);
    if (claimed > 0 && !cache_allocate(&chunks->cache, entry, yield->size)) {
        cache_cancel(&chunks->cache, entry);
        return;
    }
    if (claimed > 0) {
        memcpy(entry->bytes, yield->bytes, yield->size);
        cache_ready(&chunks->cache, entry);
    }
    if (claimed >= 0)
        cache_put(&chunks->cache, entry);
}

int chain_read(struct chunks *chunks, const struct step *chain, size_t count, unsigned how,
               uint64_t offset, uint8_t *out, uint64_t size)
{
    const struct piece *piece = &chain[count - 1].piece;
    struct making making;
    size_t made = 0;
    int result = 0;
    if (offset > piece->length || size > piece->length - offset)
        return fail(EIO, "an extent reaches past the end of piece %" PRIu64, piece->id);
    struct cached *known = count > 1 ? cache_find(&chunks->cache, PIECE_KEY | piece->id) : NULL;
    if (known) {
        memcpy(out, known->bytes + offset, size);
        cache_put(&chunks->cache, known);
        return 0;
    }
    prefetch_from(chunks, chain, 1, count);
    while (result == 0 && made < count)
        result = make_step(chunks, chain, made++, how, &making);
    if (result == 0 && made > 0)
        memcpy(out, making.pieces[made - 1].bytes + offset, size);
    if (result == 0 && count > 1 && size < piece->length)
        remember(chunks, piece->id, &making.pieces[count - 1]);
    while (made-- > 0) {
        chunks_put(chunks, making.chunks[made]);
        free(making.yields[made]);
    }
    return result;
}
