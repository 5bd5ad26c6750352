/* Moves and compares the contents of one regular file, open as `fd` and described by `st`. */
#ifndef IMPORT_CONTENT_H
#define IMPORT_CONTENT_H

#include "tools/import/sink.h"

#include <stdatomic.h>

#define CONTENT_BLOCK ((size_t)1 << 20)

struct mover {
    struct sink *sink;
    atomic_uint_fast64_t done; /* bytes of data dealt with */
    char source[CONTENT_BLOCK], stored[CONTENT_BLOCK];
};

/* Into the empty file `copy`. Returns 0 or an error as in fail.h; -EINTR once interrupted(). */
int content_copy(struct mover *mover, int fd, const struct stat *st, struct held *copy);

/* Whether `copy`, of the same length, holds the same bytes. What cannot be read does not. */
bool content_matches(struct mover *mover, int fd, const struct stat *st, struct held *copy);

/* Counts a file as dealt with, without reading it. */
void content_pass_over(struct mover *mover, const struct stat *st);

#endif
