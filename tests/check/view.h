/* All that a user can see of a store, boiled down so that two moments can be compared. */
#ifndef TESTS_CHECK_VIEW_H
#define TESTS_CHECK_VIEW_H

#include "fs/store/base/list.h"
#include "fs/store/store.h"

#define VIEW_PATH_MAX 320

struct sight {
    char path[VIEW_PATH_MAX];
    mode_t mode;
    uint64_t facts;   /* a hash of the inode's number, attributes and extended attributes */
    uint64_t content; /* a hash of a file's bytes or a symlink's target */
    int error;        /* the first that reading any of this gave; the hashes are then void */
};

struct sights LIST_OF(struct sight);

/* Walks the whole store, within bounds that only a crafted one reaches. Free it with LIST_FREE. */
struct sights view_of(struct store *store);
/* NULL if there is no such path. The root's is "". */
const struct sight *view_find(const struct sights *view, const char *path);
bool sight_is_same(const struct sight *a, const struct sight *b);

/* A hash of the whole view; 0 if any of it cannot be read. */
uint64_t digest_of(struct store *store);

#endif
