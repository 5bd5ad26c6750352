/* Keeps a store its owner's when root writes to it. */
#ifndef CLI_OWNER_H
#define CLI_OWNER_H

/*
 * If this is root, and the store at `path` is one other user's, then from now on the process
 * changes stores as that user. Files of root's own would lock the user out. Call it while no store
 * is open.
 */
void owner_adopt(const char *path);

#endif
