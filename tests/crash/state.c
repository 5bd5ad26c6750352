/* Walking and hashing a small store. */
#include "tests/crash/state.h"

#include "fs/store/base/list.h"
#include "fs/store/base/util.h"

#include <xxhash.h>

#define SNAPSHOTS_MAX 64

struct walk {
    struct store *store;
    struct id_list inos; /* those that have been found */
    uint64_t hash;
    int error;
};

static void add(struct walk *walk, const void *bytes, ssize_t size)
{
    if (size < 0 && !walk->error)
        walk->error = (int)size;
    if (size > 0)
        walk->hash = XXH3_64bits_withSeed(bytes, (size_t)size, walk->hash);
}

static bool add_name(void *context, const char *name, const struct stat *st, uint64_t cookie)
{
    struct walk *walk = context;

    (void)cookie;
    add(walk, name, LIST_PUSH(&walk->inos, st->st_ino) < 0 ? -1 : (ssize_t)strlen(name));
    return true;
}

static void add_attributes(struct walk *walk, const struct stat *st)
{
    static char names[STORE_XATTR_LIST_MAX];
    static char value[STORE_XATTR_VALUE_MAX];
    struct store_details details;

    add(walk, NULL, store_details(walk->store, st->st_ino, &details));
    const int64_t facts[] = {
        (int64_t)st->st_ino, st->st_mode,           st->st_uid,         st->st_gid,
        st->st_size,         (int64_t)st->st_nlink, st->st_mtim.tv_sec, st->st_mtim.tv_nsec,
        st->st_ctim.tv_sec,  st->st_ctim.tv_nsec,   st->st_atim.tv_sec, details.birth.tv_nsec,
        details.flags,
    };
    add(walk, facts, sizeof facts);
    add(walk, &details.own, sizeof details.own);
    ssize_t size = store_listxattr(walk->store, st->st_ino, names, sizeof names);
    add(walk, names, size);
    for (const char *name = names; size > 0 && name < names + size; name += strlen(name) + 1)
        add(walk, value, store_getxattr(walk->store, st->st_ino, name, value, sizeof value));
}

static void add_contents(struct walk *walk, const struct stat *st)
{
    static char buffer[256 * KIB];

    if (S_ISDIR(st->st_mode)) {
        add(walk, NULL, store_list(walk->store, st->st_ino, 0, 0, add_name, walk));
    } else if (S_ISLNK(st->st_mode)) {
        int result = store_readlink(walk->store, st->st_ino, buffer);
        add(walk, buffer, result < 0 ? result : (ssize_t)strlen(buffer));
    } else {
        for (uint64_t at = 0; at < (uint64_t)st->st_size; at += sizeof buffer)
            add(walk, buffer, store_read(walk->store, st->st_ino, at, buffer, sizeof buffer));
    }
}

static void add_tree(struct walk *walk, uint64_t root)
{
    add(walk, NULL, LIST_PUSH(&walk->inos, root));
    for (size_t i = 0; i < walk->inos.count && !walk->error; i++) {
        struct stat st = {0};
        add(walk, NULL, store_getattr(walk->store, walk->inos.items[i], &st));
        add_attributes(walk, &st);
        add_contents(walk, &st);
    }
    LIST_FREE(&walk->inos);
}

struct state state_of(struct store *store)
{
    static struct store_snapshot snapshots[SNAPSHOTS_MAX];
    struct walk live = {.store = store};
    struct walk kept = {.store = store};
    ssize_t count = store_snapshots(store, 0, false, snapshots, SNAPSHOTS_MAX);

    add_tree(&live, STORE_ROOT);
    add(&kept, NULL, count < 0 ? count : 0);
    for (ssize_t i = 0; i < count; i++) {
        struct stat st = {0};
        add(&kept, snapshots[i].name, (ssize_t)strlen(snapshots[i].name));
        add(&kept, &snapshots[i].time_ns, sizeof snapshots[i].time_ns);
        add(&kept, NULL, store_lookup(store, STORE_SNAPSHOTS_DIR, snapshots[i].name, &st));
        add_tree(&kept, st.st_ino);
    }
    return (struct state){live.hash, kept.hash, live.error ? live.error : kept.error};
}
