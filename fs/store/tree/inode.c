/* Inode rows, and the direct-mapped cache in front of them. */
#include "fs/store/core.h"

#define DIRECTORY_SIZE 4096
#define PREFERRED_IO_SIZE (128 * KIB)

enum column {
    INO,
    PARENT,
    MODE,
    UID,
    GID,
    LINKS,
    SIZE,
    STORED,
    RDEV,
    TIMES
};

static bool is_known_type(uint32_t mode)
{
    return S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode) || S_ISFIFO(mode) || S_ISSOCK(mode) ||
           S_ISCHR(mode) || S_ISBLK(mode);
}

bool inode_from_row(const struct value row[COLUMNS_MAX], struct inode *inode)
{
    struct timespec *times[] = {&inode->atime, &inode->mtime, &inode->ctime};
    bool sound = row[INO].number > 0 && row[SIZE].number >= 0 && row[STORED].number >= 0;

    for (int i = MODE; i <= LINKS; i++)
        sound &= (uint64_t)row[i].number <= UINT32_MAX;
    *inode = (struct inode){
        .ino = (uint64_t)row[INO].number,
        .parent = (uint64_t)row[PARENT].number,
        .mode = (uint32_t)row[MODE].number,
        .uid = (uint32_t)row[UID].number,
        .gid = (uint32_t)row[GID].number,
        .links = (uint32_t)row[LINKS].number,
        .size = (uint64_t)row[SIZE].number,
        .stored = (uint64_t)row[STORED].number,
        .rdev = (uint64_t)row[RDEV].number,
    };
    for (size_t i = 0; i < COUNT_OF(times); i++) {
        const struct value *time = &row[TIMES + 2 * i];
        sound &= (uint64_t)time[1].number < NANOSECONDS;
        *times[i] = (struct timespec){(time_t)time[0].number, (long)time[1].number};
    }
    return sound && inode->mode <= (S_IFMT | ALLPERMS) && is_known_type(inode->mode);
}

void inode_to_row(const struct inode *inode, struct value row[COLUMNS_MAX])
{
    const struct value values[COLUMNS_MAX] = {
        NUMBER(inode->ino),           NUMBER(inode->parent),        NUMBER(inode->mode),
        NUMBER(inode->uid),           NUMBER(inode->gid),           NUMBER(inode->links),
        NUMBER(inode->size),          NUMBER(inode->stored),        NUMBER(inode->rdev),
        NUMBER(inode->atime.tv_sec),  NUMBER(inode->atime.tv_nsec), NUMBER(inode->mtime.tv_sec),
        NUMBER(inode->mtime.tv_nsec), NUMBER(inode->ctime.tv_sec),  NUMBER(inode->ctime.tv_nsec),
    };

    memcpy(row, values, sizeof values);
}

static bool is_dirty(const struct inode_cache *cache, size_t slot)
{
    return cache->dirty[slot / 64] >> slot % 64 & 1;
}

static void set_dirty(struct inode_cache *cache, size_t slot, bool dirty)
{
    uint64_t bit = (uint64_t)1 << slot % 64;

    cache->dirty[slot / 64] = (cache->dirty[slot / 64] & ~bit) | (dirty ? bit : 0);
}

static void write_back(struct store *store, size_t slot)
{
    struct value row[COLUMNS_MAX];

    inode_to_row(&store->inodes.slots[slot], row);
    index_put(store->index, TABLE_INODES, row);
    set_dirty(&store->inodes, slot, false);
}

void inode_cache_flush(struct store *store)
{
    for (size_t word = 0; word < COUNT_OF(store->inodes.dirty); word++)
        while (store->inodes.dirty[word])
            write_back(store, word * 64 + (size_t)__builtin_ctzll(store->inodes.dirty[word]));
}

void inode_cache_clear(struct inode_cache *cache)
{
    memset(cache->slots, 0, sizeof cache->slots);
    memset(cache->dirty, 0, sizeof cache->dirty);
}

