/*
 * Allocation for the commands' own bookkeeping. Running out ends the program with a message, which
 * a store survives as it does any crash. The caller frees what these return.
 */
#ifndef CLI_MEMORY_H
#define CLI_MEMORY_H

#include "fs/store/base/list.h"
#include "fs/store/base/map.h"

void *xmalloc(size_t size) __attribute__((malloc, returns_nonnull));
void *xcalloc(size_t count, size_t size) __attribute__((malloc, returns_nonnull));
char *xstrdup(const char *text) __attribute__((malloc, returns_nonnull));
char *xprintf(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));

/* As LIST_RESERVE, LIST_PUSH and map_add. */
#define XRESERVE(list, needed) xcheck_result(LIST_RESERVE((list), (needed)))
#define XPUSH(list, ...) xcheck_result(LIST_PUSH((list), (__VA_ARGS__)))
struct map_slot *xmap_add(struct map *map, uint64_t key) __attribute__((returns_nonnull));

/* Adds a key to a map that serves as a set, and returns whether it was there before. */
bool xmap_mark(struct map *map, uint64_t key);

/* Ends the program unless `result`, of something that can only run out of memory, is 0. */
void xcheck_result(int result);

/* Passes on what another allocator returned, unless that is NULL. */
void *xcheck(void *allocated) __attribute__((returns_nonnull));

#endif
