/* How often the kernel has been handed each inode. A nameless one lives until that is 0 again. */
#ifndef STORE_TREE_LOOKUPS_H
#define STORE_TREE_LOOKUPS_H

#include "fs/store/base/list.h"
#include "fs/store/base/map.h"

#include <pthread.h>
#include <stdbool.h>

#define LOOKUP_MAPS 64 /* so that none takes long to grow */

struct lookups {
    bool counted; /* otherwise no inode counts as looked up */
    pthread_mutex_t mutex;
    struct map counts[LOOKUP_MAPS];
};

/* Returns 0 or -ENOMEM. */
int lookups_add(struct lookups *lookups, uint64_t ino);

/* Returns true if that was the last of an inode that may have lost its last name. */
bool lookups_drop(struct lookups *lookups, uint64_t ino, uint64_t count);

/* For an inode that is losing its last name. False if it is not looked up, and so can go at once.
 */
bool lookups_hold_nameless(struct lookups *lookups, uint64_t ino);

bool lookups_has(struct lookups *lookups, uint64_t ino);

/* Appends all that are looked up. */
int lookups_list(struct lookups *lookups, struct id_list *inos);
void lookups_clear(struct lookups *lookups);

#endif