int inode_load(struct store *store, uint64_t ino, struct inode *inode)
{
    size_t slot = ino % INODE_CACHE_SLOTS;
    struct value row[COLUMNS_MAX];

    *inode = store->inodes.slots[slot];
    if (ino && inode->ino == ino)
        return 0;

    struct query *query =
        index_query(store->index, "SELECT * FROM inodes WHERE ino = ?", ROW(NUMBER(ino)));
    if (!index_next(store->index, query))
        return index_has_error(store->index) ? -EIO : -ENOENT;
    query_row(query, TABLE_INODES, row);
    index_done(query);
    if (!inode_from_row(row, inode) || inode->ino != ino) {
        index_report_damage(store->index, "bad inode", ino);
        return -EIO;
    }
    /* Reading never writes, so a changed inode keeps its slot. */
    if (!is_dirty(&store->inodes, slot))
        store->inodes.slots[slot] = *inode;
    return 0;
}

int inode_load_file(struct store *store, uint64_t ino, struct inode *inode)
{
    int result = inode_load(store, ino, inode);

    if (result < 0 || S_ISREG(inode->mode))
        return result;
    return S_ISDIR(inode->mode) ? -EISDIR : -EINVAL;
}

int inode_load_dir(struct store *store, uint64_t ino, struct inode *inode)
{
    int result = inode_load(store, ino, inode);

    return result == 0 && !S_ISDIR(inode->mode) ? -ENOTDIR : result;
}

int inode_load_named(struct store *store, uint64_t ino, struct inode *inode)
{
    if (inode_load(store, ino, inode) == 0 && inode->links > 0)
        return 0;
    index_report_damage(store->index, "a name leads to the missing inode", ino);
    return -EIO;
}

/* `step` is 1 or -1. */
static void count(struct state *state, const struct inode *inode, uint64_t step)
{
    state->inodes += step;
    state->directories += S_ISDIR(inode->mode) ? step : 0;
    state->files += S_ISREG(inode->mode) ? step : 0;
    state->content_bytes += S_ISREG(inode->mode) ? step * inode->size : 0;
}

void inode_create(struct store *store, struct inode *inode)
{
    inode->ino = store->state.next_ino++;
    count(&store->state, inode, 1);
}

void inode_save(struct store *store, const struct inode *inode)
{
    struct inode_cache *cache = &store->inodes;
    size_t slot = inode->ino % INODE_CACHE_SLOTS;

    if (index_has_error(store->index))
        return;
    if (cache->slots[slot].ino != inode->ino && is_dirty(cache, slot))
        write_back(store, slot);
    cache->slots[slot] = *inode;
    set_dirty(cache, slot, true);
    cache->changes++;
}

void inode_delete(struct store *store, const struct inode *inode)
{
    size_t slot = inode->ino % INODE_CACHE_SLOTS;

    index_delete(store->index, TABLE_INODES, ROW(NUMBER(inode->ino)));
    if (index_has_error(store->index))
        return;
    count(&store->state, inode, (uint64_t)-1);
    if (store->inodes.slots[slot].ino == inode->ino) {
        store->inodes.slots[slot].ino = 0;
        set_dirty(&store->inodes, slot, false);
    }
}

void inode_resize(struct store *store, struct inode *inode, uint64_t size)
{
    if (!index_has_error(store->index))
        store->state.content_bytes += size - inode->size;
    inode->size = size;
}

void inode_touch(struct inode *inode)
{
    inode->mtime = inode->ctime = wall_time();
}

void inode_stat(const struct inode *inode, struct stat *out)
{
    *out = (struct stat){
        .st_ino = inode->ino,
        .st_mode = inode->mode,
        .st_nlink = inode->links,
        .st_uid = inode->uid,
        .st_gid = inode->gid,
        .st_rdev = inode->rdev,
        .st_size = S_ISDIR(inode->mode) ? DIRECTORY_SIZE : (off_t)inode->size,
        .st_blksize = PREFERRED_IO_SIZE,
        .st_blocks = (blkcnt_t)((inode->stored + 511) / 512),
        .st_atim = inode->atime,
        .st_mtim = inode->mtime,
        .st_ctim = inode->ctime,
    };
}
