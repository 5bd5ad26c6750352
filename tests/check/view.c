#include "tests/check/view.h"

#include "fs/store/base/util.h"

#include <stdio.h>
#include <xxhash.h>

#define SIGHTS_MAX 20000
#define CONTENT_MAX (8 * MIB)

struct child {
    char name[STORE_NAME_MAX + 1];
};

struct children LIST_OF(struct child);

static uint8_t buffer[256 * KIB];

static bool note_child(void *context, const char *name, const struct stat *st, uint64_t cookie)
{
    struct children *children = context;
    struct child child;

    (void)st, (void)cookie;
    (void)snprintf(child.name, sizeof child.name, "%s", name);
    return children->count < SIGHTS_MAX && LIST_PUSH(children, child) == 0;
}

static ssize_t hash_facts(struct store *store, const struct stat *st, uint64_t *hash)
{
    static char names[STORE_XATTR_LIST_MAX];
    const int64_t facts[] = {
        (int64_t)st->st_ino, st->st_mode,          st->st_uid,         st->st_gid,
        st->st_size,         (int64_t)st->st_rdev, st->st_mtim.tv_sec, st->st_mtim.tv_nsec,
        st->st_ctim.tv_sec,  st->st_ctim.tv_nsec,  st->st_atim.tv_sec, (int64_t)st->st_nlink,
    };
    ssize_t size = store_listxattr(store, st->st_ino, names, sizeof names);

    *hash =
        XXH3_64bits_withSeed(names, size < 0 ? 0 : (size_t)size, XXH3_64bits(facts, sizeof facts));
    for (const char *name = names; size > 0 && name < names + size; name += strlen(name) + 1) {
        ssize_t length = store_getxattr(store, st->st_ino, name, buffer, sizeof buffer);
        if (length < 0)
            return length;
        *hash = XXH3_64bits_withSeed(buffer, (size_t)length, *hash);
    }
    return size;
}

static ssize_t hash_content(struct store *store, const struct stat *st, uint64_t *hash)
{
    if (S_ISLNK(st->st_mode)) {
        int result = store_readlink(store, st->st_ino, (char *)buffer);
        *hash = result < 0 ? 0 : XXH3_64bits(buffer, strlen((char *)buffer));
        return result;
    }
    uint64_t size = S_ISREG(st->st_mode) ? min64((uint64_t)st->st_size, CONTENT_MAX) : 0;
    for (uint64_t at = 0; at < size; at += sizeof buffer) {
        ssize_t got = store_read(store, st->st_ino, at, buffer, sizeof buffer);
        if (got < 0)
            return got;
        *hash = XXH3_64bits_withSeed(buffer, (size_t)got, *hash);
    }
    return 0;
}

/* Fills in the sight at `place`, and adds one for each of its children. */
static int look(struct store *store, struct sights *view, size_t place)
{
    struct sight *sight = &view->items[place];
    struct children children = {0};
    struct stat st;
    ssize_t result = store_resolve(store, sight->path, &st);
    if (result < 0)
        return (int)result;

    sight->mode = st.st_mode;
    result = hash_facts(store, &st, &sight->facts);
    if (result >= 0)
        result = hash_content(store, &st, &sight->content);
    int listed =
        S_ISDIR(st.st_mode) ? store_list(store, st.st_ino, 0, 0, note_child, &children) : 0;
    for (size_t i = 0; i < children.count && view->count < SIGHTS_MAX; i++) {
        struct sight child = {0};
        if (snprintf(child.path, sizeof child.path, "%s/%s", view->items[place].path,
                     children.items[i].name) < VIEW_PATH_MAX &&
            LIST_PUSH(view, child) < 0)
            abort();
    }
    LIST_FREE(&children);
    return result < 0 ? (int)result : listed < 0 ? listed : 0;
}

struct sights view_of(struct store *store)
{
    struct sights view = {0};

    if (LIST_PUSH(&view, (struct sight){0}) < 0)
        abort();
    for (size_t i = 0; i < view.count; i++) {
        int error = look(store, &view, i);
        view.items[i].error = error;
    }
    return view;
}

const struct sight *view_find(const struct sights *view, const char *path)
{
    for (size_t i = 0; i < view->count; i++)
        if (strcmp(view->items[i].path, path) == 0)
            return &view->items[i];
    return NULL;
}

bool sight_is_same(const struct sight *a, const struct sight *b)
{
    return a && b && !a->error && !b->error && a->facts == b->facts && a->content == b->content;
}

uint64_t digest_of(struct store *store)
{
    struct sights view = view_of(store);
    uint64_t digest = 0;
    bool whole = true;

    for (size_t i = 0; i < view.count; i++) {
        const struct sight *sight = &view.items[i];
        digest += XXH3_64bits_withSeed(sight->path, strlen(sight->path),
                                       sight->facts + 3 * sight->content);
        whole &= sight->error == 0;
    }
    LIST_FREE(&view);
    return whole ? digest : 0;
}
