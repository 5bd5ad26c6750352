/* Extended attributes, and keeping ACLs and modes in step. */
#include "fs/store/tree/xattr.h"

#include "fs/store/core.h"
#include "fs/store/tree/acl.h"

#include <sys/xattr.h>

static const char value_sql[] = "SELECT value FROM xattrs WHERE ino = ? AND name = ?";
static const char names_sql[] = "SELECT name FROM xattrs WHERE ino = ?";

ssize_t xattr_get(struct store *store, uint64_t ino, const char *name, void *value, size_t size)
{
    struct query *query = index_query(store->index, value_sql, ROW(NUMBER(ino), TEXT(name)));
    if (!index_next(store->index, query))
        return -ENODATA;

    struct value found = query_bytes(query, 0);
    bool fits = (size_t)found.number <= size;
    if (fits && size > 0)
        memcpy(value, found.bytes, (size_t)found.number);
    index_done(query);
    return fits || size == 0 ? (ssize_t)found.number : -ERANGE;
}

void xattr_put(struct store *store, uint64_t ino, const char *name, const void *value, size_t size)
{
    index_put(store->index, TABLE_XATTRS, ROW(NUMBER(ino), TEXT(name), BYTES(value, size)));
}

static void drop(struct store *store, uint64_t ino, const char *name)
{
    index_delete(store->index, TABLE_XATTRS, ROW(NUMBER(ino), TEXT(name)));
}

/* Copies the name in the query's current row. */
static bool read_name(struct store *store, struct query *query, uint64_t ino,
                      char name[XATTR_NAME_MAX + 1])
{
    struct value found = query_bytes(query, 0);
    size_t length = (size_t)found.number;

    if (length > XATTR_NAME_MAX || memchr(found.bytes, '\0', length)) {
        index_report_damage(store->index, "bad attribute name of inode", ino);
        return false;
    }
    *(char *)mempcpy(name, found.bytes, length) = '\0';
    return true;
}

void xattr_drop_all(struct store *store, uint64_t ino)
{
    char name[XATTR_NAME_MAX + 1];
    struct query *query = index_query(store->index, names_sql, ROW(NUMBER(ino)));

    /* SQLite allows deleting the row that a query stands on. */
    while (index_next(store->index, query))
        if (read_name(store, query, ino, name))
            drop(store, ino, name);
}

int xattr_load_acl(struct store *store, uint64_t ino, const char *name, struct byte_list *acl)
{
    ssize_t size = xattr_get(store, ino, name, NULL, 0);

    if (size > 0) {
        if (LIST_RESERVE(acl, (size_t)size) < 0)
            return -ENOMEM;
        acl->count = (size_t)size;
        if (xattr_get(store, ino, name, acl->items, acl->count) != size ||
            !acl_is_valid(acl->items, acl->count))
            index_report_damage(store->index, "bad ACL of inode", ino);
    }
    return index_has_error(store->index) ? -EIO : 0;
}

void xattr_inherit(struct store *store, struct inode *inode, struct byte_list *acl)
{
    if (S_ISDIR(inode->mode))
        xattr_put(store, inode->ino, ACL_DEFAULT_NAME, acl->items, acl->count);
    inode->mode &= ~(uint32_t)ACCESSPERMS | acl_mode(acl->items, acl->count);
    acl_set_mode(acl->items, acl->count, inode->mode);
    if (!acl_is_plain(acl->count))
        xattr_put(store, inode->ino, ACL_ACCESS_NAME, acl->items, acl->count);
}

int xattr_follow_mode(struct store *store, const struct inode *inode)
{
    struct byte_list acl = {0};
    int result = xattr_load_acl(store, inode->ino, ACL_ACCESS_NAME, &acl);

    if (result == 0 && acl.count > 0) {
        acl_set_mode(acl.items, acl.count, inode->mode);
        xattr_put(store, inode->ino, ACL_ACCESS_NAME, acl.items, acl.count);
    }
    LIST_FREE(&acl);
    return result;
}

static int load_owner(struct store *store, uint64_t ino, const char *name, struct inode *inode)
{
    if (name[0] == '\0' || strlen(name) > XATTR_NAME_MAX)
        return -ERANGE;
    return inode_load(store, ino, inode);
}

