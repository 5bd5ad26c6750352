/* POSIX ACLs, in the form that Linux gives them as extended attributes. */
#ifndef STORE_TREE_ACL_H
#define STORE_TREE_ACL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ACL_ACCESS_NAME "system.posix_acl_access"
#define ACL_DEFAULT_NAME "system.posix_acl_default"

/* The other functions take only an ACL that has passed this. */
bool acl_is_valid(const uint8_t *acl, size_t size);
/* Whether `acl` has no entries at all, which asks for its removal. */
bool acl_is_empty(size_t size);
/* Whether it says no more than a mode can. */
bool acl_is_plain(size_t size);

/* The permission bits that an access ACL stands for. */
uint32_t acl_mode(const uint8_t *acl, size_t size);
/* Changes it as chmod does. */
void acl_set_mode(uint8_t *acl, size_t size, uint32_t mode);

#endif
