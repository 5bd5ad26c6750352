/*
 * The files under one SQLite connection. Database pages go through the I/O seam, each with a
 * checksum in its last bytes. Every other file lives in memory, the log included, so a crashed
 * store is read without a write. There is no locking here: the store's lock does that.
 */
#ifndef V1_VFS_H
#define V1_VFS_H

#include "fs/store/base/fail.h"
#include "fs/store/base/list.h"

#include <sqlite3.h>
#include <stdbool.h>

#define INDEX_PAGE_SIZE 4096
#define INDEX_PAGE_CHECK_SIZE 8
#define VFS_NAME_MAX 64

struct vfs {
    sqlite3_vfs base; /* registered as base.zName */
    char name[32];
    int dir;
    bool read_only;
    uint64_t seed;
    char log_name[VFS_NAME_MAX];
    struct byte_list log;
    /* SQLite passes on only a code, so the last failure is kept here for whoever gets that. */
    int error;
    char cause[FAIL_TEXT_MAX];
};

/* Call v1_vfs_close afterwards, whatever this returns. */
int v1_vfs_open(struct vfs *vfs, int dir, const char *database, uint64_t seed, bool read_only);
void v1_vfs_close(struct vfs *vfs);

/* Pages are counted from 1. */
bool v1_vfs_page_is_sound(uint64_t seed, uint64_t number, const uint8_t page[INDEX_PAGE_SIZE]);

#endif
