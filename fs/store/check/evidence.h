/*
 * What a repair replaces or gives up goes into a directory of its own under evidence/, with a list
 * of the findings. Nothing in bwtfs reads or deletes it again.
 */
#ifndef STORE_CHECK_EVIDENCE_H
#define STORE_CHECK_EVIDENCE_H

#include "fs/store/check/job.h"

/* Makes the directory, with the report and a copy of all that is damaged. Returns it, open. */
int evidence_collect(struct check *check);

/* Moves a file of the store there, if it exists. */
int evidence_take(int evidence, int dir, const char *name);

/* Moves there the files that the model does not use, which the next writer would delete. */
int evidence_take_unused(struct check *check, int evidence);

#endif
