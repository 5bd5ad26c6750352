/*
 * The journal: every change to the tree's four tables since the catalog was last written, encoded
 * as the catalog holds it. docs/format.md gives the encoding. Locked, all of it.
 */
#ifndef STORE_CATALOG_JOURNAL_H
#define STORE_CATALOG_JOURNAL_H

#include "fs/store/base/list.h"
#include "fs/store/index/index.h"

/* An entry starts with a byte: a table's number, plus JOURNAL_DELETE or not; or one of the last
 * two. */
#define JOURNAL_DELETE 4
#define JOURNAL_RESET 8
#define JOURNAL_CHUNK 9

struct store;

/* The journal's end at one commit. */
struct journal_mark {
    size_t size;
    uint64_t commit, next_ino, next_chunk;
};

struct journal {
    struct byte_list bytes;
    int64_t previous[TREE_TABLES][COLUMNS_MAX]; /* numbers are stored as differences from these */
    bool needs_reset;
    struct journal_mark sealed, durable;
    uint64_t since; /* when the oldest entry was made, or 0 */
    bool broken;    /* changes are missing, so only a whole new catalog will do */
};

/* An index_observer, for the store as context. */
void journal_add(void *context, enum table table, bool deleted, const struct value *values);
/* Two copies of a store give one id to different chunks, so a repair needs the checksum too. */
void journal_add_chunk(struct journal *journal, uint64_t id, uint64_t checksum);

void journal_seal(struct store *store);
void journal_mark_durable(struct store *store);

/* Empties the journal. With `broken`, it stays empty until this is called without. */
void journal_restart(struct journal *journal, bool broken);
/* Moves its first `size` bytes to the end of `out`. */
int journal_take(struct journal *journal, size_t size, struct byte_list *out);

#endif
