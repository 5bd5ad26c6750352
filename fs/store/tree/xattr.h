/* What other parts of the tree need of extended attributes. Locked, all of it. */
#ifndef STORE_TREE_XATTR_H
#define STORE_TREE_XATTR_H

#include "fs/store/base/list.h"
#include "fs/store/tree/inode.h"

/* A symlink's target is kept as an attribute with this name, which no user can give. */
#define XATTR_TARGET_NAME ""

/* As getxattr(2). */
ssize_t xattr_get(struct store *store, uint64_t ino, const char *name, void *value, size_t size);
void xattr_put(struct store *store, uint64_t ino, const char *name, const void *value, size_t size);
void xattr_drop_all(struct store *store, uint64_t ino);

/* Copies an ACL into `acl`, which stays empty if there is none. */
int xattr_load_acl(struct store *store, uint64_t ino, const char *name, struct byte_list *acl);
/* Gives a new inode its ACLs and mode from its directory's default ACL, which this alters. */
void xattr_inherit(struct store *store, struct inode *inode, struct byte_list *acl);
/* Brings the access ACL, if there is one, in line with the inode's mode. */
int xattr_follow_mode(struct store *store, const struct inode *inode);

#endif
