/*
 * A scrub reads each sealed file of an open store from its storage, in order of id, and has those
 * with damage written anew. It holds a lock only to look up rows, so the packer goes on beside it.
 */
#ifndef STORE_CHECK_SCRUB_H
#define STORE_CHECK_SCRUB_H

#include "fs/store/control/parts.h"
#include "fs/store/control/work.h"

/* What lasts from one scrub to the next. A writer keeps it in a file. */
struct scrub_mark {
    uint64_t ended_at;        /* the time when one last got to the end; or 0 */
    uint64_t position;        /* the last file that an unfinished one has done; or 0 */
    struct store_scrub found; /* by that one, so far */
};

/* Zeros if the file is missing or damaged. */
struct scrub_mark scrub_read_mark(const struct parts *parts);

/* Goes on from `mark`, and updates it. `work` is NULL for a reader. Returns as store_scrub does. */
int scrub_run(struct parts *parts, struct work *work, struct scrub_mark *mark,
              store_progress_fn *progress, void *context);

#endif
