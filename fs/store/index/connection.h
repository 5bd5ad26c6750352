/* What index.c and query.c share. */
#ifndef STORE_INDEX_CONNECTION_H
#define STORE_INDEX_CONNECTION_H

#include "fs/store/base/map.h"
#include "fs/store/index/index.h"
#include "fs/store/index/vfs.h"

struct index {
    sqlite3 *db; /* NULL only if reopening after a rewrite failed */
    struct vfs vfs;
    const char *name;
    struct map statements; /* by the address of their SQL */
    uint64_t changes;
    int error;
    char cause[FAIL_TEXT_MAX];
    index_observer *observer;
    void *observer_context;
};

/* Turns SQLite's result into 0 or a failure with its cause. */
int index_check(struct index *index, int code);

#endif
