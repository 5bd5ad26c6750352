/* Going through the hints of several files and a table as one list. */
#ifndef STORE_PIECE_HINT_MERGE_H
#define STORE_PIECE_HINT_MERGE_H

#include "fs/store/base/map.h"
#include "fs/store/piece/hint_file.h"
#include "fs/store/piece/hint_table.h"

/* The newest distinct pieces of those offered, newest first. */
struct newest {
    uint64_t pieces[HINTS_PER_KEY];
    size_t count;
};

void newest_offer(struct newest *newest, uint64_t piece);

struct hint_inputs {
    const struct hint_table *table;
    struct hint_file *files;
    size_t file_count;
};

/*
 * Asks about each piece once, in order, and puts the living ones into the set `living`, which the
 * caller clears. Returns how many they are, or a negative errno.
 */
int64_t hint_merge_living(const struct hint_inputs *inputs,
                          bool (*alive)(void *context, uint64_t piece), void *context,
                          struct map *living);

/* Writes and finishes `file`, with only the `living` unless that is NULL. */
int hint_merge(const struct hint_inputs *inputs, const struct map *living, struct hint_file *file,
               uint64_t room);

#endif
