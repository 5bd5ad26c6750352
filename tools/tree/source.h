/* Reads the data of files on disk, around their holes. Errors are negative errnos. */
#ifndef TREE_SOURCE_H
#define TREE_SOURCE_H

#include "tools/tree/walk.h"

struct data_range {
    uint64_t start, end;
};

/*
 * Moves `range`, zeroed at first, to the file's next stretch of data; false if there is none. Where
 * the filesystem cannot tell, everything is data.
 */
bool source_next_data(int fd, const struct stat *st, struct data_range *range);

/* Short only at the end of the file. */
ssize_t source_read(int fd, void *buffer, size_t size, uint64_t offset);

/* The bytes outside holes; 0 for anything but a regular file. */
uint64_t source_data_size(const struct walk_item *item);

#endif
