/* Writing the trees, and then the pieces, chunks and segments that they turn out to use. */
#include "fs/store/check/output.h"

#include "fs/store/disk/io.h"

#define CATALOG_FILE_SIZE (4 * MIB)
#define SEGMENT_SIZE (32 * MIB)

static bool is_well(struct output *output)
{
    return check_keep(output->check, output->draft.view.error);
}

void output_begin(struct output *output, struct check *check, uint64_t last_log)
{
    struct manifest base = *check->parts.index.manifest;
    const struct draft_settings settings = {check->parts.marker.uuid, (unsigned)base.parity,
                                            CATALOG_FILE_SIZE};
    memset(base.roots, 0, sizeof base.roots);
    base.files.count = base.table_pages.count = 0;
    base.accounts = (struct accounts){0};
    base.waste_left = base.base_bytes_left = 0;
    base.last_log = last_log;
    base.next_page = check->next_page;
    *output = (struct output){check, .books.draft = &output->draft};
    check_keep(check, draft_begin(&output->draft, &check->parts.pages, &base, &settings));
    for (size_t i = 0; i < check->pieces.count; i++)
        check->pieces.items[i].used = check->pieces.items[i].dependents = 0;
}

void output_end(struct output *output)
{
    sealed_discard(&output->check->parts.segments);
    draft_end(&output->draft);
    books_destroy(&output->books);
}

/* The pages under these roots, without the changes that wait to be merged. */
static struct view pages_under(const struct output *output, const uint64_t *roots)
{
    struct view view = output->draft.view;
    view.layers[0] = output->draft.places;
    view.layer_count = 1;
    view.tree_roots = roots;
    return view;
}

static void count_inode(struct output *output, const struct row *row, int sign)
{
    struct inode inode;
    inode_from_row(row->values, &inode);
    totals_count(&output->totals, &inode, sign);
}

void output_clear(struct output *output, uint64_t ino)
{
    struct view view = pages_under(output, output->before);
    struct cursor cursor;
    for (enum table table = 0; output->before[TABLE_INODES] && table < TABLE_TOTALS; table++) {
        cursor_open(&cursor, &view, table, KEY(ino));
        while (cursor_next_of(&cursor, ino)) {
            if (table == TABLE_INODES)
                count_inode(output, &cursor.row, -1);
            draft_delete(&output->draft, table, cursor.row.values);
            draft_breathe(&output->draft);
        }
        cursor_close(&cursor);
    }
    view_keep(&output->draft.view, view.error);
    is_well(output);
}

static bool is_in_pages(struct output *output, enum table table, const struct row *row)
{
    struct view view = pages_under(output, output->draft.next->roots);
    struct cursor cursor;
    cursor_open(&cursor, &view, table, row->values);
    bool is = cursor_next(&cursor) && row_equals(table, &cursor.row, row);
    cursor_close(&cursor);
    return view_keep(&output->draft.view, view.error) && is;
}

/* A row that comes back as it was must leave its page alone. */
void output_put(struct output *output, enum table table, const struct row *row)
{
    if (table == TABLE_INODES)
        count_inode(output, row, 1);
    draft_put(&output->draft, table, row);
    if (output->before[TABLE_INODES] && is_in_pages(output, table, row))
        recent_forget(output->draft.changes, table, row->values,
                      recent_seek(output->draft.changes, table, row->values, NULL));
    draft_breathe(&output->draft);
    is_well(output);
}

void output_end_state(struct output *output, const struct state *state)
{
    struct check *check = output->check;
    struct draft *draft = &output->draft;
    uint64_t row[COLUMNS_MAX];
    output->totals.next_ino = min64(check->first_new_ino + 1 + check->strays.count, INO_LIMIT);
    output->totals.next_snapshot = check->next_snapshot;
    totals_to_row(&output->totals, row);
    output_put(output, TABLE_TOTALS, &(struct row){.values = row});
    draft_flush(draft);
    if (!is_well(output))
        return;
    check_count_uses(check, &draft->view, output->before[TABLE_EXTENTS],
                     draft->next->roots[TABLE_EXTENTS]);
    memcpy(output->before, draft->next->roots, sizeof output->before);
    if (!state->id)
        return;
    row[KEPT_ID] = state->id;
    row[KEPT_NEXT_PAGE] = draft->kept_below = draft->next->next_page;
    memcpy(row + KEPT_ROOTS, output->before, sizeof output->before);
    draft_put(draft, TABLE_KEPT, &(struct row){.values = row});
    draft_put(draft, TABLE_SNAPSHOTS,
              &(struct row){KEY(state->id, state->time, state->time_ns),
                            (const uint8_t *)state->name, (uint32_t)strlen(state->name)});
}

