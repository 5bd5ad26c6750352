/* What a writer does on opening a store, whether or not the last one closed it. */
#ifndef STORE_RECOVER_H
#define STORE_RECOVER_H

struct store;

/*
 * -EUCLEAN if the store's files are newer than its index, as when an old index.db has been put
 * back. They would look unused, and be deleted. Changes nothing.
 */
int recover_check(struct store *store);

/* Marks the store as open, and picks up what a crash left. */
int recover_store(struct store *store);

#endif
