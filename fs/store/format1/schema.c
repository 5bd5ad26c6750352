/* The text of these statements is part of the format: an index is refused unless it matches. */
#include "fs/store/format1/schema.h"

#include "fs/store/base/util.h"

const char *const v1_schema_statements[] = {
    "CREATE TABLE inodes (ino INTEGER PRIMARY KEY, parent, mode, uid, gid, links, size, stored, "
    "rdev, atime, atime_ns, mtime, mtime_ns, ctime, ctime_ns)",
    "CREATE INDEX orphans ON inodes (ino) WHERE links = 0",
    "CREATE TABLE names (dir, slot, name, ino, type, PRIMARY KEY (dir, slot)) WITHOUT ROWID",
    "CREATE UNIQUE INDEX names_by_name ON names (dir, name)",
    "CREATE TABLE extents (ino, off, length, source, start, digest, PRIMARY KEY (ino, off)) "
    "WITHOUT ROWID",
    "CREATE INDEX extents_by_source ON extents (source)",
    "CREATE INDEX extents_by_digest ON extents (digest) WHERE digest != 0",
    "CREATE TABLE xattrs (ino, name, value, PRIMARY KEY (ino, name)) WITHOUT ROWID",
    "CREATE TABLE chunks (id INTEGER PRIMARY KEY, segment, position, stored, content, checksum, "
    "live, shared, stale, rough, decay)",
    "CREATE INDEX chunks_by_segment ON chunks (segment, position)",
    "CREATE INDEX stale_chunks ON chunks (id) WHERE stale != 0",
    "CREATE INDEX decayed_chunks ON chunks (id) WHERE decay != 0",
    "CREATE TABLE segments (id INTEGER PRIMARY KEY, size, live, sealed)",
    "CREATE TABLE state (name PRIMARY KEY, value) WITHOUT ROWID",
};

const size_t v1_schema_statement_count = COUNT_OF(v1_schema_statements);

#define SHAPE(table, columns, slots, keys, blobs)                                                  \
    {                                                                                              \
        table, columns, keys, blobs, "REPLACE INTO " table " VALUES (" slots ")"                   \
    }

const struct table_shape v1_table_shapes[TABLE_COUNT] = {
    [TABLE_INODES] = SHAPE("inodes", 15, "?,?,?,?,?,?,?,?,?,?,?,?,?,?,?", 1, 0),
    [TABLE_NAMES] = SHAPE("names", 5, "?,?,?,?,?", 2, 1U << 2),
    [TABLE_EXTENTS] = SHAPE("extents", 6, "?,?,?,?,?,?", 2, 0),
    [TABLE_XATTRS] = SHAPE("xattrs", 3, "?,?,?", 2, 1U << 1 | 1U << 2),
    [TABLE_CHUNKS] = SHAPE("chunks", 11, "?,?,?,?,?,?,?,?,?,?,?", 1, 0),
    [TABLE_SEGMENTS] = SHAPE("segments", 4, "?,?,?,?", 1, 0),
    [TABLE_STATE] = SHAPE("state", 2, "?,?", 1, 1U << 0),
};
