/* Inodes without a name: they live while the kernel remembers them, and are then deleted. */
#ifndef STORE_TREE_ORPHANS_H
#define STORE_TREE_ORPHANS_H

#include "fs/store/base/list.h"
#include "fs/store/base/map.h"
#include "fs/store/tree/inode.h"

struct orphans {
    struct map lookups;      /* how often each inode has been handed out */
    struct id_list reapable; /* forgotten, and too large to delete on the spot */
};

/* Locked. Makes sure that the next orphans_count for `ino` succeeds. */
int orphans_prepare(struct store *store, uint64_t ino);
/* Locked. Counts one lookup, or with `count` 0 only undoes orphans_prepare. */
void orphans_count(struct store *store, uint64_t ino, unsigned count);
/* Locked. */
bool orphans_is_looked_up(const struct store *store, uint64_t ino);

/* Locked. Saves an inode that has lost a name, or deletes it if nothing can reach it any more. */
int orphans_save(struct store *store, struct inode *inode);

/* Forgets all lookups, and queues every nameless inode for orphans_reap. */
int orphans_forget_all(struct store *store);
/* Deletes the queued inodes. */
int orphans_reap(struct store *store);

#endif
