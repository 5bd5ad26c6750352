/* Listing a directory, and going between paths and inodes. */
#include "fs/store/core.h"
#include "fs/store/tree/entry.h"

#define DOT_COOKIES 2 /* "." resumes at 1, ".." at 2, and an entry at its slot plus 2 */

struct listing {
    unsigned flags;
    store_list_fn *visit;
    void *context;
};

static bool list_dots(const struct inode *dir, uint64_t cookie, const struct listing *listing)
{
    for (; cookie < DOT_COOKIES; cookie++) {
        struct stat st = {.st_ino = cookie ? dir->parent : dir->ino, .st_mode = S_IFDIR};
        if (!listing->visit(listing->context, cookie ? ".." : ".", &st, cookie + 1))
            return false;
    }
    return true;
}

/* Returns 1 to go on. */
static int list_entry(struct store *store, const struct entry *entry, const struct listing *listing)
{
    struct stat st = {.st_ino = entry->ino, .st_mode = entry->type};
    struct inode inode;

    if (listing->flags & STORE_LIST_ATTRIBUTES ||
        (listing->flags & STORE_LIST_DIRECTORY_ATTRIBUTES && S_ISDIR(entry->type))) {
        if (inode_load_named(store, entry->ino, &inode) == 0)
            inode_stat(&inode, &st);
        else /* one damaged inode must not hide its neighbours */
            core_log(store, LOG_ERR, "%s", fail_cause(index_take_error(store->index)));
    }
    if (st.st_nlink && orphans_prepare(store, entry->ino) < 0)
        return -ENOMEM;
    bool accepted = listing->visit(listing->context, entry->name, &st, entry->slot + DOT_COOKIES);
    if (st.st_nlink)
        orphans_count(store, entry->ino, accepted);
    return accepted;
}

static int list(struct store *store, const struct inode *dir, uint64_t cookie,
                const struct listing *listing)
{
    uint64_t slot = min64(excess(cookie, DOT_COOKIES), INT64_MAX);
    struct entry entry;
    int result = 1;

    if ((listing->flags & STORE_LIST_DOTS) && !list_dots(dir, cookie, listing))
        return 0;
    struct query *query =
        index_query(store->index, "SELECT * FROM names WHERE dir = ? AND slot > ? ORDER BY slot",
                    ROW(NUMBER(dir->ino), NUMBER(slot)));
    while (result > 0 && entry_next(store, query, &entry)) {
        if (entry.slot <= slot)
            index_report_damage(store->index, "names out of order in directory", dir->ino);
        else
            result = list_entry(store, &entry, listing);
        slot = entry.slot;
    }
    index_done(query);
    return result < 0 ? result : 0;
}

int store_list(struct store *store, uint64_t dir, uint64_t cookie, unsigned flags,
               store_list_fn *visit, void *context)
{
    struct inode inode;

    core_lock(store);
    int result = inode_load_dir(store, dir, &inode);
    if (result == 0)
        result = list(store, &inode, cookie, &(struct listing){flags, visit, context});
    return core_unlock(store, result);
}

int store_resolve(struct store *store, const char *path, struct stat *out)
{
    char name[STORE_NAME_MAX + 1];
    struct inode at;

    core_lock(store);
    int result = inode_load_named(store, STORE_ROOT, &at);
    while (result == 0 && *(path += strspn(path, "/"))) {
        size_t length = strcspn(path, "/");
        if (length > STORE_NAME_MAX)
            return core_unlock(store, -ENAMETOOLONG);
        *(char *)mempcpy(name, path, length) = '\0';
        path += length;
        result = S_ISDIR(at.mode) ? entry_follow(store, at.ino, name, &at) : -ENOTDIR;
    }
    if (result == 0)
        inode_stat(&at, out);
    return core_unlock(store, result);
}

static int prepend(struct byte_list *path, const char *name)
{
    size_t length = strlen(name) + 1;

    if (LIST_RESERVE(path, path->count + length + 1) < 0)
        return -ENOMEM;
    memmove(path->items + length, path->items, path->count);
    path->items[0] = '/';
    memcpy(path->items + 1, name, length - 1);
    path->count += length;
    path->items[path->count] = '\0';
    return 0;
}

int store_path(struct store *store, uint64_t ino, char **out)
{
    struct byte_list path = {0};
    struct map seen = {0};
    struct inode inode;
    struct entry entry;
    int result = ino == STORE_ROOT ? prepend(&path, "") : 0;

    core_lock(store);
    while (result == 0 && ino != STORE_ROOT) {
        if (map_find(&seen, ino) || inode_load(store, ino, &inode) < 0 ||
            !entry_of(store, &inode, true, &entry)) {
            result = -ENOENT;
        } else {
            result = map_add(&seen, ino) ? prepend(&path, entry.name) : -ENOMEM;
            ino = entry.dir;
        }
    }
    result = core_unlock(store, result);
    map_clear(&seen);
    if (result < 0)
        LIST_FREE(&path);
    *out = (char *)path.items;
    return result;
}
