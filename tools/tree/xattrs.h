/* Compares and copies extended attributes between a store and the disk. */
#ifndef TREE_XATTRS_H
#define TREE_XATTRS_H

#include "fs/store/store.h"

/* An inode of `store`; or else the file at `path`, not followed; or else the open file `fd`. */
struct xattr_holder {
    struct store *store;
    uint64_t ino;
    const char *path;
    int fd;
    bool by_proc; /* `fd` may have been opened with O_PATH */
};

/*
 * Also drops ACLs that `to` has inherited, which would grant what the original does not; and if
 * `exactly`, whatever else `from` lacks. Reports each failure under the path `shown`, goes on, and
 * then returns false.
 */
bool xattrs_copy(const struct xattr_holder *from, const struct xattr_holder *to, bool exactly,
                 const char *shown);

/* Whether xattrs_copy would change nothing. What cannot be read does not match. */
bool xattrs_match(const struct xattr_holder *from, const struct xattr_holder *to, bool exactly);

#endif
