/* Scrubbing an open store, one scrub at a time. */
#include "fs/store/core.h"

#include <errno.h>

int store_scrub(struct store *store, store_progress_fn *progress, void *context,
                struct store_scrub *found)
{
    struct work *work = store->options.read_only ? NULL : &store->work;
    if (atomic_exchange(&store->scrubbing, true))
        return fail(EALREADY, "another scrub is running");
    /* A reader cannot write the mark, and so keeps it for as long as it is open. */
    if (work)
        store->scrub_mark = scrub_read_mark(&store->parts);
    int result = scrub_run(&store->parts, work, &store->scrub_mark, progress, context);
    *found = store->scrub_mark.found;
    store->scrubbing = false;
    return result;
}
