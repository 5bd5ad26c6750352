/*
 * The index as it is now: the newest manifest, and the generations of changes since.
 *
 * Locks are taken in this order, and no chunk is decoded and no file synced under the last two:
 *
 *   the packer's turn -> switching -> writer -> state -> the locks inside lower modules
 *
 * A reader holds `state` shared. A change holds `writer` from its first read until it is applied,
 * and `state` only for applying it, so a slow append holds up no reader. Whoever holds the packer's
 * turn may read the manifest and the frozen generations with no other lock.
 */
#ifndef STORE_INDEX_INDEX_H
#define STORE_INDEX_INDEX_H

#include "fs/store/disk/lock.h"
#include "fs/store/index/generation.h"
#include "fs/store/index/view.h"
#include "fs/store/log/replay.h"

struct index {
    /* Set by the owner, after index_init. */
    struct pages *pages;
    struct log *log;
    struct file_ids *ids;
    struct lock *lock; /* NULL for a reader */
    const struct logger *logger;

    pthread_mutex_t switching, next_writer, writer;
    pthread_rwlock_t state;
    atomic_bool failed;
    atomic_uint_fast64_t epoch; /* counts manifests, so that a reader sees that data has moved */
    atomic_uint_fast64_t commits;

    /* Changed with both `writer` and `state`. */
    struct manifest *manifest;
    struct manifest *latest; /* for a reader of a segments directory: a later one, or NULL */
    struct generation *generations[LAYERS_MAX]; /* oldest first */
    unsigned generation_count;
    bool growing; /* the last generation is not frozen */

    struct encoder encoded; /* under `writer` */
};

void index_init(struct index *index);
void index_destroy(struct index *index);

/* Sets `replay->context` and `replay->apply`, and loads the log into frozen generations. */
int index_replay(struct index *index, struct replay *replay);

/* That `apply`, whose context is the index. */
int index_replay_entry(void *context, uint64_t file, uint64_t end, const uint8_t *changes,
                       size_t size);

/* -EROFS for a reader, and after a failure. */
int index_writable(const struct index *index);

/* Logs the cause of `result`, and makes the store read-only. Returns -EIO. */
int index_break(struct index *index, int result);

/* For a failed write: passes on a shortage of space or memory, and breaks on anything else. */
int index_write_failed(struct index *index, int result);

/* ---- Reading ---- */

void index_read(struct index *index, struct view *view);

/* Returns the view's error, or else `result`. */
int index_done(struct index *index, const struct view *view, int result);

/* The state now, for one who holds `state` or `writer`. */
void index_view(const struct index *index, struct view *view);

/* ---- Changing ---- */

/* The changes of one call. Its view does not show them. */
struct change {
    struct index *index;
    struct view view;
    const uint8_t *data; /* to be logged with it, at the addresses of log_next_address */
    uint32_t data_size;
};

/* The caller owes a change_end, whatever this returns. There must be a log: see index_freeze. */
int change_begin(struct index *index, struct change *change);
void change_add(struct change *change, enum table table, enum recent_kind kind,
                const struct row *row);
void change_delete(struct change *change, enum table table, const uint64_t *key);

/* Unless `result` or the view has an error, logs and applies all. Returns an error or `result`. */
int change_end(struct change *change, int result);

/* Makes every change so far durable. */
int index_sync(struct index *index);

/* ---- Generations ---- */

/*
 * Begins a new generation, in a new log file, unless the newest has no changes yet. With `last`
 * (or NULL), which may add one more change to the old one, it always does. -EAGAIN if there are too
 * many frozen ones.
 */
int index_freeze(struct index *index, int (*last)(struct change *change, void *context),
                 void *context);

struct backlog {
    unsigned frozen;
    uint64_t log_bytes, data_bytes, memory; /* of all generations */
    uint64_t freed_bytes;
    bool shares_pieces, has_snapshots;
    struct generation growing; /* a copy, without rows; zeros if there is none */
    uint64_t growing_memory;
    uint64_t catalog_bytes; /* of the manifest's pages, in one copy */
    uint64_t segment_bytes;
};

struct backlog index_backlog(struct index *index);

/* With the packer's turn: the oldest frozen generation, or NULL. */
const struct generation *index_oldest(struct index *index);

/* With the packer's turn: takes over a committed manifest, and frees the old. */
void index_install(struct index *index, struct manifest *manifest);

/* With the packer's turn: notes that a draft which came to nothing has used up these ids. */
void index_skip_ids(struct index *index, const struct manifest *draft);

/* For a reader: takes over a later manifest of the same store. */
void index_follow(struct index *index, struct manifest *latest);

#endif
