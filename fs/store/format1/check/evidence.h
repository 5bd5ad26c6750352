/*
 * What a repair replaces or gives up goes into a directory of its own under evidence/, with a list
 * of the findings. Nothing in bwtfs reads or deletes it again.
 */
#ifndef V1_CHECK_EVIDENCE_H
#define V1_CHECK_EVIDENCE_H

#include "fs/store/format1/check/job.h"

/* Makes the directory, with the report and a copy of all that is damaged. Returns it, open. */
int v1_evidence_collect(struct check *check);

/* Moves a file of the store there, if it exists. */
int v1_evidence_take(int evidence, int dir, const char *name);

/* Moves there the files that the model does not use, which the next writer would delete. */
int v1_evidence_take_unused(struct check *check, int evidence);

#endif
