/* Reading every segment from its storage, and decoding every chunk. */
#include "fs/store/check/job.h"

static void load_segments(struct check *check, struct view *view)
{
    struct cursor cursor;
    cursor_open(&cursor, view, TABLE_SEGMENTS, KEY(0));
    while (cursor_next(&cursor) && !check->error) {
        struct known_segment segment = {.listed = true, .needed = true};
        struct view row_view = {0};
        if (segment_from_row(&row_view, cursor.row.values, &segment.row)) {
            accounts_count_segment(&check->accounts, &segment.row, 1);
            CHECK_PUSH(check, &check->segments, segment);
        } else {
            check_found(check, CHECK_INDEX, "%s", fail_cause(row_view.error));
        }
    }
    cursor_close(&cursor);
}

static void load_chunks(struct check *check, struct view *view)
{
    struct cursor cursor;
    check->next_chunk = view->manifest->next_chunk;
    cursor_open(&cursor, view, TABLE_CHUNKS, KEY(0));
    while (cursor_next(&cursor) && !check->error) {
        struct known_chunk chunk = {.listed = true};
        struct view row_view = {0};
        if (!chunk_from_row(&row_view, cursor.row.values, &chunk.row)) {
            check_found(check, CHECK_INDEX, "%s", fail_cause(row_view.error));
            continue;
        }
        if (chunk.row.id >= view->manifest->next_chunk)
            check_healable(check, CHECK_ACCOUNTS,
                           "chunk %" PRIu64 " has a number that is still to come", chunk.row.id);
        check->next_chunk = max64(check->next_chunk, chunk.row.id + 1);
        check->total += chunk.row.content;
        accounts_count_chunk(&check->accounts, &chunk.row, 1);
        CHECK_PUSH(check, &check->chunks, chunk);
    }
    cursor_close(&cursor);
    check->summary->chunks = check->chunks.count;
}

/* Those that chunks lead to, and those that are merely there, for the search. */
static void add_unlisted_segments(struct check *check)
{
    const struct remote_names *names = &check->listing.names;
    struct id_list ids = {0};
    size_t listed = check->segments.count;
    check_keep(check, fileset_list(&check->parts.segment_files, &ids));
    for (size_t i = 0; i < names->count; i++)
        if (names->items[i].kind == REMOTE_SEGMENT)
            CHECK_PUSH(check, &ids, names->items[i].id);
    for (size_t i = 0; i < check->chunks.count; i++)
        if (i == 0 || check->chunks.items[i].row.segment != check->chunks.items[i - 1].row.segment)
            CHECK_PUSH(check, &ids, check->chunks.items[i].row.segment);
    id_list_sort(&ids);
    for (size_t i = 0; i < ids.count; i++)
        if ((i == 0 || ids.items[i] != ids.items[i - 1]) &&
            !check_search(check->segments.items, listed, sizeof(struct known_segment),
                          ids.items[i]))
            CHECK_PUSH(check, &check->segments, (struct known_segment){.row.id = ids.items[i]});
    CHECK_SORT(&check->segments);
    LIST_FREE(&ids);
}

struct decoding {
    const struct copy *copy;
    struct known_chunk *chunks;
    const uint64_t *places;
};

static int decode_one(struct check *check, void *context, size_t number)
{
    const struct decoding *decoding = context;
    struct known_chunk *chunk = &decoding->chunks[decoding->places[number]];
    struct chunk_ref ref = chunk_ref_of(&chunk->row);
    if (chunk->found || !copy_has(decoding->copy, &ref.record))
        return 0;
    const struct byte_list record = {decoding->copy->image.items + chunk->row.position,
                                     .count = chunk->row.stored};
    uint8_t *content = malloc(ref.content);
    bwc_status status =
        content ? chunks_decode(&check->parts.chunks, &record, content, ref.content) : BWC_E_MEMORY;
    free(content);
    chunk->found = true;
    chunk->sound = status == BWC_OK;
    if (status == BWC_E_UNSUPPORTED)
        return fail(EPROTONOSUPPORT, "%s holds data that needs a newer bwtfs",
                    check_file_name(&check->parts.segment_files, decoding->copy->id).text);
    return status == BWC_E_MEMORY ? -ENOMEM : 0;
}

void check_decode(struct check *check, const struct copy *copy, struct known_chunk *chunks,
                  const uint64_t *places, size_t count)
{
    check_in_parallel(check, count, decode_one, &(struct decoding){copy, chunks, places});
}

