/*
 * Publishing a store's state in the segments directory, and deleting there what is spent.
 *
 * A listing may be stale, so no step relies on one being fresh. Names are unique, so nothing is
 * overwritten. A file is deleted only if the ledger says that it is this store's, it has been spent
 * for the grace period, and a listing made after that shows no higher claim and no other store's
 * head that needs it. A store that takes over claims first and lists second. So if listings lag by
 * at most half the grace period, either it finds a head that does not need the file, or its claim
 * is seen before the file goes.
 *
 * For one thread at a time. Every call but the first two may hang with the storage.
 */
#ifndef STORE_SEGMENT_REMOTE_WRITER_H
#define STORE_SEGMENT_REMOTE_WRITER_H

#include "fs/store/segment/remote_survey.h"

struct remote_writer;

/* `store_dir` is where the ledger lies. It, `dir` and `logger` must outlive the writer. */
int remote_writer_open(struct remote_dir *dir, int store_dir, uint32_t grace_seconds,
                       const struct logger *logger, struct remote_writer **out);
void remote_writer_close(struct remote_writer *writer); /* takes NULL */

/* Whether the store may be opened for writing. Changes nothing in the directory. */
int remote_writer_check(struct remote_writer *writer, const struct remote_state *state);

/*
 * Returns 0 once a rebuild from the directory would give the files of `state`. -ENOENT if one that
 * it needs is neither there nor in the store, and -EAGAIN if it is no longer intact.
 */
int remote_writer_publish(struct remote_writer *writer, const struct remote_state *state);

/* Deletes what is due. `state` is the one that has just been published. */
int remote_writer_tidy(struct remote_writer *writer, const struct remote_state *state);

/* How many milliseconds until more is due, or UINT64_MAX. Does not ask the storage. */
uint64_t remote_writer_next_due(const struct remote_writer *writer);

/*
 * Starts the ledger of a store that is rebuilt from `head`, when `highest` was the best in sight.
 * The store takes on the head's files when it is first opened.
 */
int remote_writer_seed(int store_dir, const struct marker *marker, struct remote_name head,
                       struct remote_name highest, uint64_t contents);

#endif
