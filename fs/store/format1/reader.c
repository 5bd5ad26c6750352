/* Opening a store of format 1, making sure that its index is the latest, and walking its tables. */
#include "fs/store/format1/reader.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"
#include "fs/store/format1/catalog.h"
#include "fs/store/format1/files.h"
#include "fs/store/format1/staged.h"
#include "fs/store/format1/state.h"

#include <inttypes.h>

#define USERS TABLE_STATE /* that table is not scanned, so its place is free */

static const char *const scans[TABLE_COUNT] = {
    [TABLE_INODES] = "SELECT * FROM inodes ORDER BY ino",
    [TABLE_NAMES] = "SELECT * FROM names ORDER BY dir, slot",
    [TABLE_EXTENTS] = "SELECT * FROM extents ORDER BY ino, off",
    [TABLE_XATTRS] = "SELECT * FROM xattrs ORDER BY ino, name",
    [TABLE_CHUNKS] = "SELECT * FROM chunks WHERE segment = ? ORDER BY position",
    [TABLE_SEGMENTS] = "SELECT * FROM segments ORDER BY id",
    [USERS] = "SELECT * FROM extents WHERE source = ?",
};

struct v1_reader {
    uint64_t seed;
    struct v1_index *index;
    struct v1_state state;
    struct fileset staging;
    struct v1_query *queries[TABLE_COUNT]; /* those that are under way */
    uint64_t rows, rows_max;
    struct value row[COLUMNS_MAX];
};

static int as_damage(int result)
{
    return result == -EIO ? fail(EUCLEAN, "%s", fail_cause(result)) : result;
}

static int check_commit(const struct v1_reader *reader, uint64_t reached)
{
    if (reached <= reader->state.commit)
        return 0;
    return fail(EUCLEAN, "the index is at commit %" PRIu64 ", but the store has reached %" PRIu64,
                reader->state.commit, reached);
}

static int check_files(const struct v1_reader *reader, int dir, const char *suffix)
{
    const struct v1_state *state = &reader->state;
    bool are_catalogs = strcmp(suffix, CATALOG_SUFFIX) == 0;
    struct id_list ids = {0};
    struct catalog_label label;
    struct fileset set;

    fileset_init(&set, dir, suffix);
    int result = v1_list(&set, &ids);
    for (size_t i = 0; are_catalogs && result == 0 && i < ids.count; i++)
        if (ids.items[i] > state->catalog_last &&
            v1_catalog_read_label(&set, reader->seed, ids.items[i], &label) == 0)
            result = check_commit(reader, label.commit);
    if (result == 0 && state->clean && ids.count && ids.items[ids.count - 1] >= state->next_file)
        result = fail(EUCLEAN, "the store has files that are newer than its index");
    fileset_destroy(&set);
    LIST_FREE(&ids);
    return result;
}

/* A copy of a store may have lost its empty directories. */
static int open_part(int dir, const char *name, int *part)
{
    *part = io_open_dir(dir, name);
    return *part >= 0 || *part == -ENOENT
               ? 0
               : fail_errno(-*part, "cannot open the store's directory %s", name);
}

static int check_is_latest(struct v1_reader *reader, int dir, const struct marker *marker,
                           bool to_write)
{
    int local = -1;
    int remote = marker->segments_dir[0] ? io_open_path(marker->segments_dir) : -1;
    int result = marker->segments_dir[0] && remote < 0
                     ? fail(ENOMEDIUM, "cannot open the segments directory %s: %s",
                            marker->segments_dir, strerrordesc_np(-remote))
                     : open_part(dir, SEGMENTS_DIR, &local);

    /* Release 1 could rebuild a store from the segments/ of another, and left its claim there. */
    if (result == 0 && to_write)
        result = v1_check_claim(remote < 0 ? local : remote, marker);
    if (result == 0)
        result = check_commit(reader, v1_witness_read(dir, reader->seed));
    if (result == 0)
        result = check_files(reader, remote < 0 ? local : remote, CATALOG_SUFFIX);
    if (result == 0)
        result = check_files(reader, reader->staging.dir, V1_STAGING_SUFFIX);
    if (result == 0)
        result = check_files(reader, local, SEGMENT_SUFFIX);
    if (result == 0)
        result = check_files(reader, remote, SEGMENT_SUFFIX);
    io_close(&local);
    io_close(&remote);
    return result;
}

int v1_reader_open(int dir, const struct marker *marker, bool to_write, struct v1_reader **out)
{
    struct v1_reader *reader = calloc(1, sizeof *reader);

    *out = NULL;
    if (!reader)
        return -ENOMEM;
    reader->seed = marker_seed(marker);
    fileset_init(&reader->staging, -1, V1_STAGING_SUFFIX);
    int result = v1_index_open(dir, V1_INDEX_NAME, reader->seed, &reader->index);
    if (result == 0) {
        reader->rows_max = v1_index_size(reader->index);
        v1_state_load(reader->index, &reader->state);
        result = v1_reader_finish(reader);
    }
    if (result == 0)
        result = open_part(dir, V1_STAGING_DIR, &reader->staging.dir);
    if (result == 0)
        result = check_is_latest(reader, dir, marker, to_write);
    if (result < 0)
        v1_reader_close(reader);
    else
        *out = reader;
    return result;
}

