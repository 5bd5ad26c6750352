/* Encoding the mended model as the base of a new catalog, so that the new index has a copy. */
#include "fs/store/format1/check/job.h"

#include "codec/bytes.h"
#include "fs/store/base/varint.h"

#define DISK_BLOCK (4 * KIB)

static void encode_table(const struct model *model, enum table table, struct encoder *out)
{
    uint64_t previous[COLUMNS_MAX] = {0};
    struct value row[COLUMNS_MAX];

    for (size_t place = 0; place < v1_model_count(model, table); place++) {
        if (!v1_model_row(model, table, place, row))
            continue;
        encode_number(out, table);
        for (int i = 0; i < v1_table_shapes[table].columns; i++) {
            uint64_t number = (uint64_t)row[i].number;
            encode_number(out, row[i].bytes ? number : zigzag(number - previous[i]));
            encode_bytes(out, row[i].bytes, row[i].bytes ? number : 0);
            previous[i] = number;
        }
    }
}

static void encode_chunks(const struct check *check, struct encoder *out)
{
    uint8_t checksum[sizeof(uint64_t)];

    for (size_t i = 0; i < check->chunks.count; i++) {
        put_le64(checksum, check->chunks.items[i].row.checksum);
        encode_number(out, ENTRY_CHUNK);
        encode_number(out, check->chunks.items[i].row.id);
        encode_bytes(out, checksum, sizeof checksum);
    }
}

/* Leaves room for the header before the body, and for the trailer after it. */
static int compress(struct check *check, const struct byte_list *entries, struct byte_list *file)
{
    const bwc_recipe recipe = {.level = BWC_LEVEL_DEFAULT};
    bwc_context *context = bwc_context_new();
    int result = context ? 0 : -ENOMEM;

    file->count = CATALOG_HEADER_SIZE;
    for (size_t at = 0; result == 0 && at < entries->count; at += CATALOG_BLOCK_SIZE) {
        size_t size = min64(entries->count - at, CATALOG_BLOCK_SIZE);
        size_t stored = 0;
        result = v1_check_goes_on(check, 0, 0)
                     ? LIST_RESERVE(file, file->count + bwc_bound(size) + CATALOG_TRAILER_SIZE)
                     : -EINTR;
        if (result == 0 &&
            bwc_encode(context, &recipe, entries->items + at, size, file->items + file->count,
                       bwc_bound(size), &stored) != BWC_OK)
            result = -ENOMEM;
        file->count += stored;
    }
    bwc_context_free(context);
    return result;
}

int v1_base_encode(struct check *check, struct byte_list *file)
{
    struct v1_state *state = &check->state;
    struct encoder entries = {0};
    uint8_t ends[CATALOG_ENDS_SIZE];

    for (enum table table = 0; table < TREE_TABLES; table++)
        encode_table(&check->model, table, &entries);
    encode_chunks(check, &entries);
    int result = entries.failed ? -ENOMEM : compress(check, &entries.bytes, file);
    LIST_FREE(&entries.bytes);
    if (result < 0)
        return result;

    const struct catalog_label label = {
        .id = state->next_file++,
        .commit = state->commit,
        .time = (uint64_t)wall_time().tv_sec,
        .next_ino = state->next_ino,
        .next_chunk = state->next_chunk,
        .body_hash =
            XXH3_64bits(file->items + CATALOG_HEADER_SIZE, file->count - CATALOG_HEADER_SIZE),
    };
    v1_catalog_format_ends(&label, check->seed, ends);
    memcpy(file->items, ends, CATALOG_HEADER_SIZE);
    memcpy(file->items + file->count, ends + CATALOG_HEADER_SIZE, CATALOG_TRAILER_SIZE);
    file->count += CATALOG_TRAILER_SIZE;

    state->catalog_first = state->catalog_last = label.id;
    state->catalog_hash = label.body_hash;
    state->catalog_base_bytes = file->count + -file->count % DISK_BLOCK;
    state->catalog_stale = false;
    return 0;
}
