/*
 * What a repair replaces or gives up goes into a directory of its own under evidence/, with a list
 * of the findings. Nothing in bwtfs reads or deletes it again.
 */
#ifndef STORE_CHECK_EVIDENCE_H
#define STORE_CHECK_EVIDENCE_H

#include "fs/store/check/job.h"

/* Makes the directory, with the report, the markers and the damaged remote segments. Returns it. */
int evidence_collect(struct check *check);

/* Moves there the local files that `manifest` does not need, which the next writer would delete. */
int evidence_take_unused(struct check *check, int evidence, const struct manifest *manifest);

#endif
