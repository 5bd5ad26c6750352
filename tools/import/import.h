/* Copies a directory on disk into the root of a store. */
#ifndef IMPORT_IMPORT_H
#define IMPORT_IMPORT_H

#include "tools/import/job.h"

/*
 * Reports what it cannot copy and goes on, until job_must_stop. It leaves no file half copied, and
 * does not touch an entry that is already as it should be.
 */
void import_tree(struct import_job *job);

#endif
