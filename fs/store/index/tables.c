/* The shape of each table. */
#include "fs/store/index/tables.h"

#include <string.h>

const struct table_shape table_shapes[TABLE_COUNT + 1] = {
    [TABLE_INODES] = {"inodes",
                      1,
                      INODE_COLUMNS,
                      BLOB_NONE,
                      {[INODE_MTIME] = INODE_CTIME,
                       [INODE_MTIME_NS] = INODE_CTIME_NS,
                       [INODE_BTIME] = INODE_CTIME,
                       [INODE_BTIME_NS] = INODE_CTIME_NS,
                       [INODE_ATIME] = INODE_BTIME,
                       [INODE_ATIME_NS] = INODE_BTIME_NS}},
    [TABLE_NAMES] = {"names", 2, NAME_COLUMNS, BLOB_TEXT, {0}},
    [TABLE_HASHES] = {"hashes", 3, HASH_COLUMNS, BLOB_NONE, {0}},
    [TABLE_EXTENTS] = {"extents", 2, EXTENT_COLUMNS, BLOB_NONE, {0}},
    [TABLE_XATTRS] = {"xattrs", 2, XATTR_COLUMNS, BLOB_BYTES, {0}},
    [TABLE_ORPHANS] = {"orphans", 1, ORPHAN_COLUMNS, BLOB_NONE, {0}},
    [TABLE_TOTALS] = {"totals", 1, TOTAL_COLUMNS, BLOB_NONE, {0}},
    [TABLE_SNAPSHOTS] = {"snapshots", 1, SNAPSHOT_COLUMNS, BLOB_TEXT, {0}},
    [TABLE_KEPT] = {"kept", 1, KEPT_COLUMNS, BLOB_NONE, {0}},
    [TABLE_PIECES] = {"pieces", 1, PIECE_COLUMNS, BLOB_NONE, {[PIECE_START] = PIECE_SIZE}},
    [TABLE_CHUNKS] = {"chunks",
                      1,
                      CHUNK_COLUMNS,
                      BLOB_BYTES,
                      {[CHUNK_POSITION] = CHUNK_STORED, [CHUNK_LIVE] = CHUNK_CONTENT}},
    [TABLE_SEGMENTS] =
        {"segments", 1, SEGMENT_COLUMNS, BLOB_BYTES, {[SEGMENT_LIVE] = SEGMENT_SIZE}},
    [TABLE_FRAGMENTED] = {"fragmented", 1, FRAGMENTED_COLUMNS, BLOB_NONE, {0}},
    [TABLE_PAGES] = {"pages", 1, PAGE_COLUMNS, BLOB_NONE, {[PAGE_POSITION] = PAGE_SIZE}},
    [TABLE_BRANCH] = {"branches", KEYS_MAX, BRANCH_COLUMNS, BLOB_NONE, {0}},
};

bool row_equals(enum table table, const struct row *a, const struct row *b)
{
    return memcmp(a->values, b->values, table_shapes[table].columns * sizeof *a->values) == 0 &&
           a->blob_size == b->blob_size &&
           (a->blob_size == 0 || memcmp(a->blob, b->blob, a->blob_size) == 0);
}