/* ---- Data ---- */

static void copy_fragmented(struct output *output, struct view *old)
{
    struct cursor cursor;
    struct inode inode;
    cursor_open(&cursor, old, TABLE_FRAGMENTED, KEY(0));
    while (cursor_next(&cursor) && is_well(output)) {
        if (inode_load_file(&output->draft.view, cursor.row.values[FRAGMENTED_INO], &inode) == 0)
            draft_put(&output->draft, TABLE_FRAGMENTED, &cursor.row);
        draft_breathe(&output->draft);
    }
    cursor_close(&cursor);
}

static bool is_alive(const struct known_piece *piece)
{
    return piece->used > 0 || piece->dependents > 0;
}

static void put_pieces(struct output *output, struct view *old)
{
    struct check *check = output->check;
    struct piece piece;
    for (size_t i = check->pieces.count; i-- > 0;) { /* bases come before their patches */
        const struct known_piece *known = &check->pieces.items[i];
        if (!is_alive(known) || !(known->flags & PIECE_IS_PATCH) ||
            !piece_load(old, known->id, &piece))
            continue;
        for (unsigned j = 0; j < piece.base_count; j++)
            ((struct known_piece *)CHECK_FIND(&check->pieces, piece.bases[j]))->dependents++;
    }
    for (size_t i = 0; i < check->chunks.count; i++)
        check->chunks.items[i].live = 0;
    for (size_t i = 0; i < check->pieces.count && is_well(output); i++) {
        const struct known_piece *known = &check->pieces.items[i];
        if (!is_alive(known))
            continue;
        struct known_chunk *chunk = &check->chunks.items[known->chunk];
        piece = (struct piece){known->id, chunk->row.id, .size = known->length,
                               .length = known->length};
        if (!(known->flags & PIECE_IS_NEW) && !piece_load(old, known->id, &piece))
            return;
        piece.used = known->used;
        piece.dependents = known->dependents;
        chunk->live += piece.size;
        books_put_piece(&output->books, NULL, &piece);
        draft_breathe(&output->draft);
    }
}

static void seal_segment(struct output *output, struct id_list *members)
{
    struct sealed *segments = &output->check->parts.segments;
    unsigned parity = output->draft.settings.parity;
    uint64_t size = sealed_open_size(segments);
    if (size == 0 || !is_well(output))
        return;
    const struct segment segment = {sealed_open_id(segments), size, size,
                                    .parity = parity_file_size(size, parity) - size};
    books_put_segment(&output->books, NULL, &segment, members);
    members->count = 0;
    check_keep(output->check, sealed_finish(segments, parity));
}

/* `order` has the chunks by their places, so that a damaged segment is healed once. */
static void move_chunks(struct output *output, const struct id_list *order)
{
    struct check *check = output->check;
    struct sealed *segments = &check->parts.segments;
    struct byte_list record = {0};
    struct id_list members = {0};
    struct record_place place;
    for (size_t i = 0; i < order->count && check_goes_on(check); i++) {
        struct known_chunk *chunk = &check->chunks.items[order->items[i]];
        struct known_segment *from = CHECK_FIND(&check->segments, chunk->row.segment);
        struct chunk_ref ref = chunk_ref_of(&chunk->row);
        if (chunk->live == 0)
            continue;
        chunk->moves |= !from || from->damaged || from->live + chunk->row.stored > from->row.size;
        if (from && !chunk->moves) {
            from->live += chunk->row.stored;
        } else if (check_keep(check, sealed_read(segments, &ref.record, 0, &record)) &&
                   check_keep(check,
                              sealed_append(segments, record.items, chunk->row.stored, &place))) {
            chunk->row.segment = place.file;
            chunk->row.position = place.position;
            CHECK_PUSH(check, &members, chunk->row.id);
        }
        if (sealed_open_size(segments) >= SEGMENT_SIZE || members.count == MEMBERS_MAX)
            seal_segment(output, &members);
    }
    seal_segment(output, &members);
    LIST_FREE(&record);
    LIST_FREE(&members);
}

