/* Inodes and totals, checked as they are read. */
#include "fs/store/tree/inode.h"

#include "fs/store/base/util.h"
#include "fs/store/piece/settings.h"

#include <errno.h>

#define DIRECTORY_SIZE 4096
#define PREFERRED_IO_SIZE (128 * KIB)
#define TOTALS_KEY 1

static bool is_known_type(uint32_t mode)
{
    return S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode) || S_ISFIFO(mode) || S_ISSOCK(mode) ||
           S_ISCHR(mode) || S_ISBLK(mode);
}

static struct timespec time_at(const uint64_t *row, unsigned column, bool *sound)
{
    *sound &= row[column + 1] < NANOSECONDS;
    return (struct timespec){(time_t)row[column], (long)row[column + 1]};
}

bool inode_from_row(const uint64_t row[INODE_COLUMNS], struct inode *inode)
{
    struct store_settings settings = settings_split(row[INODE_SETTINGS]);
    bool sound = row[INODE_INO] - 1 < INO_LIMIT - 1 && row[INODE_PARENT] < INO_LIMIT &&
                 row[INODE_SIZE] <= STORE_FILE_MAX && row[INODE_MODE] <= (S_IFMT | ALLPERMS) &&
                 (row[INODE_UID] | row[INODE_GID] | row[INODE_LINKS]) <= UINT32_MAX &&
                 !(row[INODE_FLAGS] & ~(uint64_t)(STORE_FLAGS | INODE_HASHED | INODE_LINKABLE)) &&
                 settings_are_valid(&settings) && settings_join(&settings) == row[INODE_SETTINGS];
    *inode = (struct inode){
        .ino = row[INODE_INO],
        .parent = row[INODE_PARENT],
        .slot = row[INODE_SLOT],
        .mode = (uint32_t)row[INODE_MODE],
        .uid = (uint32_t)row[INODE_UID],
        .gid = (uint32_t)row[INODE_GID],
        .links = (uint32_t)row[INODE_LINKS],
        .flags = (uint32_t)row[INODE_FLAGS],
        .size = row[INODE_SIZE],
        .device = row[INODE_DEVICE],
        .settings = row[INODE_SETTINGS],
        .era = row[INODE_ERA],
    };
    inode->atime = time_at(row, INODE_ATIME, &sound);
    inode->mtime = time_at(row, INODE_MTIME, &sound);
    inode->ctime = time_at(row, INODE_CTIME, &sound);
    inode->btime = time_at(row, INODE_BTIME, &sound);
    return sound && is_known_type(inode->mode) &&
           (!S_ISDIR(inode->mode) || inode->device < SLOT_LIMIT);
}

static void put_time(uint64_t *row, unsigned column, struct timespec time)
{
    row[column] = (uint64_t)time.tv_sec;
    row[column + 1] = (uint64_t)time.tv_nsec;
}

void inode_to_row(const struct inode *inode, uint64_t row[INODE_COLUMNS])
{
    const uint64_t numbers[INODE_CTIME] = {
        inode->ino,   inode->parent, inode->slot,   inode->mode,  inode->uid,      inode->gid,
        inode->links, inode->size,   inode->device, inode->flags, inode->settings, inode->era,
    };
    memcpy(row, numbers, sizeof numbers);
    put_time(row, INODE_ATIME, inode->atime);
    put_time(row, INODE_MTIME, inode->mtime);
    put_time(row, INODE_CTIME, inode->ctime);
    put_time(row, INODE_BTIME, inode->btime);
}

int inode_load(struct view *view, uint64_t ino, struct inode *inode)
{
    uint64_t row[INODE_COLUMNS];
    *inode = (struct inode){0};
    if (!view_get(view, TABLE_INODES, KEY(ino), row))
        return view->error ? view->error : -ENOENT;
    return inode_from_row(row, inode) || view_damaged(view, "bad inode", ino) ? 0 : -EIO;
}

int inode_load_file(struct view *view, uint64_t ino, struct inode *inode)
{
    int result = inode_load(view, ino, inode);
    if (result < 0 || S_ISREG(inode->mode))
        return result;
    return S_ISDIR(inode->mode) ? -EISDIR : -EINVAL;
}

int inode_load_dir(struct view *view, uint64_t ino, struct inode *inode)
{
    int result = inode_load(view, ino, inode);
    return result == 0 && !S_ISDIR(inode->mode) ? -ENOTDIR : result;
}

int inode_load_named(struct view *view, uint64_t ino, struct inode *inode)
{
    if (inode_load(view, ino, inode) == 0 && inode->links > 0)
        return 0;
    view_damaged(view, "a name leads to the missing inode", ino);
    return -EIO;
}

uint64_t inode_packing(struct view *view, const struct inode *inode)
{
    struct store_settings settings = settings_split(inode->settings);
    uint64_t row[FRAGMENTED_COLUMNS];
    if (!settings.chunk_size && view_get(view, TABLE_FRAGMENTED, KEY(inode->ino), row) &&
        row[FRAGMENTED_SCATTERED]) {
        settings.chunk_size = STORE_CHUNK_MIN;
        settings.level = settings.level ? settings.level : BWC_LEVEL_FAST;
        settings.patches = settings.patches ? settings.patches : STORE_OFF;
    }
    if (inode->flags & STORE_FLAG_NO_COMPRESSION) {
        settings.patches = STORE_OFF;
        return settings_join(&settings) | SETTINGS_RAW;
    }
    return settings_join(&settings);
}

void inode_stat(const struct inode *inode, struct stat *out)
{
    *out = (struct stat){
        .st_ino = inode->ino,
        .st_mode = inode->mode,
        .st_nlink = inode->links,
        .st_uid = inode->uid,
        .st_gid = inode->gid,
        .st_rdev = S_ISDIR(inode->mode) ? 0 : inode->device,
        .st_size = S_ISDIR(inode->mode) ? DIRECTORY_SIZE : (off_t)inode->size,
        .st_blksize = PREFERRED_IO_SIZE,
        .st_atim = inode->atime,
        .st_mtim = inode->mtime,
        .st_ctim = inode->ctime,
    };
}

bool totals_load(struct view *view, struct totals *totals)
{
    uint64_t row[TOTAL_COLUMNS] = {0};
    bool found = view_get(view, TABLE_TOTALS, KEY(TOTALS_KEY), row);
    *totals = (struct totals){row[TOTAL_NEXT_INO], row[TOTAL_NEXT_SNAPSHOT], row[TOTAL_INODES],
                              row[TOTAL_FILES],    row[TOTAL_DIRECTORIES],   row[TOTAL_CONTENT]};
    return (found && totals->next_ino > STORE_ROOT && totals->next_snapshot > 0) ||
           view_damaged(view, "bad row of totals", TOTALS_KEY);
}

void totals_to_row(const struct totals *totals, uint64_t row[TOTAL_COLUMNS])
{
    const uint64_t numbers[TOTAL_COLUMNS] = {
        TOTALS_KEY,    totals->next_ino,    totals->next_snapshot, totals->inodes,
        totals->files, totals->directories, totals->content_bytes,
    };
    memcpy(row, numbers, sizeof numbers);
}

void totals_count(struct totals *totals, const struct inode *inode, int sign)
{
    uint64_t step = (uint64_t)(int64_t)sign;
    totals->inodes += step;
    totals->directories += S_ISDIR(inode->mode) ? step : 0;
    totals->files += S_ISREG(inode->mode) ? step : 0;
    totals->content_bytes += S_ISREG(inode->mode) ? step * inode->size : 0;
}
