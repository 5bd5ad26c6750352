/* Opens a store for a command: waits for a daemon that is closing, and explains a refusal. */
#ifndef CLI_OPEN_H
#define CLI_OPEN_H

#include "fs/store/store.h"

/*
 * Calls `attempt`, which returns as store_open does, until the store at `path` is free or is known
 * to stay in use. Says so on standard error if it waits. Returns the last result; the cause of a
 * failure (fail.h) then says where the store is mounted, or points to `bwtfs import`. Gives -EINTR
 * once interrupted().
 */
int open_patiently(const char *path, int (*attempt)(void *context), void *context);

/* store_open by way of open_patiently. */
int open_store(const char *path, const struct store_options *options, struct store **store);

/* The default options, with the store's warnings going to standard error. */
void open_default_options(struct store_options *options);

/* Opens read-only. Reports a failure and returns NULL. */
struct store *open_for_reading(const char *path);

/* The figures of a store that was just closed. False, quietly, if someone else has taken it. */
bool measure_store(const char *path, struct store_info *info);

/* Closes the store and reports a failure. Returns the command's exit code, `status` so far. */
int close_store(struct store *store, const char *path, int status);

#endif
