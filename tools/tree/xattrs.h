/* Copies extended attributes between a store and the disk, in either direction. */
#ifndef TREE_XATTRS_H
#define TREE_XATTRS_H

#include "fs/store/store.h"

/* An inode of `store`; or else the file at `path`, not followed; or else the open file `fd`. */
struct xattr_holder {
    struct store *store;
    uint64_t ino;
    const char *path;
    int fd;
};

/*
 * Also drops ACLs that `to` has inherited, which would grant what the original does not. Reports
 * each failure under the path `shown`, goes on, and then returns false.
 */
bool xattrs_copy(const struct xattr_holder *from, const struct xattr_holder *to, const char *shown);

#endif
