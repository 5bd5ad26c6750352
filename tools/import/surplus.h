/* Removes from a mirror what its source lacks. Excluded entries stay, and so what holds them. */
#ifndef IMPORT_SURPLUS_H
#define IMPORT_SURPLUS_H

#include "tools/import/job.h"

/*
 * Removes each entry of `dir`, which is at `path` in the store, that is not among `wanted`, with
 * all that is below it. `wanted` may be NULL, and is sorted here. Reports failures and goes on.
 * Returns whether all of those entries are gone.
 */
bool surplus_remove(struct import_job *job, const struct held *dir, const char *path,
                    struct listing *wanted);

#endif
