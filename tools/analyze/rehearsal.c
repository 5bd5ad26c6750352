/* The store's own cutter and base finder, over a list of pieces in place of the index. */
#include "tools/analyze/rehearsal.h"

#include "fs/store/piece/bases.h"
#include "fs/store/piece/choice.h"
#include "tools/cli/memory.h"
#include "tools/tree/source.h"
#include "tools/tree/walk.h"

#include <fcntl.h>
#include <sys/param.h>
#include <unistd.h>

struct rehearsed {
    const char *path;
    uint64_t offset;   /* in that file */
    uint64_t position; /* in the stream */
    uint32_t size;     /* there */
    uint8_t *patch;    /* NULL for a literal */
    struct chain chain;
};

struct rehearsal {
    uint32_t chunk_size;
    struct hints *hints;
    struct base_finder *finder;
    struct LIST_OF(char *) paths;
    struct LIST_OF(struct rehearsed) pieces; /* each at its id less one */
    uint64_t matched;                        /* by the last piece */
    struct rehearsal_totals totals;
};

struct rehearsal *rehearsal_new(uint32_t chunk_size)
{
    struct rehearsal *rehearsal = xcalloc(1, sizeof *rehearsal);

    rehearsal->chunk_size = chunk_size;
    rehearsal->finder = xcheck(base_finder_new());
    xcheck_result(hints_open(HINTS_IN_MEMORY, 0, &rehearsal->hints));
    return rehearsal;
}

void rehearsal_free(struct rehearsal *rehearsal)
{
    for (size_t i = 0; i < rehearsal->pieces.count; i++)
        free(rehearsal->pieces.items[i].patch);
    for (size_t i = 0; i < rehearsal->paths.count; i++)
        free(rehearsal->paths.items[i]);
    LIST_FREE(&rehearsal->pieces);
    LIST_FREE(&rehearsal->paths);
    hints_close(rehearsal->hints);
    base_finder_free(rehearsal->finder);
    free(rehearsal);
}

void rehearsal_start_file(struct rehearsal *rehearsal, const char *path)
{
    /* NOLINTNEXTLINE(bugprone-sizeof-expression): a list of pointers */
    XPUSH(&rehearsal->paths, xstrdup(path));
}

static bool read_again(const struct rehearsed *piece, uint64_t skip, uint8_t *out, size_t size)
{
    int fd = walk_open(&(struct walk_item){.name = piece->path, .parent_fd = AT_FDCWD});
    bool whole = fd >= 0 && source_read(fd, out, size, piece->offset + skip) == (ssize_t)size;

    if (fd >= 0)
        close(fd);
    return whole;
}

static bool describe_base(void *context, uint64_t id, struct chain *chain)
{
    const struct rehearsal *rehearsal = context;

    if (id == 0 || id > rehearsal->pieces.count)
        return false;
    *chain = rehearsal->pieces.items[id - 1].chain;
    return true;
}

static bool read_base(void *context, uint64_t id, uint8_t *out)
{
    const struct rehearsed *piece = &((const struct rehearsal *)context)->pieces.items[id - 1];
    return read_again(piece, 0, out, piece->chain.length);
}

/* For an estimate, the same digest and length are proof enough. */
static uint64_t find_duplicate(struct rehearsal *rehearsal, uint32_t digest, uint32_t length)
{
    uint64_t ids[HINTS_PER_KEY];
    size_t count = hints_find_digest(rehearsal->hints, digest, ids, HINTS_PER_KEY);

    for (size_t i = 0; i < count; i++)
        if (rehearsal->pieces.items[ids[i] - 1].chain.length == length)
            return ids[i];
    return 0;
}

/* A piece counts as lying in the chunk where it starts. */
static void add_piece(struct rehearsal *rehearsal, uint64_t offset, struct base_request *request)
{
    const struct base_source source = {rehearsal, describe_base, read_base};
    uint64_t position = rehearsal->totals.stream_bytes, id = ++rehearsal->totals.pieces;
    struct rehearsed piece = {.path = rehearsal->paths.items[rehearsal->paths.count - 1],
                              .offset = offset,
                              .position = position,
                              .size = request->size};
    struct found_patch patch;

    request->chunk = position / rehearsal->chunk_size + 1;
    request->room = UINT32_MAX;
    request->nearby[1] = rehearsal->matched;
    rehearsal->matched = 0;
    piece.chain = chain_start(request->chunk);
    if (base_finder_patch(rehearsal->finder, rehearsal->hints, &source, request, &patch)) {
        piece.patch = memcpy(xmalloc(patch.size), patch.bytes, patch.size);
        piece.size = patch.size;
        for (unsigned i = 0; i < patch.base_count; i++)
            chain_add(&piece.chain, &rehearsal->pieces.items[patch.bases[i] - 1].chain);
        rehearsal->matched = patch.bases[0];
    }
    piece.chain.length = request->size;
    piece.chain.pieces[piece.chain.piece_count++] = id;
    XPUSH(&rehearsal->pieces, piece);
    struct sketch kept = sketch_to_keep(request->sketch, request->size, piece.patch != NULL);
    xcheck_result(hints_add(rehearsal->hints, id, &kept));
    rehearsal->totals.stream_bytes += piece.size;
    rehearsal->totals.patch_saved_bytes += request->size - piece.size;
}

uint32_t rehearsal_take(struct rehearsal *rehearsal, uint64_t offset, const uint8_t *bytes,
                        size_t size)
{
    struct sketch sketch;
    uint32_t length = cut_piece(bytes, size, MIN(PIECE_MAX, rehearsal->chunk_size), true, &sketch);
    uint64_t duplicate = find_duplicate(rehearsal, sketch.digest, length);

    rehearsal->totals.data_bytes += length;
    if (duplicate) {
        rehearsal->totals.duplicate_bytes += length;
        rehearsal->matched = duplicate;
    } else {
        add_piece(rehearsal, offset,
                  &(struct base_request){.bytes = bytes, .size = length, .sketch = &sketch});
    }
    return length;
}

const struct rehearsal_totals *rehearsal_totals(const struct rehearsal *rehearsal)
{
    return &rehearsal->totals;
}

size_t rehearsal_read(const struct rehearsal *rehearsal, uint64_t position, uint8_t *buffer,
                      size_t size)
{
    const struct rehearsed *pieces = rehearsal->pieces.items;
    uint64_t end = MIN(position + size, rehearsal->totals.stream_bytes);
    size_t index = 0, filled = 0;

    for (size_t count = rehearsal->pieces.count; count > 1; count -= count / 2)
        index += pieces[index + count / 2].position <= position ? count / 2 : 0;
    for (; position < end; index++) {
        const struct rehearsed *piece = &pieces[index];
        uint64_t skip = position - piece->position;
        size_t count = MIN(piece->size - skip, end - position);

        if (piece->patch)
            memcpy(buffer + filled, piece->patch + skip, count);
        if (piece->patch || read_again(piece, skip, buffer + filled, count))
            filled += count;
        position += count;
    }
    return filled;
}
