/* The rows of the `names` table. */
#include "fs/store/tree/entry.h"

#include "fs/store/core.h"

#include <dirent.h>

static const char slot_sql[] = "SELECT * FROM names WHERE dir = ? AND slot = ?";

int entry_check_name(const char *name)
{
    if (strnlen(name, STORE_NAME_MAX + 1) > STORE_NAME_MAX)
        return -ENAMETOOLONG;
    if (name[0] == '\0' || strchr(name, '/') || strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
        return -EINVAL;
    return 0;
}

bool entry_from_row(const struct value row[COLUMNS_MAX], struct entry *entry)
{
    size_t length = (size_t)min64((uint64_t)row[2].number, STORE_NAME_MAX);

    entry->dir = (uint64_t)row[0].number;
    entry->slot = (uint64_t)row[1].number;
    *(char *)mempcpy(entry->name, row[2].bytes, length) = '\0';
    entry->ino = (uint64_t)row[3].number;
    entry->type = DTTOIF((uint32_t)row[4].number) & S_IFMT;
    return row[0].number > 0 && row[1].number > 0 && row[1].number <= INT64_MAX / 2 &&
           entry->ino > STORE_ROOT && row[3].number > 0 &&
           strlen(entry->name) == (size_t)row[2].number && entry_check_name(entry->name) == 0;
}

bool entry_next(struct store *store, struct query *query, struct entry *entry)
{
    struct value row[COLUMNS_MAX];

    if (!index_next(store->index, query))
        return false;
    query_row(query, TABLE_NAMES, row);
    if (entry_from_row(row, entry))
        return true;
    index_report_damage(store->index, "bad name in directory", entry->dir);
    index_done(query);
    return false;
}

static bool find_one(struct store *store, const char *sql, const struct value *parameters,
                     struct entry *entry)
{
    struct query *query = index_query(store->index, sql, parameters);
    bool found = entry_next(store, query, entry);

    index_done(query);
    return found;
}

int entry_find(struct store *store, uint64_t dir, const char *name, struct inode *parent,
               struct entry *entry)
{
    int result = entry_check_name(name);

    if (result == 0)
        result = inode_load_dir(store, dir, parent);
    if (result < 0)
        return result;
    if (parent->links == 0)
        return -ENOENT;
    if (find_one(store, "SELECT * FROM names WHERE dir = ? AND name = ?",
                 ROW(NUMBER(dir), TEXT(name)), entry))
        return 0;
    entry->dir = dir;
    entry->slot = entry->ino = 0;
    memcpy(entry->name, name, strlen(name) + 1);
    return index_has_error(store->index) ? -EIO : 0;
}

int entry_follow(struct store *store, uint64_t dir, const char *name, struct inode *inode)
{
    struct entry entry = {0};
    bool up = strcmp(name, "..") == 0;
    int result = 0;

    if (up || strcmp(name, ".") == 0) {
        result = up ? inode_load_dir(store, dir, inode) : inode_load(store, dir, inode);
        if (result == 0 && inode->links > 0)
            entry.ino = up ? inode->parent : dir;
    } else {
        result = entry_find(store, dir, name, inode, &entry);
    }
    return result < 0 ? result : entry.ino ? inode_load_named(store, entry.ino, inode) : -ENOENT;
}

bool entry_of(struct store *store, const struct inode *inode, bool thorough, struct entry *entry)
{
    const struct value *key = ROW(NUMBER(inode->parent), NUMBER(inode->ino));

    if (find_one(store, slot_sql, key, entry) && entry->ino == inode->ino)
        return true;
    return thorough && inode->links > 0 &&
           (find_one(store, "SELECT * FROM names WHERE dir = ? AND ino = ?", key, entry) ||
            find_one(store, "SELECT * FROM names WHERE ino = ?2", key, entry));
}

bool entry_dir_is_empty(struct store *store, uint64_t dir)
{
    return !index_find(store->index, "SELECT 1 FROM names WHERE dir = ?", ROW(NUMBER(dir)), NULL);
}

void entry_save(struct store *store, struct entry *entry, const struct inode *inode)
{
    if (entry->slot == 0) {
        bool taken =
            index_find(store->index, slot_sql, ROW(NUMBER(entry->dir), NUMBER(inode->ino)), NULL);
        entry->slot = taken ? store->state.next_ino++ : inode->ino;
    }
    entry->ino = inode->ino;
    entry->type = inode->mode & S_IFMT;
    index_put(store->index, TABLE_NAMES,
              ROW(NUMBER(entry->dir), NUMBER(entry->slot), TEXT(entry->name), NUMBER(entry->ino),
                  NUMBER(IFTODT(entry->type))));
}

void entry_delete(struct store *store, const struct entry *entry)
{
    index_delete(store->index, TABLE_NAMES, ROW(NUMBER(entry->dir), NUMBER(entry->slot)));
}
