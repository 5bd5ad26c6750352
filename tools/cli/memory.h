/*
 * Allocation for the commands' own bookkeeping. Running out ends the program with a message, which
 * a store survives as it does any crash. The caller frees what these return.
 */
#ifndef CLI_MEMORY_H
#define CLI_MEMORY_H

#include <stddef.h>

void *xmalloc(size_t size) __attribute__((malloc, returns_nonnull));
void *xcalloc(size_t count, size_t size) __attribute__((malloc, returns_nonnull));
char *xstrdup(const char *text) __attribute__((malloc, returns_nonnull));
char *xprintf(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));

/* Makes an array of `*room` items long enough to have one at `index`. New items are zeros. */
void *xgrow(void *items, size_t *room, size_t index, size_t item_size)
    __attribute__((returns_nonnull));

/* Passes on what another allocator returned, unless that is NULL. */
void *xcheck(void *allocated) __attribute__((returns_nonnull));

#endif
