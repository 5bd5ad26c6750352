/* A set of ids, as ranges in order that do not touch. All zeros is an empty set. */
#ifndef STORE_PIECE_RANGES_H
#define STORE_PIECE_RANGES_H

#include "fs/store/base/list.h"

struct id_range {
    uint64_t first, end;
};

struct id_ranges LIST_OF(struct id_range);

/* Both give 0 or -ENOMEM. */
int id_ranges_add(struct id_ranges *ranges, struct id_range range);
int id_ranges_add_all(struct id_ranges *ranges, const struct id_ranges *more);

#endif
