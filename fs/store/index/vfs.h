/*
 * The files under one SQLite connection. Database pages go through the I/O seam, each with a
 * checksum in its last bytes; the log is a struct wal; any other file lives in memory. There is
 * no locking here, since the store's lock already keeps other writers out.
 */
#ifndef STORE_INDEX_VFS_H
#define STORE_INDEX_VFS_H

#include "fs/store/base/fail.h"
#include "fs/store/index/wal.h"

#include <sqlite3.h>

#define INDEX_PAGE_SIZE 4096
#define INDEX_PAGE_CHECK_SIZE 8

struct vfs {
    sqlite3_vfs base; /* registered as base.zName */
    char name[32];
    int dir;
    bool read_only;
    uint64_t seed;
    struct wal wal;
    /* SQLite passes on only a code, so the last failure is kept here for whoever gets that. */
    int error;
    char cause[FAIL_TEXT_MAX];
};

/* Call vfs_close afterwards, whatever this returns. */
int vfs_open(struct vfs *vfs, int dir, const char *database, uint64_t seed, bool read_only);
void vfs_close(struct vfs *vfs);

/* The checksum of the page with this number, counted from 1. */
uint64_t vfs_page_check(uint64_t seed, uint64_t number, const uint8_t page[INDEX_PAGE_SIZE]);
bool vfs_page_is_sound(uint64_t seed, uint64_t number, const uint8_t page[INDEX_PAGE_SIZE]);

#endif