void v1_reader_close(struct v1_reader *reader)
{
    if (!reader)
        return;
    v1_index_close(reader->index);
    fileset_destroy(&reader->staging);
    io_close(&reader->staging.dir);
    free(reader);
}

const struct v1_state *v1_reader_state(const struct v1_reader *reader)
{
    return &reader->state;
}

bwc_recipe v1_reader_recipe(const struct v1_reader *reader)
{
    return v1_state_recipe(&reader->state);
}

uint64_t v1_reader_index_size(const struct v1_reader *reader)
{
    return reader->rows_max;
}

uint64_t v1_reader_staged_size(const struct v1_reader *reader)
{
    struct id_list ids = {0};
    uint64_t size = 0;

    (void)v1_list(&reader->staging, &ids);
    for (size_t i = 0; i < ids.count; i++) {
        uint64_t on_disk = 0;
        uint64_t length = 0;
        fileset_measure(&reader->staging, ids.items[i], &on_disk, &length);
        size += length;
    }
    LIST_FREE(&ids);
    return size;
}

bool v1_reader_damaged(struct v1_reader *reader, const char *what, uint64_t number)
{
    v1_index_report_damage(reader->index, what, number);
    return false;
}

int v1_reader_finish(struct v1_reader *reader)
{
    for (size_t i = 0; i < COUNT_OF(reader->queries); i++) {
        v1_index_done(reader->queries[i]);
        reader->queries[i] = NULL;
    }
    reader->rows = 0;
    return as_damage(v1_index_take_error(reader->index));
}

static bool next_row(struct v1_reader *reader, enum table scan, uint64_t parameter)
{
    struct v1_query **query = &reader->queries[scan];

    if (!*query)
        *query = v1_index_query(reader->index, scans[scan], ROW(NUMBER(parameter)));
    if (!v1_index_next(reader->index, *query)) {
        *query = NULL;
        return false;
    }
    v1_query_row(*query, scan == USERS ? TABLE_EXTENTS : scan, reader->row);
    /* Pages that lead to one another in a circle can give rows without end. */
    return ++reader->rows <= reader->rows_max ||
           v1_reader_damaged(reader, "more rows than fit in its size:", reader->rows);
}

bool v1_next_inode(struct v1_reader *reader, struct v1_inode *inode)
{
    return next_row(reader, TABLE_INODES, 0) &&
           (v1_inode_from_row(reader->row, inode) ||
            v1_reader_damaged(reader, "bad inode", inode->ino));
}

bool v1_next_entry(struct v1_reader *reader, struct v1_entry *entry)
{
    return next_row(reader, TABLE_NAMES, 0) &&
           (v1_entry_from_row(reader->row, entry) ||
            v1_reader_damaged(reader, "bad name in directory", entry->dir));
}

bool v1_next_xattr(struct v1_reader *reader, struct v1_xattr *xattr)
{
    const struct value *row = reader->row;

    if (!next_row(reader, TABLE_XATTRS, 0))
        return false;
    xattr->ino = (uint64_t)row[0].number;
    if (!v1_is_xattr_key(row) || row[2].number > STORE_XATTR_VALUE_MAX)
        return v1_reader_damaged(reader, "bad attribute of inode", xattr->ino);
    *(char *)mempcpy(xattr->name, row[1].bytes, (size_t)row[1].number) = '\0';
    xattr->value = row[2].bytes;
    xattr->size = (uint32_t)row[2].number;
    return true;
}

static bool take_extent(struct v1_reader *reader, struct v1_extent *extent)
{
    return v1_extent_from_row(reader->row, extent) ||
           v1_reader_damaged(reader, "bad extent of inode", extent->ino);
}

bool v1_next_extent(struct v1_reader *reader, struct v1_extent *extent)
{
    return next_row(reader, TABLE_EXTENTS, 0) && take_extent(reader, extent);
}

bool v1_next_user(struct v1_reader *reader, uint64_t chunk, struct v1_extent *extent)
{
    return next_row(reader, USERS, chunk) && take_extent(reader, extent);
}

bool v1_next_chunk(struct v1_reader *reader, uint64_t segment, struct v1_chunk *chunk)
{
    return next_row(reader, TABLE_CHUNKS, segment) &&
           (v1_chunk_from_row(reader->row, chunk) ||
            v1_reader_damaged(reader, "bad chunk", chunk->id));
}

bool v1_next_segment(struct v1_reader *reader, struct v1_segment *segment)
{
    return next_row(reader, TABLE_SEGMENTS, 0) &&
           (v1_segment_from_row(reader->row, segment) ||
            v1_reader_damaged(reader, "bad segment", segment->id));
}

int v1_read_staged(struct v1_reader *reader, const struct v1_extent *extent, uint8_t *out)
{
    return v1_staged_read(&reader->staging, reader->seed, (uint64_t)-extent->source, extent->start,
                          out, extent->length);
}