static void check_members(struct check *check, struct known_segment *segment,
                          const uint64_t *places, size_t count)
{
    struct id_list members = {0};
    struct view view;
    uint64_t live = 0;
    bool lists_all = true;
    check_view(check, 0, &view);
    members_load(&view, TABLE_SEGMENTS, segment->row.id, &members);
    check_keep(check, view.error == -EIO ? 0 : view.error);
    id_list_sort(&members);
    for (size_t i = 0; i < count; i++) {
        const struct chunk *chunk = &check->chunks.items[places[i]].row;
        live += chunk->stored;
        lists_all &= CHECK_FIND(&members, chunk->id) != NULL;
    }
    struct file_name name = check_file_name(&check->parts.segment_files, segment->row.id);
    segment->has_more = live < segment->row.live;
    if (!segment->listed)
        check_healable(check, CHECK_ACCOUNTS, "%s is not in the index", name.text);
    else if (live != segment->row.live || live == 0)
        check_healable(check, CHECK_ACCOUNTS, "%s has %" PRIu64 " bytes in use, not %" PRIu64,
                       name.text, live, segment->row.live);
    else if (!lists_all || view.error)
        check_healable(check, CHECK_ACCOUNTS, "%s has chunks that its row does not list",
                       name.text);
    LIST_FREE(&members);
}

static size_t count_found(const struct check *check, const uint64_t *places, size_t count)
{
    size_t found = 0;
    for (size_t i = 0; i < count; i++)
        found += check->chunks.items[places[i]].found;
    return found;
}

static void report_chunks(struct check *check, struct known_segment *segment, bool is_there,
                          const uint64_t *places, size_t count)
{
    struct file_name name = check_file_name(&check->parts.segment_files, segment->row.id);
    bool whole = true;
    for (size_t i = 0; i < count; i++) {
        const struct known_chunk *chunk = &check->chunks.items[places[i]];
        check->done += chunk->row.content;
        whole &= chunk->sound;
        if (chunk->found && !chunk->sound)
            check_found(check, CHECK_STORAGE, "chunk %" PRIu64 " in %s cannot be decoded",
                        chunk->row.id, name.text);
        else if (is_there && !chunk->found)
            check_found(check, CHECK_STORAGE, "%s is damaged in the record at %" PRIu32, name.text,
                        chunk->row.position);
        else if (segment->listed &&
                 (uint64_t)chunk->row.position + chunk->row.stored > segment->row.size)
            segment->damaged = true;
    }
    if (!is_there)
        check_found(check, CHECK_STORAGE, "%s is missing", name.text);
    else if (whole && segment->damaged)
        check_healable(check, CHECK_STORAGE, "%s is damaged, but all its data can be recovered",
                       name.text);
    segment->damaged |= !whole || !is_there;
}

static void check_segment(struct check *check, struct known_segment *segment,
                          const uint64_t *places, size_t count, struct copy *copy)
{
    bool is_there = false;
    segment->needed = true;
    for (unsigned place = 0; place < COPY_PLACES; place++) {
        int result = copy_load(&check->parts.segments, segment->row.id, place, copy);
        if (result == -ENOENT || !check_keep(check, result))
            continue;
        check_decode(check, copy, check->chunks.items, places, count);
        bool has_all = count_found(check, places, count) == count;
        if (!segment->listed && !is_there)
            segment->row = copy_as_segment(copy);
        segment->damaged |= !has_all || !copy_fits_segment(copy, &segment->row);
        is_there = true;
        if (has_all)
            break;
    }
    report_chunks(check, segment, is_there, places, count);
    if (!check->lacks_rows)
        check_members(check, segment, places, count);
}

static int by_segment(const void *a, const void *b, void *chunks)
{
    const struct chunk *first = &((struct known_chunk *)chunks)[*(const uint64_t *)a].row;
    const struct chunk *second = &((struct known_chunk *)chunks)[*(const uint64_t *)b].row;
    return first->segment != second->segment ? compare64(first->segment, second->segment)
                                             : compare64(first->position, second->position);
}

void check_order_chunks(struct check *check, struct id_list *places)
{
    check_keep(check, LIST_RESERVE(places, check->chunks.count + 1));
    for (size_t i = 0; i < check->chunks.count; i++)
        CHECK_PUSH(check, places, i);
    if (places->items)
        qsort_r(places->items, places->count, sizeof(uint64_t), by_segment, check->chunks.items);
}

void check_segments(struct check *check)
{
    struct id_list places = {0};
    struct copy copy = {0};
    struct view view;
    size_t end = 0;
    check_view(check, 0, &view);
    load_segments(check, &view);
    load_chunks(check, &view);
    add_unlisted_segments(check);
    check_keep(check, view.error);
    check_order_chunks(check, &places);
    for (size_t i = 0; i < check->segments.count && check_goes_on(check); i++) {
        struct known_segment *segment = &check->segments.items[i];
        size_t first = end;
        while (end < places.count &&
               check->chunks.items[places.items[end]].row.segment == segment->row.id)
            end++;
        if (segment->listed || end > first)
            check_segment(check, segment, places.items + first, end - first, &copy);
    }
    LIST_FREE(&copy.image);
    LIST_FREE(&places);
}
