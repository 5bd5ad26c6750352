/* Looking through the generations, newest first, to the extents in the pages. */
#include "fs/store/tree/extent.h"

#include "fs/store/base/util.h"
#include "fs/store/piece/table.h"

struct extent extent_clip(struct extent extent, uint64_t from, uint64_t to)
{
    from = max64(from, extent.offset);
    to = min64(to, extent_end(&extent));
    extent.start += extent.source ? from - extent.offset : 0;
    extent.offset = from;
    extent.length = to - from;
    return extent;
}

struct extent extent_from_change(const uint64_t row[EXTENT_COLUMNS])
{
    return (struct extent){row[EXTENT_INO], row[EXTENT_OFFSET], row[EXTENT_LENGTH],
                           row[EXTENT_SOURCE], row[EXTENT_START]};
}

bool extent_from_row(struct view *view, const uint64_t row[EXTENT_COLUMNS], struct extent *extent)
{
    struct piece piece;
    *extent = extent_from_change(row);
    if (extent->length == 0 && piece_load(view, extent->source, &piece))
        extent->length = piece.length;
    bool sound = extent->length - 1 < STORE_CHUNK_MAX &&
                 extent->start <= STORE_CHUNK_MAX - extent->length &&
                 extent->offset <= STORE_FILE_MAX - extent->length && extent->source &&
                 !extent_is_logged(extent);
    return sound || view_damaged(view, "bad extent of inode", extent->ino);
}

bool extent_settled(struct view *view, uint64_t ino, uint64_t offset, struct extent *extent)
{
    struct walk walk;
    bool found = false;
    view_keep(view,
              walk_start(&walk, &view->source, TABLE_EXTENTS, view_root(view, TABLE_EXTENTS)));
    view_keep(view, walk_seek(&walk, KEY(ino, offset)));
    while (!view->error && walk.depth > 0 && walk_row(&walk).values[EXTENT_INO] <= ino) {
        const uint64_t *row = walk_row(&walk).values;
        found = row[EXTENT_INO] == ino && extent_from_row(view, row, extent) &&
                extent_end(extent) > offset;
        if (found)
            break;
        view_keep(view, walk_next_row(&walk));
    }
    walk_close(&walk);
    return found;
}

/* What is at `at`, up to `to` at most: data, or a hole with the source 0. */
static struct extent extent_at(struct view *view, uint64_t ino, uint64_t at, uint64_t to)
{
    struct extent extent;
    for (unsigned i = view->layer_count; i-- > 0;) {
        const struct recent_node *before = NULL;
        const struct recent_node *after =
            recent_seek(view->layers[i], TABLE_EXTENTS, KEY(ino, at + 1), &before);
        if (before && before->row.values[EXTENT_INO] == ino) {
            extent = extent_from_change(before->row.values);
            if (extent_end(&extent) > at)
                return extent_clip(extent, at, to);
        }
        if (after && after->row.values[EXTENT_INO] == ino)
            to = min64(to, after->row.values[EXTENT_OFFSET]);
    }
    bool found = extent_settled(view, ino, at, &extent);
    if (found && extent.offset <= at)
        return extent_clip(extent, at, to);
    return (struct extent){ino, at, (found ? min64(to, extent.offset) : to) - at, 0, 0};
}

bool extent_find(struct view *view, uint64_t ino, uint64_t from, uint64_t to, struct extent *extent)
{
    for (; from < to && !view->error; from = extent_end(extent)) {
        *extent = extent_at(view, ino, from, to);
        if (extent->source)
            return !view->error;
    }
    return false;
}

uint64_t extent_share(struct view *view, const struct extent *extent)
{
    struct piece piece;
    struct chunk chunk;
    if (extent_is_logged(extent))
        return extent->length;
    if (!piece_load(view, extent->source, &piece) || !chunk_load(view, piece.chunk, &chunk))
        return 0;
    return piece_share(&piece, &chunk, extent->length);
}