static void put_segments(struct output *output, const struct id_list *order)
{
    struct check *check = output->check;
    struct id_list members = {0};
    uint64_t live = 0;
    for (size_t i = 0; i < order->count && is_well(output); i++) {
        const struct known_chunk *chunk = &check->chunks.items[order->items[i]];
        if (chunk->live == 0 || chunk->moves)
            continue;
        const struct known_segment *known = CHECK_FIND(&check->segments, chunk->row.segment);
        struct segment segment = known->row;
        CHECK_PUSH(check, &members, chunk->row.id);
        segment.live = live += chunk->row.stored;
        if (live < known->live)
            continue;
        books_put_segment(&output->books, NULL, &segment, &members);
        live = members.count = 0;
    }
    LIST_FREE(&members);
}

static int by_place(const void *a, const void *b, void *pieces)
{
    const struct known_piece *first = (const struct known_piece *)pieces + *(const uint32_t *)a;
    const struct known_piece *second = (const struct known_piece *)pieces + *(const uint32_t *)b;
    return first->chunk != second->chunk ? compare64(first->chunk, second->chunk)
                                         : compare64(first->start, second->start);
}

static void put_chunks(struct output *output)
{
    struct check *check = output->check;
    const struct known_piece *pieces = check->pieces.items;
    struct LIST_OF(uint32_t) order = {0};
    struct id_list members = {0};
    for (size_t i = 0; i < check->pieces.count; i++)
        if (is_alive(&pieces[i]))
            CHECK_PUSH(check, &order, (uint32_t)i);
    if (!order.items)
        return;
    qsort_r(order.items, order.count, sizeof *order.items, by_place, check->pieces.items);
    for (size_t i = 0; i < order.count && is_well(output); i++) {
        const struct known_piece *piece = &pieces[order.items[i]];
        struct known_chunk *chunk = &check->chunks.items[piece->chunk];
        CHECK_PUSH(check, &members, piece->id);
        if (i + 1 < order.count && pieces[order.items[i + 1]].chunk == piece->chunk)
            continue;
        chunk->row.live = (uint32_t)chunk->live;
        books_put_chunk(&output->books, NULL, &chunk->row, &members);
        draft_breathe(&output->draft);
        members.count = 0;
    }
    LIST_FREE(&order);
    LIST_FREE(&members);
}

struct manifest *output_commit(struct output *output)
{
    struct check *check = output->check;
    struct draft *draft = &output->draft;
    struct manifest *committed = NULL;
    struct id_list order = {0};
    struct view old;
    check_view(check, 0, &old);
    copy_fragmented(output, &old);
    put_pieces(output, &old);
    check_keep(check, old.error);
    check_order_chunks(check, &order);
    move_chunks(output, &order);
    put_segments(output, &order);
    LIST_FREE(&order);
    put_chunks(output);
    draft->next->next_piece = check->next_piece;
    draft->next->next_chunk = check->next_chunk;
    /* A manifest must have a higher id than its segments, so it needs a later file. */
    if (is_well(output) && check->parts.segments.written.count > 0)
        check_keep(check, sealed_finish(&check->parts.catalog, draft->settings.parity));
    if (!is_well(output) || !check_keep(check, sealed_sync(&check->parts.segments)) ||
        !check_keep(check,
                    draft_prepare(draft, &(struct catalog_tidying){.dead_permille = 1000})) ||
        !check_keep(check, lock_check(check->parts.lock)))
        return NULL;
    int result = draft_commit(draft, &committed);
    if (!io_may_pass(result)) /* the manifest may be there */
        sealed_keep(&check->parts.segments);
    check_keep(check, result);
    return committed;
}
