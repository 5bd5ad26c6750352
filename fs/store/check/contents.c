/* Holding a file's extents against the data, and turning what cannot be read into losses. */
#include "fs/store/check/nodes.h"

struct scanning {
    struct nodes *nodes;
    uint64_t ino;
    bool writes;
    struct contents contents;
};

/* Only data that is still in use is read. A record becomes a raw chunk, as in pack/adopt.h. */
static const struct known_piece *piece_of_record(struct nodes *nodes,
                                                 const struct record_place *place)
{
    struct check *check = nodes->check;
    uint64_t id = log_record_id(place->file, place->position);
    uint64_t key = (id ^ (uint64_t)place->size << 32) | (uint64_t)1 << 63;
    struct map_slot *slot = map_find(&check->logged, key);
    if (slot)
        return CHECK_FIND(&check->pieces, slot->number);
    const struct chunk chunk = {.segment = place->file,
                                .checksum = id,
                                .position = place->position,
                                .stored = place->size,
                                .content = place->size - RECORD_HEADER_SIZE,
                                .raw_reason = STORE_RAW_NO_ROOM,
                                .rough = 1000};
    int result = log_read(&check->parts.log, place, &nodes->record);
    if (result == -EIO)
        check_found(check, CHECK_STORAGE, "%s", fail_cause(result));
    else
        check_keep(check, result);
    uint64_t piece = result == 0 ? check_add_piece(check, &chunk, true) : 0;
    if ((slot = map_add(&check->logged, key)))
        slot->number = piece;
    check_keep(check, slot ? 0 : -ENOMEM);
    return CHECK_FIND(&check->pieces, piece);
}

/* NULL unless it has a row. */
static const struct known_piece *stored_piece(const struct nodes *nodes, uint64_t id)
{
    const struct known_piece *piece = CHECK_FIND(&nodes->check->pieces, id);
    return piece && !(piece->flags & PIECE_IS_NEW) ? piece : NULL;
}

static void take(struct scanning *scanning, struct extent extent)
{
    struct nodes *nodes = scanning->nodes;
    const struct known_piece *piece = stored_piece(nodes, extent.source);
    if (extent_is_logged(&extent)) {
        uint32_t start = 0;
        struct record_place place = log_place_of(extent.source & ~SOURCE_LOG, extent.start, &start);
        piece = piece_of_record(nodes, &place);
        extent.start = start;
    }
    scanning->contents.end = max64(scanning->contents.end, extent_end(&extent));
    if (!piece || piece->flags & PIECE_IS_LOST || extent.start > piece->length ||
        extent.length > piece->length - extent.start) {
        CHECK_PUSH(nodes->check, &nodes->losses,
                   ((struct span){extent.offset, extent_end(&extent)}));
    } else if (scanning->writes) {
        const uint64_t row[EXTENT_COLUMNS] = {extent.ino, extent.offset,
                                              extent.length == piece->length ? 0 : extent.length,
                                              piece->id, extent.start};
        output_put(nodes->output, TABLE_EXTENTS, &(struct row){.values = row});
    }
}

/* Takes the parts of an extent that the layers from `first` on do not hide. No source is a loss. */
static void take_visible(struct scanning *scanning, const struct extent *extent, unsigned first)
{
    const struct view *view = &scanning->nodes->view;
    for (uint64_t at = extent->offset; at < extent_end(extent);) {
        uint64_t to = extent_end(extent);
        uint64_t hidden = at;
        for (unsigned i = first; i < view->layer_count; i++) {
            const struct recent_node *before = NULL;
            const struct recent_node *after =
                recent_seek(view->layers[i], TABLE_EXTENTS, KEY(scanning->ino, at + 1), &before);
            if (before && before->row.values[EXTENT_INO] == scanning->ino)
                hidden = max64(hidden, before->row.values[EXTENT_OFFSET] +
                                           before->row.values[EXTENT_LENGTH]);
            if (after && after->row.values[EXTENT_INO] == scanning->ino)
                to = min64(to, after->row.values[EXTENT_OFFSET]);
        }
        if (hidden == at)
            take(scanning, extent_clip(*extent, at, to));
        at = hidden == at ? to : hidden;
    }
}

static void lose(struct scanning *scanning, uint64_t from, uint64_t to)
{
    if (from < to)
        take_visible(scanning, &(struct extent){scanning->ino, from, .length = to - from}, 0);
}

/* A row that makes no sense stood for anything between its neighbours. */
static void scan_pages(struct scanning *scanning, uint64_t size)
{
    struct nodes *nodes = scanning->nodes;
    uint64_t end = 0;
    bool in_doubt = false;
    for (const struct row *row = rows_first(nodes, TABLE_EXTENTS, scanning->ino); row;
         row = rows_next(nodes, TABLE_EXTENTS)) {
        struct extent extent = extent_from_change(row->values);
        const struct known_piece *piece = stored_piece(nodes, extent.source);
        uint64_t whole = piece ? piece->length : 0;
        scanning->contents.is_misspelt |= whole && extent.length == whole;
        extent.length = extent.length ? extent.length : whole;
        if (!piece || extent.start > whole || extent.length > whole - extent.start ||
            extent.offset > STORE_FILE_MAX - extent.length) {
            in_doubt = scanning->contents.has_bad_row = true;
            continue;
        }
        if (in_doubt)
            lose(scanning, end, min64(extent.offset, size));
        in_doubt = false;
        scanning->contents.overlaps |= extent.offset < end;
        if (extent_end(&extent) <= end)
            continue;
        extent = extent_clip(extent, end, STORE_FILE_MAX);
        take_visible(scanning, &extent, 0);
        end = extent_end(&extent);
    }
    if (in_doubt)
        lose(scanning, end, size);
}

static void join_losses(struct nodes *nodes)
{
    struct span *spans = nodes->losses.items;
    size_t kept = 0;
    CHECK_SORT(&nodes->losses);
    for (size_t i = 0; i < nodes->losses.count; i++) {
        if (kept > 0 && spans[kept - 1].to >= spans[i].from)
            spans[kept - 1].to = max64(spans[kept - 1].to, spans[i].to);
        else
            spans[kept++] = spans[i];
    }
    nodes->losses.count = kept;
}

struct contents contents_scan(struct nodes *nodes, uint64_t ino, uint64_t size, bool writes)
{
    struct scanning scanning = {nodes, ino, .writes = writes && nodes->output};
    nodes->losses.count = 0;
    scan_pages(&scanning, size);
    for (const struct gap *gap = gaps_first(nodes, TABLE_EXTENTS, ino); gap;
         gap = gaps_next(nodes, gap, ino))
        lose(&scanning, gap->from[0] == ino ? gap->from[1] : 0,
             gap->to[0] == ino ? min64(gap->to[1], size) : size);
    for (unsigned i = 0; i < nodes->view.layer_count; i++) {
        for (const struct recent_node *node =
                 recent_seek(nodes->view.layers[i], TABLE_EXTENTS, KEY(ino), NULL);
             node && node->row.values[EXTENT_INO] == ino; node = node->next[0]) {
            struct extent extent = extent_from_change(node->row.values);
            if (extent.source)
                take_visible(&scanning, &extent, i + 1);
        }
    }
    join_losses(nodes);
    return scanning.contents;
}
