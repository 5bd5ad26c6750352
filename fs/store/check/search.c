/* Looking through segments for chunks that are not where their rows say, or that have no rows. */
#include "fs/store/check/job.h"

/* A record of the log has a hash for its id. */
#define CHUNK_ID_LIMIT ((uint64_t)1 << 44)

struct search {
    struct check *check;
    struct map wanted;  /* missing chunks by what their rows have for a checksum */
    struct map seen;    /* the checksums of the chunks that are accounted for */
    bool rows_are_lost; /* pieces may lead to chunks that have none */
    struct LIST_OF(struct known_chunk) found;
    struct id_list moved, fresh; /* places in the check's list and in `found`, for one segment */
};

static void put_in_overlay(struct check *check, const struct chunk *chunk)
{
    uint64_t row[CHUNK_COLUMNS];
    chunk_to_row(chunk, row);
    check_keep(check, recent_apply(check->overlay, TABLE_CHUNKS, RECENT_PUT,
                                   &(struct row){.values = row}));
}

static bool relocate(struct search *search, const struct copy *copy,
                     const struct record_place *place, uint64_t key)
{
    struct check *check = search->check;
    const struct map_slot *slot = key ? map_find(&search->wanted, key) : NULL;
    if (!slot)
        return false;
    struct known_chunk *chunk = &check->chunks.items[slot->number];
    struct chunk row = chunk->row;
    row.segment = place->file;
    row.position = place->position;
    row.stored = place->size;
    struct chunk_ref ref = chunk_ref_of(&row);
    if (!copy_has(copy, &ref.record))
        return false;
    chunk->row = row;
    chunk->moves = true;
    CHECK_PUSH(check, &search->moved, slot->number);
    map_remove(&search->wanted, key);
    return true;
}

/* A segment that a crash has left can have chunks whose ids were later given out again. */
static bool is_committed(const struct check *check, const struct known_segment *segment)
{
    return segment->needed || (check->summary->closed && !check->parts.remote);
}

static void consider(struct search *search, const struct known_segment *segment,
                     const struct copy *copy, const struct record_place *place,
                     const struct record_header *header)
{
    struct check *check = search->check;
    bool is_later = header->id >= check->parts.index.manifest->next_chunk;
    size_t size = place->size - RECORD_HEADER_SIZE;
    bwc_chunk_info info = {.content_size = size};
    if (is_later ? !check->is_behind
                 : !search->rows_are_lost || !is_committed(check, segment) ||
                       CHECK_FIND(&check->chunks, header->id))
        return;
    if (!header->id || !header->checksum || map_find(&search->seen, header->checksum) ||
        (header->kind == RECORD_CHUNK
             ? bwc_peek(copy->image.items + place->position + RECORD_HEADER_SIZE, size, &info) !=
                   BWC_OK
             : header->kind != RECORD_RAW) ||
        info.content_size - 1 >= STORE_CHUNK_MAX)
        return;
    const struct chunk row = {header->id,      place->file, header->checksum,
                              place->position, place->size, .content = (uint32_t)info.content_size};
    check_keep(check, map_add(&search->seen, header->checksum) ? 0 : -ENOMEM);
    CHECK_PUSH(check, &search->fresh, search->found.count);
    CHECK_PUSH(check, &search->found, (struct known_chunk){.row = row});
}

static void search_copy(struct search *search, struct known_segment *segment,
                        const struct copy *copy)
{
    struct check *check = search->check;
    struct record_place place = {0};
    struct record_header header;
    search->moved.count = search->fresh.count = 0;
    if (!segment->needed) {
        segment->row = copy_as_segment(copy);
        segment->damaged = !copy_fits_segment(copy, &segment->row);
    }
    while (!check->error && copy_next_record(copy, &place, &header))
        if (!relocate(search, copy, &place, header.checksum) &&
            !relocate(search, copy, &place, header.id))
            consider(search, segment, copy, &place, &header);
    check_decode(check, copy, check->chunks.items, search->moved.items, search->moved.count);
    check_decode(check, copy, search->found.items, search->fresh.items, search->fresh.count);
    for (size_t i = 0; i < search->moved.count; i++) {
        const struct chunk *row = &check->chunks.items[search->moved.items[i]].row;
        put_in_overlay(check, row);
        check_healable(check, CHECK_STORAGE, "chunk %" PRIu64 " is found whole in %s", row->id,
                       check_file_name(&check->parts.segment_files, copy->id).text);
    }
}

static void search_all(struct search *search)
{
    struct check *check = search->check;
    struct copy copy = {0};
    for (size_t i = 0; i < check->segments.count && check_goes_on(check); i++) {
        struct known_segment *segment = &check->segments.items[i];
        int result = -ENOENT;
        if (segment->needed && !segment->damaged && !segment->has_more && !search->rows_are_lost)
            continue;
        for (unsigned place = 0; result == -ENOENT && place < COPY_PLACES; place++)
            result = copy_load(&check->parts.segments, segment->row.id, place, &copy);
        if (result != -ENOENT && check_keep(check, result))
            search_copy(search, segment, &copy);
    }
    LIST_FREE(&copy.image);
}

/* A chunk without a row gets one. If it is later than the manifest, no piece can lead to it. */
static void take_found(struct search *search)
{
    struct check *check = search->check;
    uint64_t known = check->parts.index.manifest->next_chunk;
    CHECK_SORT(&search->found);
    for (size_t i = 0; i < search->found.count; i++) {
        struct known_chunk *chunk = &search->found.items[i];
        bool is_repeated = i > 0 && chunk[-1].row.id == chunk->row.id;
        if (!chunk->sound || (is_repeated && chunk->row.id < known))
            continue;
        chunk->unexplained = chunk->row.id >= known;
        if (chunk->row.id < CHUNK_ID_LIMIT)
            check->next_chunk = max64(check->next_chunk, chunk->row.id + 1);
        if (!chunk->unexplained)
            put_in_overlay(check, &chunk->row);
        CHECK_PUSH(check, chunk->unexplained ? &check->later : &check->chunks, *chunk);
    }
    CHECK_SORT(&check->chunks);
}

void check_search_segments(struct check *check)
{
    const struct manifest *manifest = check->parts.index.manifest;
    struct search search = {check,
                            .rows_are_lost = check->chunks.count != manifest->accounts.chunks};
    bool has_files = check->segments.count > 0;
    for (size_t i = 0; i < check->chunks.count; i++) {
        const struct known_chunk *chunk = &check->chunks.items[i];
        uint64_t key = chunk->row.checksum ? chunk->row.checksum : chunk->row.id;
        struct map_slot *slot = chunk->found ? NULL : map_add(&search.wanted, key);
        if (slot)
            slot->number = i;
        check_keep(check, slot || chunk->found ? 0 : -ENOMEM);
    }
    if (search.wanted.count > 0 || search.rows_are_lost || check->is_behind) {
        search_all(&search);
        take_found(&search);
    }
    /* With the wrong UUID every checksum fails, and a repair would put all of a good store aside.
     */
    if (!manifest->id && has_files && search.found.count == 0)
        check_keep(check, fail(EUCLEAN, "neither the index nor any chunk can be read; is the "
                                        "marker this store's?"));
    map_clear(&search.wanted);
    map_clear(&search.seen);
    LIST_FREE(&search.found);
    LIST_FREE(&search.moved);
    LIST_FREE(&search.fresh);
}
