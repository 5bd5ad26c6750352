/* Where a mount's parts lie, and whether they can be used. Errors are as in fs/store/base/fail.h.
 */
#ifndef MOUNT_PLACES_H
#define MOUNT_PLACES_H

#include <limits.h>
#include <stdbool.h>

/* Absolute and free of symlinks, so that the daemon never looks a path up through its own mount. */
struct places {
    char store[PATH_MAX];
    char dir[PATH_MAX];
    char segments[PATH_MAX]; /* empty if none was given */
    bool store_is_new;       /* missing or empty */
    bool dir_has_files;
};

/* Resolves the paths, and refuses what cannot be mounted. `segments` may be NULL. */
int places_find(struct places *places, const char *store, const char *dir, const char *segments);

/* Refuses a directory of segments that the mount would cover. */
int places_check_segments(const struct places *places, const char *segments);

#endif
