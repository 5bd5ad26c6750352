/*
 * A disk that remembers. It records every change under one directory through the store's seam,
 * and can then rebuild that directory as a power cut at any moment might have left it.
 *
 * It promises no more than POSIX does: a write is safe once its file is synced, and a name once
 * its directory is. Until then each may be lost, whatever happens to the others.
 */
#ifndef TESTS_CRASH_TRACE_H
#define TESTS_CRASH_TRACE_H

#include "fs/store/base/list.h"

#include <stdbool.h>

#define TRACE_NAME_MAX 48
#define NEVER SIZE_MAX

enum event_kind {
    EVENT_WRITE,
    EVENT_PUNCH,
    EVENT_RESIZE,
    EVENT_NAME, /* creates, renames or unlinks */
    EVENT_SYNC,
};

struct place {
    size_t dir; /* NEVER if there is none */
    char name[TRACE_NAME_MAX];
};

struct event {
    enum event_kind kind;
    size_t file;
    char label[TRACE_NAME_MAX]; /* the file's name at the time */
    uint64_t offset, size;
    uint8_t *data;
    struct place from, to;
    bool failed;    /* a sync that lost what it should have saved */
    size_t safe_at; /* the first cut that cannot undo it */
};

struct traced_file {
    uint64_t ino;
    bool is_dir;
    char name[TRACE_NAME_MAX];
    size_t dir;
};

struct trace {
    const char *top; /* file 0 */
    struct LIST_OF(struct traced_file) files;
    struct LIST_OF(struct event) events;
    size_t start; /* the events before this one describe what was there already */

    /* The call that would be event `fail_at` fails with `fail_with`, once. */
    size_t fail_at;
    int fail_with;
    bool has_failed;
    struct event failure;

    bool is_tight;  /* the disk claims to be all but full */
    bool is_full;   /* and it takes no large write but to the log */
    uint64_t limit; /* if not 0: the bytes that all under `top` may take */
};

/* Records until trace_stop. Set `top` first, and `fail_with` if a call is to fail. */
void trace_start(struct trace *trace);
void trace_stop(void);
void trace_free(struct trace *trace);

/* The bytes that all under a path takes on its disk. */
uint64_t use_of(const char *path);

/* What becomes of the changes that are not yet safe. */
enum fate {
    FATE_DROPPED,
    FATE_REORDERED, /* each is kept or lost at random */
    FATE_TORN,      /* and so is each sector of a write */
    FATE_NAMES,     /* names are kept, and data is lost */
    FATE_KEPT,      /* as when only the process dies */
    FATE_COUNT,
};

/*
 * Works out `safe_at`, as if files that match the pattern `unsynced` were never synced: by their
 * name at the time, or by the last one that they had, after that of its directory and a slash.
 */
void trace_settle(struct trace *trace, const char *unsynced);
/* Replaces all under `top` by what is left of the first `cut` events. */
void trace_restore(const struct trace *trace, size_t cut, enum fate fate, uint64_t seed);

#endif
