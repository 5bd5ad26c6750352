/* Looking names up and listing directories, among them those that hold the snapshots. */
#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/tree/entry.h"
#include "fs/store/tree/operations.h"
#include "fs/store/tree/snapshot.h"

#include <errno.h>

/*
 * A cookie is a place, and above it the last slot that the listing may show: the directory's last
 * when the listing began. That is a floating-point number, rounded up, to fit beside the place.
 */
#define DOT_PLACES 2 /* "." resumes at 1, ".." at 2, and an entry at its slot plus 2 */
#define PLACE_BITS 40
#define MANTISSA_BITS 18

static uint64_t pack_limit(uint64_t slot)
{
    uint64_t shift = 0;
    for (slot++; slot >> MANTISSA_BITS; shift++)
        slot = slot / 2 + 1;
    return (shift << MANTISSA_BITS | slot) << PLACE_BITS;
}

static uint64_t unpack_limit(uint64_t cookie)
{
    uint64_t packed = cookie >> PLACE_BITS;
    uint64_t mantissa = packed % ((uint64_t)1 << MANTISSA_BITS);
    return (mantissa << (packed >> MANTISSA_BITS) % 32) - 1;
}

static uint64_t parent_of(const struct scope *scope, const struct inode *dir)
{
    return scope->base && dir->ino == STORE_ROOT ? STORE_SNAPSHOTS_DIR : scope->base + dir->parent;
}

static bool has_snapshots(const struct tree *tree)
{
    struct scope scope;
    struct cursor cursor;
    scope_of_snapshots(tree, &scope);
    cursor_open(&cursor, &scope.view, TABLE_SNAPSHOTS, KEY(0));
    bool any = cursor_next(&cursor);
    cursor_close(&cursor);
    return any && !tree->root_snapshot;
}

/* The user's inode number that a name leads to, or 0. */
static uint64_t follow(const struct tree *tree, struct scope *scope, const struct inode *dir,
                       const char *name)
{
    struct entry entry;
    if (strcmp(name, "..") == 0)
        return parent_of(scope, dir);
    if (dir->ino == STORE_DOT_DIR)
        return strcmp(name, STORE_SNAPSHOTS_NAME) == 0 && has_snapshots(tree) ? STORE_SNAPSHOTS_DIR
                                                                              : 0;
    if (dir->ino == STORE_SNAPSHOTS_DIR) {
        uint64_t id = snapshot_find(&scope->view, name);
        return id ? (id << INO_BITS) + STORE_ROOT : 0;
    }
    if (entry_find(&scope->view, tree->seed, dir, name, &entry))
        return scope->base + entry.ino;
    bool is_dot = scope->base + dir->ino == STORE_ROOT && strcmp(name, STORE_DOT_NAME) == 0;
    return is_dot && has_snapshots(tree) ? STORE_DOT_DIR : 0;
}

static int step(const struct tree *tree, struct scope *scope, struct inode *at, const char *name)
{
    if (strcmp(name, ".") == 0)
        return at->links ? 0 : -ENOENT;
    int result = strcmp(name, "..") == 0 ? 0 : entry_check_name(name);
    if (result < 0 || !S_ISDIR(at->mode))
        return result < 0 ? result : -ENOTDIR;
    uint64_t ino = at->links ? follow(tree, scope, at, name) : 0;
    if (scope->view.error || !ino)
        return -ENOENT;
    result = scope_load(tree, ino, scope, at);
    if (result == -ENOENT || (result == 0 && at->links == 0))
        view_damaged(&scope->view, "a name leads to the missing inode", ino % INO_LIMIT);
    return result < 0 ? result : scope->view.error;
}

int tree_lookup(struct tree *tree, uint64_t dir, const char *name, bool counts, struct stat *out)
{
    struct scope scope;
    struct inode at;
    int result = scope_enter(tree, dir, &scope, &at);
    if (result == 0)
        result = step(tree, &scope, &at, name);
    if (result == 0)
        scope_stat(tree, &scope.view, scope.base, &at, out);
    if (result == 0 && counts && !scope.view.error)
        result = lookups_add(&tree->lookups, out->st_ino);
    return scope_leave(tree, &scope, result);
}

int tree_resolve(struct tree *tree, const char *path, struct stat *out)
{
    char name[STORE_NAME_MAX + 1];
    int result = tree_getattr(tree, STORE_ROOT, out);
    while (result == 0 && *(path += strspn(path, "/"))) {
        size_t length = strcspn(path, "/");
        if (length > STORE_NAME_MAX)
            return -ENAMETOOLONG;
        *(char *)mempcpy(name, path, length) = '\0';
        path += length;
        result =
            S_ISDIR(out->st_mode) ? tree_lookup(tree, out->st_ino, name, false, out) : -ENOTDIR;
    }
    return result;
}

