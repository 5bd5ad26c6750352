/*
 * Checking a store, and repairing it.
 *
 * Both do the same work: they read the best account of the tree that there is into memory, verify
 * all data against it, and mend it there. A repair then writes the result as a new index. So a
 * check says exactly what a repair would do, and an interrupted repair has changed nothing.
 */
#ifndef STORE_CHECK_CHECK_H
#define STORE_CHECK_CHECK_H

#include "fs/store/base/fail.h"
#include "fs/store/base/findings.h"

/* The kind as one word. */
const char *check_kind_name(enum check_kind kind);

/*
 * Returns 0 if it could do its work, whatever it found; -EINTR if it was stopped; or an error as
 * store_open does. Without `repair`, or if it finds nothing, it writes nothing.
 */
int check_store(const char *path, const struct check_options *options,
                struct check_summary *summary);

#endif
