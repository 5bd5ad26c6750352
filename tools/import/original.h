/* The entry of the source that is being imported, and how a copy compares with it. */
#ifndef IMPORT_ORIGINAL_H
#define IMPORT_ORIGINAL_H

#include "tools/import/job.h"
#include "tools/tree/walk.h"

struct original {
    const struct walk_item *item;
    char *path;     /* in the store */
    struct stat st; /* of what is open, once it is */
    int fd;         /* of a regular file, once its contents are needed; or -1 */
    char target[STORE_TARGET_MAX + 1];
};

/* Reads a symlink's target, or opens a regular file. Does nothing the second time. */
int original_open(struct original *original);

/* Returns 1 if `copy` is of the same type and has the same content, 0 if not, or an error. */
int original_has_content_of(struct import_job *job, struct original *original, struct held *copy);

bool original_has_attributes_of(struct import_job *job, const struct original *original,
                                const struct held *copy);
int original_give_attributes(struct import_job *job, const struct original *original,
                             struct held *copy);

/* Whether an open file has been written since it was opened. */
bool original_has_changed(const struct original *original);

#endif