ssize_t store_getxattr(struct store *store, uint64_t ino, const char *name, void *value,
                       size_t size)
{
    struct inode inode;

    core_lock(store);
    int result = load_owner(store, ino, name, &inode);
    return core_unlock(store, result < 0 ? result : (int)xattr_get(store, ino, name, value, size));
}

static int list_names(struct store *store, uint64_t ino, char *list, size_t size)
{
    char name[XATTR_NAME_MAX + 1];
    struct query *query = index_query(store->index, names_sql, ROW(NUMBER(ino)));
    size_t total = 0;

    while (index_next(store->index, query)) {
        if (!read_name(store, query, ino, name) || strcmp(name, XATTR_TARGET_NAME) == 0)
            continue;
        size_t length = strlen(name) + 1;
        if (list && total + length <= size)
            memcpy(list + total, name, length);
        total += length;
    }
    if (total > STORE_XATTR_LIST_MAX)
        return -E2BIG;
    return size > 0 && total > size ? -ERANGE : (int)total;
}

ssize_t store_listxattr(struct store *store, uint64_t ino, char *list, size_t size)
{
    struct inode inode;

    core_lock(store);
    int result = inode_load(store, ino, &inode);
    return core_unlock(store, result < 0 ? result : list_names(store, ino, list, size));
}

static bool is_acl(const char *name)
{
    return strcmp(name, ACL_ACCESS_NAME) == 0 || strcmp(name, ACL_DEFAULT_NAME) == 0;
}

static int set_acl(struct store *store, struct inode *inode, const char *name, const uint8_t *acl,
                   size_t size, int flags)
{
    bool access = strcmp(name, ACL_ACCESS_NAME) == 0;

    if (S_ISLNK(inode->mode))
        return -EOPNOTSUPP;
    if (acl_is_empty(size)) {
        drop(store, inode->ino, name);
        return 0;
    }
    if (!acl_is_valid(acl, size))
        return -EINVAL;
    if (!access && !S_ISDIR(inode->mode))
        return -EACCES;
    if (access) {
        inode->mode = (inode->mode & ~(uint32_t)ACCESSPERMS) | acl_mode(acl, size);
        if (flags & STORE_XATTR_DROP_SETGID)
            inode->mode &= ~(uint32_t)S_ISGID;
    }
    if (access && acl_is_plain(size))
        drop(store, inode->ino, name);
    else
        xattr_put(store, inode->ino, name, acl, size);
    return 0;
}

static int set_plain(struct store *store, uint64_t ino, const char *name, const void *value,
                     size_t size, int flags)
{
    /* Both ACLs must still fit, or their inode could not be listed. */
    const size_t room = STORE_XATTR_LIST_MAX - sizeof ACL_ACCESS_NAME - sizeof ACL_DEFAULT_NAME;
    bool exists = xattr_get(store, ino, name, NULL, 0) >= 0;

    if (exists && (flags & XATTR_CREATE))
        return -EEXIST;
    if (!exists && (flags & XATTR_REPLACE))
        return -ENODATA;
    int listed = exists ? 0 : list_names(store, ino, NULL, 0);
    if (listed < 0 || (size_t)listed + strlen(name) + 1 > room)
        return -ENOSPC;
    xattr_put(store, ino, name, value, size);
    return 0;
}

static int finish_change(struct store *store, struct inode *inode, int result)
{
    if (result == 0) {
        inode->ctime = wall_time();
        inode_save(store, inode);
    }
    return core_unlock(store, result);
}

int store_setxattr(struct store *store, uint64_t ino, const char *name, const void *value,
                   size_t size, int flags)
{
    struct inode inode;

    if (size > STORE_XATTR_VALUE_MAX)
        return -E2BIG;
    int result = admit_change(store, ADMIT_ROW + 2 * size);
    if (result == 0)
        result = load_owner(store, ino, name, &inode);
    if (result == 0)
        result = is_acl(name) ? set_acl(store, &inode, name, value, size, flags)
                              : set_plain(store, ino, name, value, size, flags);
    return finish_change(store, &inode, result);
}

int store_removexattr(struct store *store, uint64_t ino, const char *name)
{
    struct inode inode;
    int result = admit_change(store, ADMIT_FREE);

    if (result == 0)
        result = load_owner(store, ino, name, &inode);
    if (result == 0 && !is_acl(name) && xattr_get(store, ino, name, NULL, 0) < 0)
        result = -ENODATA;
    if (result == 0)
        drop(store, ino, name);
    return finish_change(store, &inode, result);
}
