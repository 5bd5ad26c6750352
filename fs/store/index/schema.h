/* The index's tables. docs/format.md says what each column means. */
#ifndef STORE_INDEX_SCHEMA_H
#define STORE_INDEX_SCHEMA_H

#include <stddef.h>
#include <stdint.h>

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
    const char *put, *remove;
    const char *scan; /* the rows after a key, in order */
};

extern const struct table_shape table_shapes[TABLE_COUNT];

/* The statements that make an index, as SQLite stores them. */
extern const char *const schema_statements[];
extern const size_t schema_statement_count;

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

#endif
