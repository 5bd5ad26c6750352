/* Opens a store for a command: waits for a daemon that is closing, and explains a refusal. */
#ifndef CLI_OPEN_H
#define CLI_OPEN_H

#include "fs/store/store.h"
#include "tools/cli/args.h"

#include <limits.h>

/*
 * Calls `attempt`, which returns as store_open does, until the store at `path` is free or is known
 * to stay in use. Says so on standard error if it waits. Returns the last result; the cause of a
 * failure (fail.h) then says where the store is mounted, or points to `bwtfs import`. Gives -EINTR
 * once interrupted().
 */
int open_patiently(const char *path, int (*attempt)(void *context), void *context);

/* store_open by way of open_patiently. Root writes as the store's owner; see owner.h. */
int open_store(const char *path, const struct store_options *options, struct store **store);

/* The default options, with the store's notices and warnings going to standard error. */
void open_default_options(struct store_options *options);

/* The row of a command's options that open_for_reading heeds, and a line for its help. */
#define READ_SNAPSHOT_OPTION                                                                       \
    {                                                                                              \
        "snapshot", 0, "NAME", "read this snapshot, not the tree as it is now"                     \
    }
#define READING_HELP                                                                               \
    "STORE may be mounted, and may be given as its mount point or segments directory."

/*
 * Opens the first operand read-only: a store, mounted or not, its segments directory, or its mount
 * point. The store's own files are read with this user's rights. Reports a failure and returns
 * NULL.
 */
struct store *open_for_reading(const struct args *args);

/* The same for a reader that does its own prefetching. Tells which directory it has opened. */
struct store *open_for_extracting(const struct args *args, char opened[PATH_MAX]);

/* The figures of a store that was just closed. False, quietly, if someone else has taken it. */
bool measure_store(const char *path, struct store_info *info);

/* Closes the store and reports a failure. Returns the command's exit code, `status` so far. */
int close_store(struct store *store, const char *path, int status);

#endif
