/*
 * A plan is the input of one round of the packer: ranges to be put in new chunks, in the order in
 * which they compress best. Packing, reclaiming and recompressing differ only in their plans.
 */
#ifndef STORE_PACK_PLAN_H
#define STORE_PACK_PLAN_H

#include "fs/store/base/map.h"
#include "fs/store/tree/extent.h"

#define TASK_NAME_MAX 48

/*
 * Usually a window: the `chunk_size` bytes of a file from an aligned offset. With `user_count`, a
 * span: a range of an old chunk that several extents share, and must go on sharing.
 */
struct task {
    uint64_t ino, offset;
    size_t first_user, user_count;
    uint32_t from, to; /* of a span, in its chunk */

    const struct id_list *ancestors; /* for sorting: of its directory, nearest first */
    char name[TASK_NAME_MAX];
};

struct plan {
    struct LIST_OF(struct task) tasks;
    struct extent_list users; /* of the spans */
    uint64_t bytes;

    struct id_list stages;  /* whose every extent is in the plan */
    struct map victims;     /* chunks likewise; with any, each window is rewritten whole */
    uint64_t victims_below; /* as are, in later rounds, all chunks with a lower id */
    struct map directories;
};

/* A walk over the chunks, by id. */
struct plan_cursor {
    uint64_t last, end;
    uint32_t decay_min; /* 0 takes every chunk */
};

/* Takes the oldest sealed staging files, up to `last_stage`. */
int plan_staged(struct store *store, uint64_t last_stage, struct plan *plan);
/* Takes the next chunks that have decayed enough. With no victim in the plan, the walk is over. */
int plan_chunks(struct store *store, struct plan_cursor *cursor, struct plan *plan);
/* Sorts the tasks by directory, name and offset. */
int plan_order(struct store *store, struct plan *plan);
void plan_free(struct plan *plan);

#endif
