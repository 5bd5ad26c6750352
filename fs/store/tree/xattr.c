/* Attributes are kept by the hash of their names. */
#include "fs/store/tree/xattr.h"

#include "fs/store/base/util.h"
#include "fs/store/tree/acl.h"

#include <errno.h>
#include <linux/limits.h>
#include <xxhash.h>

uint64_t xattr_hash(uint64_t seed, const char *name)
{
    return name[0] ? XXH3_64bits_withSeed(name, strlen(name), seed) : 0;
}

bool xattr_split(const struct row *row, const char **name, const uint8_t **value, size_t *size)
{
    const uint8_t *end = row->blob_size ? memchr(row->blob, '\0', row->blob_size) : NULL;
    if (!end)
        return false;
    *name = (const char *)row->blob;
    *value = end + 1;
    *size = row->blob_size - (size_t)(*value - row->blob);
    return end - row->blob <= XATTR_NAME_MAX && *size <= STORE_XATTR_VALUE_MAX;
}

/* -EEXIST if another name has the same hash. */
static int find(struct view *view, uint64_t seed, uint64_t ino, const char *name, void *value,
                size_t room)
{
    uint64_t hash = xattr_hash(seed, name);
    struct cursor cursor;
    const char *found = NULL;
    const uint8_t *bytes = NULL;
    size_t size = 0;
    int result = -ENODATA;
    cursor_open(&cursor, view, TABLE_XATTRS, KEY(ino, hash));
    if (cursor_next_of(&cursor, ino) && cursor.row.values[XATTR_HASH] == hash) {
        if (!xattr_split(&cursor.row, &found, &bytes, &size))
            view_damaged(view, "bad attribute of inode", ino);
        else if (strcmp(found, name) != 0)
            result = -EEXIST;
        else
            result = room > 0 && size > room ? -ERANGE : (int)size;
        if (result > 0 && room > 0)
            memcpy(value, bytes, size);
    }
    cursor_close(&cursor);
    return result;
}

int xattr_get(struct view *view, uint64_t seed, uint64_t ino, const char *name, void *value,
              size_t size)
{
    int result = find(view, seed, ino, name, value, size);
    return result == -EEXIST ? -ENODATA : result;
}

static int by_name(const void *a, const void *b, void *names)
{
    return strcmp((char *)names + *(const uint64_t *)a, (char *)names + *(const uint64_t *)b);
}

int xattr_list(struct view *view, uint64_t ino, char *list, size_t size)
{
    struct encoder names = {0};
    struct id_list starts = {0};
    struct cursor cursor;
    const char *name = NULL;
    const uint8_t *value = NULL;
    size_t value_size = 0;
    cursor_open(&cursor, view, TABLE_XATTRS, KEY(ino));
    while (names.bytes.count <= STORE_XATTR_LIST_MAX && cursor_next_of(&cursor, ino)) {
        if (!xattr_split(&cursor.row, &name, &value, &value_size))
            view_damaged(view, "bad attribute of inode", ino);
        else if (name[0] && view_keep(view, LIST_PUSH(&starts, names.bytes.count)))
            encode_bytes(&names, name, strlen(name) + 1);
    }
    cursor_close(&cursor);
    size_t total = names.bytes.count;
    int result = names.failed                   ? -ENOMEM
                 : total > STORE_XATTR_LIST_MAX ? -E2BIG
                 : size > 0 && total > size     ? -ERANGE
                                                : (int)total;
    if (result > 0 && size > 0 && starts.count > 0) {
        qsort_r(starts.items, starts.count, sizeof *starts.items, by_name, names.bytes.items);
        for (size_t i = 0; i < starts.count; i++)
            list = stpcpy(list, (const char *)names.bytes.items + starts.items[i]) + 1;
    }
    LIST_FREE(&names.bytes);
    LIST_FREE(&starts);
    return result;
}

int xattr_load_acl(struct view *view, uint64_t seed, uint64_t ino, const char *name,
                   struct byte_list *acl)
{
    int size = xattr_get(view, seed, ino, name, NULL, 0);
    if (size > 0) {
        if (LIST_RESERVE(acl, (size_t)size) < 0)
            return -ENOMEM;
        acl->count = (size_t)size;
        if (xattr_get(view, seed, ino, name, acl->items, acl->count) != size ||
            !acl_is_valid(acl->items, acl->count))
            view_damaged(view, "bad ACL of inode", ino);
    }
    return view->error;
}

void xattr_put(struct change *change, uint64_t seed, uint64_t ino, const char *name,
               const void *value, size_t size)
{
    struct encoder blob = {0};
    if (find(&change->view, seed, ino, name, NULL, 0) == -EEXIST)
        view_keep(&change->view, -EEXIST);
    encode_bytes(&blob, name, strlen(name) + 1);
    encode_bytes(&blob, value, size);
    if (view_keep(&change->view, blob.failed ? -ENOMEM : 0))
        change_add(change, TABLE_XATTRS, RECENT_PUT,
                   &(struct row){KEY(ino, xattr_hash(seed, name)), blob.bytes.items,
                                 (uint32_t)blob.bytes.count});
    LIST_FREE(&blob.bytes);
}

void xattr_drop(struct change *change, uint64_t seed, uint64_t ino, const char *name)
{
    if (xattr_get(&change->view, seed, ino, name, NULL, 0) >= 0)
        change_delete(change, TABLE_XATTRS, KEY(ino, xattr_hash(seed, name)));
}

void xattr_drop_all(struct change *change, uint64_t ino)
{
    struct cursor cursor;
    cursor_open(&cursor, &change->view, TABLE_XATTRS, KEY(ino));
    while (cursor_next_of(&cursor, ino))
        change_delete(change, TABLE_XATTRS, cursor.row.values);
    cursor_close(&cursor);
}

void xattr_inherit(struct change *change, uint64_t seed, struct inode *inode, struct byte_list *acl)
{
    if (S_ISDIR(inode->mode))
        xattr_put(change, seed, inode->ino, ACL_DEFAULT_NAME, acl->items, acl->count);
    inode->mode &= ~(uint32_t)ACCESSPERMS | acl_mode(acl->items, acl->count);
    acl_set_mode(acl->items, acl->count, inode->mode);
    if (!acl_is_plain(acl->count))
        xattr_put(change, seed, inode->ino, ACL_ACCESS_NAME, acl->items, acl->count);
}

int xattr_follow_mode(struct change *change, uint64_t seed, const struct inode *inode)
{
    struct byte_list acl = {0};
    int result = xattr_load_acl(&change->view, seed, inode->ino, ACL_ACCESS_NAME, &acl);
    if (result == 0 && acl.count > 0) {
        acl_set_mode(acl.items, acl.count, inode->mode);
        xattr_put(change, seed, inode->ino, ACL_ACCESS_NAME, acl.items, acl.count);
    }
    LIST_FREE(&acl);
    return result;
}
