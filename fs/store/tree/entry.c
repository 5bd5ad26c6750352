/* The rows of names, and of their hashes. */
#include "fs/store/tree/entry.h"

#include "fs/store/base/util.h"

#include <dirent.h>
#include <errno.h>
#include <xxhash.h>

#define HASH_BITS 24

int entry_check_name(const char *name)
{
    if (strnlen(name, STORE_NAME_MAX + 1) > STORE_NAME_MAX)
        return -ENAMETOOLONG;
    if (name[0] == '\0' || strchr(name, '/') || strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
        return -EINVAL;
    return 0;
}

uint64_t entry_hash(uint64_t seed, const char *name)
{
    return XXH3_64bits_withSeed(name, strlen(name), seed) >> (64 - HASH_BITS);
}

bool entry_from_row(struct view *view, const struct row *row, struct entry *entry)
{
    size_t length = min64(row->blob_size, STORE_NAME_MAX);
    entry->dir = row->values[NAME_DIR];
    entry->slot = row->values[NAME_SLOT];
    entry->ino = row->values[NAME_INO];
    entry->type = DTTOIF((uint32_t)row->values[NAME_TYPE]) & S_IFMT;
    if (length > 0)
        memcpy(entry->name, row->blob, length);
    entry->name[length] = '\0';
    bool sound = entry->slot - 1 < SLOT_LIMIT && entry->ino > STORE_ROOT &&
                 entry->ino < INO_LIMIT && length == row->blob_size &&
                 entry_check_name(entry->name) == 0;
    return sound || view_damaged(view, "bad name in directory", entry->dir);
}

struct row entry_to_row(const struct entry *entry, uint64_t values[NAME_COLUMNS])
{
    values[NAME_DIR] = entry->dir;
    values[NAME_SLOT] = entry->slot;
    values[NAME_INO] = entry->ino;
    values[NAME_TYPE] = IFTODT(entry->type);
    return (struct row){values, (const uint8_t *)entry->name, (uint32_t)strlen(entry->name)};
}

bool entry_at(struct view *view, uint64_t dir, uint64_t slot, struct entry *entry)
{
    struct cursor cursor;
    cursor_open(&cursor, view, TABLE_NAMES, KEY(dir, slot));
    bool found = cursor_next_of(&cursor, dir) && cursor.row.values[NAME_SLOT] == slot &&
                 entry_from_row(view, &cursor.row, entry);
    cursor_close(&cursor);
    return found;
}

static bool find_by_hash(struct view *view, uint64_t dir, uint64_t hash, const char *name,
                         struct entry *entry)
{
    struct cursor cursor;
    bool found = false;
    cursor_open(&cursor, view, TABLE_HASHES, KEY(dir, hash));
    while (!found && cursor_next_of(&cursor, dir) && cursor.row.values[HASH_HASH] == hash)
        found = entry_at(view, dir, cursor.row.values[HASH_SLOT], entry) &&
                strcmp(entry->name, name) == 0;
    cursor_close(&cursor);
    return found;
}

static bool find_by_reading(struct view *view, uint64_t dir, const char *name, struct entry *entry)
{
    size_t length = strlen(name);
    struct cursor cursor;
    bool found = false;
    cursor_open(&cursor, view, TABLE_NAMES, KEY(dir));
    while (!found && cursor_next_of(&cursor, dir))
        found = cursor.row.blob_size == length && memcmp(cursor.row.blob, name, length) == 0 &&
                entry_from_row(view, &cursor.row, entry);
    cursor_close(&cursor);
    return found;
}

bool entry_find(struct view *view, uint64_t seed, const struct inode *dir, const char *name,
                struct entry *entry)
{
    if (dir->flags & INODE_HASHED
            ? find_by_hash(view, dir->ino, entry_hash(seed, name), name, entry)
            : find_by_reading(view, dir->ino, name, entry))
        return true;
    entry->dir = dir->ino;
    entry->slot = entry->ino = 0;
    memcpy(entry->name, name, strlen(name) + 1);
    return false;
}

bool entry_of(struct view *view, const struct inode *inode, bool thorough, struct entry *entry)
{
    struct cursor cursor;
    bool found = false;
    if (inode->links == 0)
        return false;
    if (entry_at(view, inode->parent, inode->slot, entry) && entry->ino == inode->ino)
        return true;
    cursor_open(&cursor, view, TABLE_NAMES, KEY(thorough ? 0 : UINT64_MAX));
    while (!found && cursor_next(&cursor))
        found =
            cursor.row.values[NAME_INO] == inode->ino && entry_from_row(view, &cursor.row, entry);
    cursor_close(&cursor);
    return found;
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

int entry_path(struct view *view, uint64_t dir, const char *name, char **out)
{
    struct byte_list path = {0};
    struct map seen = {0};
    struct inode inode;
    struct entry entry;
    int result = name || dir == STORE_ROOT ? prepend(&path, name ? name : "") : 0;
    while (result == 0 && dir != STORE_ROOT) {
        if (!dir || map_find(&seen, dir) || inode_load(view, dir, &inode) < 0 ||
            !entry_of(view, &inode, true, &entry)) {
            result = view->error ? view->error : -ENOENT;
        } else {
            result = map_add(&seen, dir) ? prepend(&path, entry.name) : -ENOMEM;
            dir = entry.dir;
        }
    }
    map_clear(&seen);
    if (result < 0)
        LIST_FREE(&path);
    *out = (char *)path.items;
    return result;
}

static void change_hash(struct change *change, uint64_t seed, enum recent_kind kind,
                        const struct entry *entry)
{
    const uint64_t *key = KEY(entry->dir, entry_hash(seed, entry->name), entry->slot);
    change_add(change, TABLE_HASHES, kind, &(struct row){.values = key});
}

void entry_prepare(struct change *change, uint64_t seed, struct inode *dir)
{
    struct cursor cursor;
    struct entry entry;
    if (dir->device >= SLOT_LIMIT - 2)
        view_keep(&change->view, -EMLINK);
    if (dir->flags & INODE_HASHED || dir->size < ENTRIES_UNHASHED_MAX)
        return;
    dir->flags |= INODE_HASHED;
    cursor_open(&cursor, &change->view, TABLE_NAMES, KEY(dir->ino));
    while (cursor_next_of(&cursor, dir->ino) && entry_from_row(&change->view, &cursor.row, &entry))
        change_hash(change, seed, RECENT_INSERT, &entry);
    cursor_close(&cursor);
}

void entry_add(struct change *change, uint64_t seed, struct inode *dir, struct entry *entry)
{
    uint64_t values[NAME_COLUMNS];
    entry->dir = dir->ino;
    entry->slot = entry->slot ? entry->slot : ++dir->device;
    struct row row = entry_to_row(entry, values);
    change_add(change, TABLE_NAMES, RECENT_INSERT, &row);
    if (dir->flags & INODE_HASHED)
        change_hash(change, seed, RECENT_INSERT, entry);
    dir->size++;
}

void entry_remove(struct change *change, uint64_t seed, struct inode *dir,
                  const struct entry *entry)
{
    change_delete(change, TABLE_NAMES, KEY(entry->dir, entry->slot));
    if (dir->flags & INODE_HASHED)
        change_hash(change, seed, RECENT_DELETE, entry);
    dir->size = excess(dir->size, 1);
}
