/* Extents coming and going, one by one or with a whole snapshot. */
#include "fs/store/pack/extents.h"

/* An extent has one spelling, so that equal ones have equal rows. */
static void to_row(struct round *round, const struct extent *extent, uint64_t row[EXTENT_COLUMNS])
{
    struct piece piece = {0};
    if (piece_load(&round->draft.view, extent->source, &piece) &&
        extent->start + extent->length > piece.length)
        view_damaged(&round->draft.view, "bad extent of inode", extent->ino);
    row[EXTENT_INO] = extent->ino;
    row[EXTENT_OFFSET] = extent->offset;
    row[EXTENT_LENGTH] = extent->length == piece.length ? 0 : extent->length;
    row[EXTENT_SOURCE] = extent->source;
    row[EXTENT_START] = extent->start;
}

/* `kept` is a row of TABLE_KEPT, or has the id 0. */
static bool state_has(struct round *round, const uint64_t *kept, const uint64_t *row)
{
    uint64_t found[EXTENT_COLUMNS];
    const uint64_t *roots = round->base.tree_roots;
    if (!kept[KEPT_ID])
        return false;
    round->base.tree_roots = kept + KEPT_ROOTS;
    bool has =
        view_get(&round->base, TABLE_EXTENTS, row, found) && memcmp(found, row, sizeof found) == 0;
    round->base.tree_roots = roots;
    return has;
}

bool extents_is_kept(struct round *round, const struct extent *extent)
{
    uint64_t row[EXTENT_COLUMNS];
    if (!round->kept[KEPT_ID])
        return false;
    to_row(round, extent, row);
    return state_has(round, round->kept, row);
}

void extents_remove(struct round *round, const struct extent *extent)
{
    draft_delete(&round->draft, TABLE_EXTENTS, KEY(extent->ino, extent->offset));
    if (!extents_is_kept(round, extent))
        books_use_piece(&round->books, extent->source, -(int64_t)extent->length);
}

void extents_add(struct round *round, const struct extent *extent)
{
    uint64_t row[EXTENT_COLUMNS];
    to_row(round, extent, row);
    draft_put(&round->draft, TABLE_EXTENTS, &(struct row){.values = row});
    if (!state_has(round, round->kept, row))
        books_use_piece(&round->books, extent->source, (int64_t)extent->length);
}

void extents_keep_snapshot(struct round *round, uint64_t id)
{
    struct draft *draft = &round->draft;
    draft_flush(draft);
    round->kept[KEPT_ID] = id;
    round->kept[KEPT_NEXT_PAGE] = draft->kept_below = draft->next->next_page;
    memcpy(round->kept + KEPT_ROOTS, draft->next->roots, TREE_TABLES * sizeof *round->kept);
    draft_put(draft, TABLE_KEPT, &(struct row){.values = round->kept});
}

struct release {
    struct round *round;
    uint64_t before[KEPT_COLUMNS], own[KEPT_COLUMNS], after[KEPT_COLUMNS];
};

static void uncount(struct round *round, const uint64_t *row)
{
    struct extent extent;
    if (extent_from_row(&round->base, row, &extent))
        books_use_piece(&round->books, extent.source, -(int64_t)extent.length);
}

/* A row that only the snapshot has goes; and two runs that it has parted become one. */
static int release_row(void *context, const struct row *own, const struct row *after)
{
    const struct release *release = context;
    struct round *round = release->round;
    if (own && !state_has(round, release->before, own->values))
        uncount(round, own->values);
    if (after && state_has(round, release->before, after->values))
        uncount(round, after->values);
    draft_breathe(&round->draft);
    return round_error(round);
}

static int release_page(void *context, uint64_t page)
{
    struct round *round = context;
    draft_free_page(&round->draft, page);
    return round_error(round);
}

static void find_neighbours(struct release *release, uint64_t id)
{
    struct round *round = release->round;
    struct cursor cursor;
    memcpy(release->after + KEPT_ROOTS, round->base.manifest->roots, TREE_TABLES * sizeof id);
    cursor_open(&cursor, &round->draft.view, TABLE_KEPT, KEY(0));
    while (!release->after[KEPT_ID] && cursor_next(&cursor)) {
        uint64_t found = cursor.row.values[KEPT_ID];
        uint64_t *row = found < id ? release->before : found == id ? release->own : release->after;
        memcpy(row, cursor.row.values, sizeof release->own);
    }
    cursor_close(&cursor);
}

/* A page lives from its making until it is replaced, so the neighbours say who else has it. */
void extents_release_snapshot(struct round *round, uint64_t id)
{
    struct release release = {.round = round};
    const struct page_source *source = &round->base.source;
    const uint64_t *own = release.own + KEPT_ROOTS;
    const uint64_t *after = release.after + KEPT_ROOTS;
    find_neighbours(&release, id);
    if (!release.own[KEPT_ID] || round_error(round))
        return;
    view_keep(&round->base, walk_differences(source, TABLE_EXTENTS, own[TABLE_EXTENTS],
                                             after[TABLE_EXTENTS], release_row, &release));
    for (enum table table = 0; table < TREE_TABLES && !round_error(round); table++)
        view_keep(&round->base,
                  walk_own_pages(source, table, own[table], release.before[KEPT_NEXT_PAGE],
                                 after[table], release_page, round));
    draft_delete(&round->draft, TABLE_KEPT, KEY(id));
    draft_find_newest_kept(&round->draft, round->kept);
}
