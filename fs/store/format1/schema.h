/* The tables of a format 1 index, and their rows as columns. */
#ifndef V1_SCHEMA_H
#define V1_SCHEMA_H

#include "fs/store/format1/rows.h"

#include <string.h>

/* The first four are the files themselves, and their numbers are stored in the catalog. */
enum table {
    TABLE_INODES,
    TABLE_NAMES,
    TABLE_EXTENTS,
    TABLE_XATTRS,
    TABLE_CHUNKS,
    TABLE_SEGMENTS,
    TABLE_STATE,
    TABLE_COUNT,
};

#define TREE_TABLES 4
#define COLUMNS_MAX 15

struct table_shape {
    const char *name;
    int columns;
    int keys;       /* the first columns are the primary key */
    unsigned blobs; /* a bit for each column that holds bytes, not a number */
    const char *put;
};

extern const struct table_shape v1_table_shapes[TABLE_COUNT];

/* The statements that make an index, as SQLite stores them. */
extern const char *const v1_schema_statements[];
extern const size_t v1_schema_statement_count;

/* A number; or, if `bytes` is not NULL, that many bytes. */
struct value {
    int64_t number;
    const void *bytes;
};

#define NUMBER(n) ((struct value){(int64_t)(n), NULL})
#define BYTES(pointer, size)                                                                       \
    ((struct value){(int64_t)(size), (size) ? (const void *)(pointer) : ""})
#define TEXT(string) ((struct value){(int64_t)strlen(string), (string)})
#define ROW(...) ((const struct value[]){__VA_ARGS__})

/* Each is false if the row makes no sense. */
bool v1_inode_from_row(const struct value row[COLUMNS_MAX], struct v1_inode *inode);
bool v1_entry_from_row(const struct value row[COLUMNS_MAX], struct v1_entry *entry);
bool v1_extent_from_row(const struct value row[COLUMNS_MAX], struct v1_extent *extent);
bool v1_chunk_from_row(const struct value row[COLUMNS_MAX], struct v1_chunk *chunk);
bool v1_segment_from_row(const struct value row[COLUMNS_MAX], struct v1_segment *segment);
bool v1_is_xattr_key(const struct value row[COLUMNS_MAX]);

void v1_inode_to_row(const struct v1_inode *inode, struct value row[COLUMNS_MAX]);

#endif
