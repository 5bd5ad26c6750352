/* The rows of extended attributes, which also hold ACLs and the targets of symlinks. */
#ifndef STORE_TREE_XATTR_H
#define STORE_TREE_XATTR_H

#include "fs/store/index/index.h"
#include "fs/store/tree/inode.h"

#define XATTR_TARGET_NAME ""

/* The second part of its key. */
uint64_t xattr_hash(uint64_t seed, const char *name);

/* A row's blob is the name, a NUL and the value. False if it is not. */
bool xattr_split(const struct row *row, const char **name, const uint8_t **value, size_t *size);

/* As getxattr(2). */
int xattr_get(struct view *view, uint64_t seed, uint64_t ino, const char *name, void *value,
              size_t size);

/* As listxattr(2), in order of name. */
int xattr_list(struct view *view, uint64_t ino, char *list, size_t size);

/* Leaves `acl` empty if there is none. */
int xattr_load_acl(struct view *view, uint64_t seed, uint64_t ino, const char *name,
                   struct byte_list *acl);

void xattr_put(struct change *change, uint64_t seed, uint64_t ino, const char *name,
               const void *value, size_t size);
void xattr_drop(struct change *change, uint64_t seed, uint64_t ino, const char *name);
void xattr_drop_all(struct change *change, uint64_t ino);

/* Gives a new inode its ACLs and mode from its directory's default ACL, which it changes. */
void xattr_inherit(struct change *change, uint64_t seed, struct inode *inode,
                   struct byte_list *acl);

/* Brings the access ACL in step with the mode. */
int xattr_follow_mode(struct change *change, uint64_t seed, const struct inode *inode);

#endif
