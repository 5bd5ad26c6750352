/*
 * The tables of the index. A row is some numbers, of which the first are its key, and in some
 * tables a blob. docs/format.md says what each column means.
 */
#ifndef STORE_INDEX_TABLES_H
#define STORE_INDEX_TABLES_H

#include <stdbool.h>
#include <stdint.h>

#define KEYS_MAX 3
#define COLUMNS_MAX 20
#define BLOB_MAX ((uint32_t)1 << 20)

enum table {
    /* The tree, of which each snapshot keeps a version. */
    TABLE_INODES,
    TABLE_NAMES,
    TABLE_HASHES,
    TABLE_EXTENTS,
    TABLE_XATTRS,
    TABLE_ORPHANS,
    TABLE_TOTALS,
    /* Changed through the log, like those above. */
    TABLE_SNAPSHOTS,
    /* Changed by the packer alone. */
    TABLE_KEPT,
    TABLE_PIECES,
    TABLE_CHUNKS,
    TABLE_SEGMENTS,
    TABLE_FRAGMENTED,
    TABLE_PAGES,
    TABLE_COUNT,
    /* The rows of a page that is not a leaf. */
    TABLE_BRANCH = TABLE_COUNT,
};

#define TREE_TABLES TABLE_SNAPSHOTS
#define LOGGED_TABLES TABLE_KEPT

/* clang-format off */
enum { INODE_INO, INODE_PARENT, INODE_SLOT, INODE_MODE, INODE_UID, INODE_GID, INODE_LINKS,
       INODE_SIZE, INODE_DEVICE, INODE_FLAGS, INODE_SETTINGS, INODE_ERA, INODE_CTIME,
       INODE_CTIME_NS, INODE_MTIME, INODE_MTIME_NS, INODE_BTIME, INODE_BTIME_NS, INODE_ATIME,
       INODE_ATIME_NS, INODE_COLUMNS };
enum { NAME_DIR, NAME_SLOT, NAME_INO, NAME_TYPE, NAME_COLUMNS };
enum { HASH_DIR, HASH_HASH, HASH_SLOT, HASH_COLUMNS };
enum { EXTENT_INO, EXTENT_OFFSET, EXTENT_LENGTH, EXTENT_SOURCE, EXTENT_START, EXTENT_COLUMNS };
enum { XATTR_INO, XATTR_HASH, XATTR_COLUMNS };
enum { ORPHAN_INO, ORPHAN_COLUMNS };
enum { TOTAL_KEY, TOTAL_NEXT_INO, TOTAL_NEXT_SNAPSHOT, TOTAL_INODES, TOTAL_FILES,
       TOTAL_DIRECTORIES, TOTAL_CONTENT, TOTAL_COLUMNS };
enum { SNAPSHOT_ID, SNAPSHOT_TIME, SNAPSHOT_TIME_NS, SNAPSHOT_COLUMNS };
enum { KEPT_ID, KEPT_NEXT_PAGE, KEPT_ROOTS, KEPT_COLUMNS = KEPT_ROOTS + TREE_TABLES };
enum { PIECE_ID, PIECE_CHUNK, PIECE_SIZE, PIECE_START, PIECE_GAIN, PIECE_USES, PIECE_USED_REST,
       PIECE_DEPENDENTS, PIECE_BASES, PIECE_COLUMNS = PIECE_BASES + 4 };
enum { CHUNK_ID, CHUNK_SEGMENT, CHUNK_STORED, CHUNK_POSITION, CHUNK_CONTENT, CHUNK_LIVE,
       CHUNK_CHECKSUM, CHUNK_SETTINGS, CHUNK_RAW_REASON, CHUNK_ROUGH, CHUNK_COLUMNS };
enum { SEGMENT_ID, SEGMENT_SIZE, SEGMENT_LIVE, SEGMENT_PARITY, SEGMENT_PUNCHED, SEGMENT_COLUMNS };
enum { FRAGMENTED_INO, FRAGMENTED_FROM, FRAGMENTED_TO, FRAGMENTED_DEBT, FRAGMENTED_OVERWRITES,
       FRAGMENTED_SCATTERED, FRAGMENTED_COLUMNS };
enum { PAGE_ID, PAGE_FILE, PAGE_SIZE, PAGE_POSITION, PAGE_COLUMNS };
enum { BRANCH_CHILD = KEYS_MAX, BRANCH_COLUMNS };
/* clang-format on */

enum blob_kind {
    BLOB_NONE,
    BLOB_TEXT, /* has no NUL */
    BLOB_BYTES,
};

struct table_shape {
    const char *name;
    unsigned keys, columns;
    enum blob_kind blob;
    /* For each column, an earlier one that it often follows from, or 0; see page.c. */
    uint8_t relative[COLUMNS_MAX];
};

extern const struct table_shape table_shapes[TABLE_COUNT + 1];

/* Points into a page or into recent changes, and lasts as long as they do. */
struct row {
    const uint64_t *values;
    const uint8_t *blob;
    uint32_t blob_size;
};

/* A key with zeros for the columns that are left out. */
#define KEY(...) ((const uint64_t[KEYS_MAX]){__VA_ARGS__})

static inline int key_compare(const uint64_t *a, const uint64_t *b, unsigned keys)
{
    for (unsigned i = 0; i < keys; i++)
        if (a[i] != b[i])
            return a[i] < b[i] ? -1 : 1;
    return 0;
}

bool row_equals(enum table table, const struct row *a, const struct row *b);

#endif
