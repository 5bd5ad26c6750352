/* The hints that are in no file yet. All zeros is an empty table. */
#ifndef STORE_PIECE_HINT_TABLE_H
#define STORE_PIECE_HINT_TABLE_H

#include "fs/store/piece/hint_block.h"

struct hint_table {
    struct hint *slots; /* piece 0 in a free one */
    size_t capacity, count;
};

/* With HINTS_PER_KEY for the key already, the oldest gives way. Returns 0 or -ENOMEM. */
int hint_table_add(struct hint_table *table, struct hint hint);
/* Gives at most HINTS_PER_KEY, in no order. */
size_t hint_table_find(const struct hint_table *table, uint32_t key, uint64_t *pieces);
/* All of them in order of key, for the caller to free. NULL when out of memory. */
struct hint *hint_table_sorted(const struct hint_table *table);
void hint_table_clear(struct hint_table *table);

#endif
