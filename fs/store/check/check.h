/*
 * Checking a store, and repairing it.
 *
 * A check goes from the files up to the trees, and works out in memory how each fault would be
 * mended. A repair then goes through the trees once more, and writes them as a new catalog. So a
 * check says exactly what a repair would do, and nothing has changed until the new manifest counts.
 */
#ifndef STORE_CHECK_CHECK_H
#define STORE_CHECK_CHECK_H

#include "fs/store/base/fail.h"
#include "fs/store/base/findings.h"

/* The kind as one word. */
const char *check_kind_name(enum check_kind kind);

/*
 * Returns 0 if it could do its work, whatever it found; -EINTR if it was stopped; or an error as
 * store_open does. Without `repair`, or if it finds nothing, it writes nothing, and `path` may be a
 * segments directory.
 */
int check_store(const char *path, const struct check_options *options,
                struct check_summary *summary);

#endif
