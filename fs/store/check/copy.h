/* One copy of a sealed file, read whole from its storage and healed in memory. */
#ifndef STORE_CHECK_COPY_H
#define STORE_CHECK_COPY_H

#include "fs/store/index/manifest.h"
#include "fs/store/piece/table.h"
#include "fs/store/segment/parity.h"

/* The places of a file are those of its struct sealed, and then the segments directory. */
#define COPY_REMOTE SEALED_PLACES
#define COPY_PLACES (SEALED_PLACES + 1)

struct copy {
    uint64_t id, seed;
    struct byte_list image; /* the caller's to free; it can be used for the next copy */
    struct parity_outcome parity;
};

/* -ENOENT if there is none in that place. Any other error says nothing about the file itself. */
int copy_load(struct sealed *files, uint64_t id, unsigned place, struct copy *copy);

/* The first or the second copy of a catalog file, wherever that is by now. */
int copy_load_catalog(struct sealed *files, uint64_t id, unsigned nth, struct copy *copy);

bool copy_has(const struct copy *copy, const struct record_ref *ref);

/* Finds the first sound record that starts at `place`'s end or later. Begin with zeros. */
bool copy_next_record(const struct copy *copy, struct record_place *place,
                      struct record_header *header);

/* Whether it has all the records of that catalog file, if only thanks to its parity. */
bool copy_has_catalog(const struct copy *copy, const struct catalog_file *file);

/* The row for a segment that has none. */
struct segment copy_as_segment(const struct copy *copy);

/* Whether it has that segment's size, and no damage that shows without looking at its records. */
bool copy_fits_segment(const struct copy *copy, const struct segment *segment);

#endif
