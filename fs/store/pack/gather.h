/* Reading the bytes of one task, and cutting them into the runs that are worth storing. */
#ifndef STORE_PACK_GATHER_H
#define STORE_PACK_GATHER_H

#include "fs/store/pack/plan.h"
#include "fs/store/pack/swap.h"

struct run {
    uint32_t from, to; /* in the item's bytes */
    size_t first_move; /* the first that reaches into it */
    uint32_t digest;
    bool zeros;
};

struct item {
    uint8_t *bytes; /* room for a chunk */
    struct move_list moves;
    struct LIST_OF(struct run) runs;
    bool span;
    bool fragment; /* the rest of its window stays in older chunks */
    struct extent_list found;
};

/* What cannot be read is left out, and stays where it is. */
int gather_item(struct store *store, const struct plan *plan, const struct task *task,
                struct item *item);

/* Appends the moves that put `run` at `at` in a new place. */
int gather_moves(const struct item *item, const struct run *run, uint32_t at,
                 struct move_list *out);

void gather_free(struct item *item);

#endif
