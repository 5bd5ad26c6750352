/*
 * The jobs that move changes from the log to the pages, and keep room on the disk. Any thread may
 * run one: the background, a writer that has to wait, or a command.
 */
#ifndef STORE_CONTROL_WORK_H
#define STORE_CONTROL_WORK_H

#include "fs/store/pack/round.h"
#include "fs/store/pack/tidy.h"
#include "fs/store/tree/tree.h"

struct work {
    struct packer *packer;
    struct tree *tree;
    uint64_t inos_to_skip; /* which changes that are lost may have given out */

    pthread_mutex_t beginning;
    atomic_bool begun;
};

void work_init(struct work *work, struct packer *packer, struct tree *tree);

/* Makes the first log of this opening, which says that the store is open. Cheap once it is there.
 */
int work_begin(struct work *work);

/* Freezes the growing generation, if it has changes. */
int work_freeze(struct work *work);

/* Settles the oldest frozen generation. Returns 1, or 0 if there is none. */
int work_settle(struct work *work, enum gathering gathering);

/* Settles every change so far. */
int work_flush(struct work *work, enum gathering gathering);

/* `goes_on` may be NULL. */
int work_tidy(struct work *work, enum effort effort, const bwc_recipe *recipe,
              store_progress_fn *goes_on, void *context);

/* Writes anew the files in which reads have met damage, if there are any. */
int work_mend(struct work *work);

/* Deletes the nameless inodes that nobody has looked up. */
int work_reap_orphans(struct work *work);

/* What must stay free, so that all that is in the log can be settled and anything deleted. */
uint64_t work_margin(const struct work *work, const struct backlog *backlog, uint64_t disk);

/* Whether the disk has less room than so many margins. */
bool work_is_short_of_room(const struct work *work, const struct backlog *backlog,
                           unsigned margins);

/* What the changes in the log can add to one copy of the catalog, if nothing compresses. */
uint64_t work_rows_size(const struct backlog *backlog);

/* The size that the reserve should have: enough to take those in, and to delete. */
uint64_t work_reserve(const struct work *work, const struct backlog *backlog);

/* Gives it that size, or all the room that there is. */
void work_keep_reserve(struct work *work);

/* Makes it large enough to delete something, at the cost of the catalog's second copy. */
void work_refill_reserve(struct work *work);

/* Makes it at least so large with rows that are yet to come. False if there is no room for that. */
bool work_extend_reserve(struct work *work, uint64_t more_rows);

/* Deletes the log of a store whose changes are all settled, which marks it as closed. */
int work_end(struct work *work);

#endif
