/* The encoding of changes, and their way into memory, which is the same live and in a replay. */
#include "fs/store/index/generation.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/types.h"
#include "fs/store/base/util.h"

#include <errno.h>

#define KINDS 4
#define FREED_MAX ((uint64_t)1 << 40)

struct generation *generation_new(uint64_t log)
{
    struct generation *generation = malloc(sizeof *generation);
    if (generation)
        *generation = (struct generation){log, .rows = recent_new()};
    if (generation && generation->rows)
        return generation;
    free(generation);
    return NULL;
}

void generation_free(struct generation *generation)
{
    if (generation)
        recent_free(generation->rows);
    free(generation);
}

void generation_encode(struct encoder *out, enum table table, enum recent_kind kind,
                       const struct row *row)
{
    const struct table_shape *shape = &table_shapes[table];
    encode_number(out, (uint64_t)table * KINDS + kind);
    for (unsigned i = 0; i < (kind == RECENT_DELETE ? shape->keys : shape->columns); i++)
        encode_number(out, row->values[i]);
    if (kind != RECENT_DELETE && shape->blob != BLOB_NONE) {
        encode_number(out, row->blob_size);
        encode_bytes(out, row->blob, row->blob_size);
    }
}

static uint64_t end_of(const uint64_t *extent)
{
    return extent[EXTENT_OFFSET] + extent[EXTENT_LENGTH];
}

/* Adds the part of an extent that lies in [from, to), if there is any. */
static int add_part(struct generation *generation, const uint64_t *extent, uint64_t from,
                    uint64_t to)
{
    uint64_t source = extent[EXTENT_SOURCE];
    uint64_t start = source ? extent[EXTENT_START] + (from - extent[EXTENT_OFFSET]) : 0;
    const uint64_t part[EXTENT_COLUMNS] = {extent[EXTENT_INO], from, to - from, source, start};
    if (from >= to)
        return 0;
    generation->data_bytes += source & SOURCE_LOG ? to - from : 0;
    return recent_apply(generation->rows, TABLE_EXTENTS, RECENT_PUT, &(struct row){.values = part});
}

/* Takes out the extents that overlap [from, to), and puts back what lies outside that. */
static int uncover(struct generation *generation, uint64_t ino, uint64_t from, uint64_t to)
{
    const struct recent_node *before = NULL;
    const struct recent_node *last = NULL;
    const struct recent_node *first =
        recent_seek(generation->rows, TABLE_EXTENTS, KEY(ino, from), &before);
    if (before && before->row.values[EXTENT_INO] == ino && end_of(before->row.values) > from)
        first = before;
    for (const struct recent_node *node = first;
         node && node->row.values[EXTENT_INO] == ino && node->row.values[EXTENT_OFFSET] < to;
         node = node->next[0]) {
        const uint64_t *old = node->row.values;
        generation->data_bytes -= old[EXTENT_SOURCE] & SOURCE_LOG ? old[EXTENT_LENGTH] : 0;
        last = node;
    }
    if (!last)
        return 0;
    recent_forget(generation->rows, TABLE_EXTENTS, first->row.values, last);
    int result = add_part(generation, first->row.values, first->row.values[EXTENT_OFFSET], from);
    return result < 0 ? result
                      : add_part(generation, last->row.values, to, end_of(last->row.values));
}

static int cover(struct generation *generation, const uint64_t *extent)
{
    int result = uncover(generation, extent[EXTENT_INO], extent[EXTENT_OFFSET], end_of(extent));
    if (extent[EXTENT_SOURCE] == 0)
        generation->freed_bytes += min64(extent[EXTENT_LENGTH], FREED_MAX);
    generation->shares_pieces |= extent[EXTENT_SOURCE] && !(extent[EXTENT_SOURCE] & SOURCE_LOG);
    return result < 0 ? result
                      : add_part(generation, extent, extent[EXTENT_OFFSET], end_of(extent));
}

static bool is_sound_extent(const struct generation *generation, const uint64_t *extent)
{
    uint64_t source = extent[EXTENT_SOURCE];
    return extent[EXTENT_OFFSET] < STORE_FILE_MAX &&
           extent[EXTENT_LENGTH] - 1 < STORE_FILE_MAX - extent[EXTENT_OFFSET] &&
           (source == 0 || extent[EXTENT_LENGTH] <= STORE_CHUNK_MAX) &&
           (!(source & SOURCE_LOG) || source == (SOURCE_LOG | generation->log));
}

static int apply_one(struct generation *generation, struct decoder *in)
{
    uint64_t values[COLUMNS_MAX] = {0};
    struct row row = {.values = values};
    uint64_t code = decode_number(in);
    if (code / KINDS >= LOGGED_TABLES || code % KINDS > RECENT_INSERT)
        return -EUCLEAN;
    enum table table = (enum table)(code / KINDS);
    enum recent_kind kind = (enum recent_kind)(code % KINDS);
    const struct table_shape *shape = &table_shapes[table];
    for (unsigned i = 0; i < (kind == RECENT_DELETE ? shape->keys : shape->columns); i++)
        values[i] = decode_number(in);
    if (kind != RECENT_DELETE && shape->blob != BLOB_NONE) {
        row.blob_size = (uint32_t)min64(decode_number(in), BLOB_MAX);
        row.blob = decode_bytes(in, row.blob_size);
    }
    if (in->failed || (shape->blob == BLOB_TEXT && row.blob && memchr(row.blob, 0, row.blob_size)))
        return -EUCLEAN;
    if (table == TABLE_EXTENTS)
        return is_sound_extent(generation, values) ? cover(generation, values) : -EUCLEAN;
    if (table == TABLE_SNAPSHOTS && kind == RECENT_DELETE)
        generation->freed_bytes += FREED_MAX;
    else if (table == TABLE_SNAPSHOTS)
        generation->snapshot = values[SNAPSHOT_ID];
    return recent_apply(generation->rows, table, kind, &row);
}

int generation_apply(struct generation *generation, const uint8_t *changes, size_t size)
{
    struct decoder in = decoder_of(changes, size);
    int result = 0;
    if (!generation->begun)
        generation->begun = now_ms();
    while (result == 0 && in.at < in.end)
        result = apply_one(generation, &in);
    return result == -EUCLEAN ? fail(EUCLEAN, "the log has a change that makes no sense") : result;
}
