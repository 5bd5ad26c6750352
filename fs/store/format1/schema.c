/* Format 1's tables, and their rows between columns and typed form. */
#include "fs/store/format1/schema.h"

#include "codec/bwtfs_codec.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/record.h"
#include "fs/store/format1/files.h"

#include <dirent.h>
#include <linux/limits.h>

/* Their text is part of the format: an index is refused unless it matches. */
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

enum inode_column {
    INO,
    PARENT,
    MODE,
    UID,
    GID,
    LINKS,
    SIZE,
    STORED,
    RDEV,
    TIMES
};

enum chunk_column {
    ID,
    SEGMENT,
    POSITION,
    RECORD_SIZE,
    CONTENT,
    CHECKSUM,
    LIVE,
    SHARED,
    STALE,
    ROUGH
};

static bool is_known_type(uint32_t mode)
{
    return S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode) || S_ISFIFO(mode) || S_ISSOCK(mode) ||
           S_ISCHR(mode) || S_ISBLK(mode);
}

bool v1_inode_from_row(const struct value row[COLUMNS_MAX], struct v1_inode *inode)
{
    struct timespec *times[] = {&inode->atime, &inode->mtime, &inode->ctime};
    bool sound = row[INO].number > 0 && row[SIZE].number >= 0 && row[STORED].number >= 0;

    for (int i = MODE; i <= LINKS; i++)
        sound &= (uint64_t)row[i].number <= UINT32_MAX;
    *inode = (struct v1_inode){
        .ino = (uint64_t)row[INO].number,
        .parent = (uint64_t)row[PARENT].number,
        .mode = (uint32_t)row[MODE].number,
        .uid = (uint32_t)row[UID].number,
        .gid = (uint32_t)row[GID].number,
        .links = (uint32_t)row[LINKS].number,
        .size = (uint64_t)row[SIZE].number,
        .stored = (uint64_t)row[STORED].number,
        .rdev = (uint64_t)row[RDEV].number,
    };
    for (size_t i = 0; i < COUNT_OF(times); i++) {
        const struct value *time = &row[TIMES + 2 * i];
        sound &= (uint64_t)time[1].number < NANOSECONDS;
        *times[i] = (struct timespec){(time_t)time[0].number, (long)time[1].number};
    }
    return sound && inode->mode <= (S_IFMT | ALLPERMS) && is_known_type(inode->mode);
}

void v1_inode_to_row(const struct v1_inode *inode, struct value row[COLUMNS_MAX])
{
    const struct value values[COLUMNS_MAX] = {
        NUMBER(inode->ino),           NUMBER(inode->parent),        NUMBER(inode->mode),
        NUMBER(inode->uid),           NUMBER(inode->gid),           NUMBER(inode->links),
        NUMBER(inode->size),          NUMBER(inode->stored),        NUMBER(inode->rdev),
        NUMBER(inode->atime.tv_sec),  NUMBER(inode->atime.tv_nsec), NUMBER(inode->mtime.tv_sec),
        NUMBER(inode->mtime.tv_nsec), NUMBER(inode->ctime.tv_sec),  NUMBER(inode->ctime.tv_nsec),
    };

    memcpy(row, values, sizeof values);
}

static bool is_plain_name(const char *name)
{
    return name[0] && !strchr(name, '/') && strcmp(name, ".") != 0 && strcmp(name, "..") != 0;
}

bool v1_entry_from_row(const struct value row[COLUMNS_MAX], struct v1_entry *entry)
{
    size_t length = (size_t)min64((uint64_t)row[2].number, STORE_NAME_MAX);

    entry->dir = (uint64_t)row[0].number;
    entry->slot = (uint64_t)row[1].number;
    *(char *)mempcpy(entry->name, row[2].bytes, length) = '\0';
    entry->ino = (uint64_t)row[3].number;
    entry->type = DTTOIF((uint32_t)row[4].number) & S_IFMT;
    return row[0].number > 0 && row[1].number > 0 && row[1].number <= INT64_MAX / 2 &&
           entry->ino > STORE_ROOT && row[3].number > 0 &&
           strlen(entry->name) == (size_t)row[2].number && is_plain_name(entry->name);
}

bool v1_extent_from_row(const struct value row[COLUMNS_MAX], struct v1_extent *extent)
{
    *extent = (struct v1_extent){
        .ino = (uint64_t)row[0].number,
        .offset = (uint64_t)row[1].number,
        .length = (uint32_t)row[2].number,
        .source = row[3].number,
        .start = (uint64_t)row[4].number,
        .digest = (uint32_t)row[5].number,
    };
    if (row[0].number <= 0 || row[1].number < 0 || row[2].number <= 0 || row[4].number < 0 ||
        row[2].number > STORE_CHUNK_MAX || v1_extent_end(extent) > STORE_FILE_MAX)
        return false;
    if (v1_extent_is_staged(extent))
        return extent->source != INT64_MIN;
    return extent->source != 0 && extent->start + extent->length <= STORE_CHUNK_MAX;
}

bool v1_is_xattr_key(const struct value row[COLUMNS_MAX])
{
    size_t length = (size_t)row[1].number;

    return row[0].number > 0 && length <= XATTR_NAME_MAX && !memchr(row[1].bytes, '\0', length);
}

bool v1_chunk_from_row(const struct value row[COLUMNS_MAX], struct v1_chunk *chunk)
{
    *chunk = (struct v1_chunk){
        .id = (uint64_t)row[ID].number,
        .segment = (uint64_t)row[SEGMENT].number,
        .position = (uint64_t)row[POSITION].number,
        .stored = (uint32_t)row[RECORD_SIZE].number,
        .content = (uint32_t)row[CONTENT].number,
        .checksum = (uint64_t)row[CHECKSUM].number,
        .live = (uint32_t)row[LIVE].number,
        .shared = row[SHARED].number != 0,
        .stale = row[STALE].number != 0,
        .rough = (uint32_t)row[ROUGH].number,
    };
    return row[ID].number > 0 && row[SEGMENT].number > 0 && chunk->position <= UINT32_MAX &&
           row[RECORD_SIZE].number > RECORD_HEADER_SIZE &&
           (uint64_t)row[RECORD_SIZE].number <= RECORD_HEADER_SIZE + bwc_bound(STORE_CHUNK_MAX) &&
           row[CONTENT].number > 0 && row[CONTENT].number <= STORE_CHUNK_MAX &&
           (uint64_t)row[LIVE].number <= chunk->content &&
           (uint64_t)row[ROUGH].number <= V1_PER_MILLE;
}

bool v1_segment_from_row(const struct value row[COLUMNS_MAX], struct v1_segment *segment)
{
    *segment = (struct v1_segment){(uint64_t)row[0].number, (uint64_t)row[1].number,
                                   (uint64_t)row[2].number, row[3].number != 0};
    return segment->id > 0 && segment->id <= V1_FILE_ID_MAX && segment->size <= UINT32_MAX;
}