int tree_path(struct tree *tree, uint64_t ino, char **out)
{
    struct scope scope;
    struct inode inode;
    *out = NULL;
    int result = scope_enter(tree, ino, &scope, &inode);
    return scope_leave(tree, &scope,
                       result ? result : entry_path(&scope.view, inode.ino, NULL, out));
}

struct listing {
    struct tree *tree;
    unsigned flags;
    store_list_fn *visit;
    void *context;
    uint64_t limit; /* as in a cookie */
    uint64_t place;
};

static bool list_dots(const struct listing *listing, const struct scope *scope,
                      const struct inode *dir)
{
    for (uint64_t place = listing->place; place < DOT_PLACES; place++) {
        struct stat st = {.st_ino = place ? parent_of(scope, dir) : scope->base + dir->ino,
                          .st_mode = S_IFDIR};
        if (!listing->visit(listing->context, place ? ".." : ".", &st,
                            listing->limit | (place + 1)))
            return false;
    }
    return true;
}

/* Returns 1 to go on. */
static int list_one(const struct listing *listing, const char *name, uint64_t slot, uint64_t ino,
                    uint32_t type)
{
    struct tree *tree = listing->tree;
    struct stat st = {.st_ino = ino, .st_mode = type};
    struct scope scope;
    struct inode inode;
    if (listing->flags & STORE_LIST_ATTRIBUTES ||
        (listing->flags & STORE_LIST_DIRECTORY_ATTRIBUTES && S_ISDIR(type))) {
        int result = scope_load(tree, ino, &scope, &inode);
        if (result == 0 && inode.links > 0)
            scope_stat(tree, &scope.view, scope.base, &inode, &st);
        else /* one damaged inode must not hide its neighbours */
            logger_say(tree->logger, LOG_ERR, "cannot list inode %llu: %s", (unsigned long long)ino,
                       fail_cause(result ? result : -ENOENT));
    }
    if (st.st_nlink && lookups_add(&tree->lookups, ino) < 0)
        return -ENOMEM;
    bool accepted =
        listing->visit(listing->context, name, &st, listing->limit | (slot + DOT_PLACES));
    if (st.st_nlink && !accepted)
        lookups_drop(&tree->lookups, ino, 1);
    return accepted;
}

static int list_entries(const struct listing *listing, struct scope *scope, uint64_t dir)
{
    uint64_t last = unpack_limit(listing->limit);
    struct cursor cursor;
    struct entry entry;
    int result = 1;
    cursor_open(&cursor, &scope->view, TABLE_NAMES,
                KEY(dir, excess(listing->place, DOT_PLACES) + 1));
    while (result > 0 && cursor_next_of(&cursor, dir) && cursor.row.values[NAME_SLOT] <= last &&
           entry_from_row(&scope->view, &cursor.row, &entry))
        result = list_one(listing, entry.name, entry.slot, scope->base + entry.ino, entry.type);
    cursor_close(&cursor);
    return result;
}

static int list_snapshots(const struct listing *listing, struct scope *scope)
{
    struct store_snapshot snapshot;
    struct cursor cursor;
    int result = 1;
    cursor_open(&cursor, &scope->view, TABLE_SNAPSHOTS,
                KEY(excess(listing->place, DOT_PLACES) + 1));
    while (result > 0 && cursor_next(&cursor) &&
           snapshot_from_row(&scope->view, &cursor.row, &snapshot))
        result = list_one(listing, snapshot.name, snapshot.id,
                          (snapshot.id << INO_BITS) + STORE_ROOT, S_IFDIR);
    cursor_close(&cursor);
    return result;
}

static int list(const struct listing *listing, struct scope *scope, const struct inode *dir)
{
    if ((listing->flags & STORE_LIST_DOTS) && !list_dots(listing, scope, dir))
        return 0;
    if (dir->ino == STORE_SNAPSHOTS_DIR)
        return list_snapshots(listing, scope);
    if (dir->ino != STORE_DOT_DIR)
        return list_entries(listing, scope, dir->ino);
    if (listing->place > DOT_PLACES || !has_snapshots(listing->tree))
        return 0;
    return list_one(listing, STORE_SNAPSHOTS_NAME, 1, STORE_SNAPSHOTS_DIR, S_IFDIR);
}

int tree_list(struct tree *tree, uint64_t dir, uint64_t cookie, unsigned flags,
              store_list_fn *visit, void *context)
{
    uint64_t place = cookie % ((uint64_t)1 << PLACE_BITS);
    struct scope scope;
    struct inode inode;
    int result = scope_enter(tree, dir, &scope, &inode);
    struct listing listing = {tree, flags, visit, context, cookie - place, place};
    if (!listing.limit)
        listing.limit = pack_limit(inode.device % SLOT_LIMIT);
    if (result == 0)
        result = S_ISDIR(inode.mode) ? list(&listing, &scope, &inode) : -ENOTDIR;
    return scope_leave(tree, &scope, result < 0 ? result : 0);
}
