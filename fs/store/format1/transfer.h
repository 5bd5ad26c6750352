/* One run that copies the rows of a format 1 store into a draft. Private to this directory. */
#ifndef V1_TRANSFER_H
#define V1_TRANSFER_H

#include "fs/store/format1/reader.h"
#include "fs/store/piece/books.h"

#define V1_NEW_FILE_SIZE ((uint32_t)16 << 20)
#define V1_BYTES_PER_STEP 128 /* compressing them takes about as long as one row */

/* Errors stick in the draft's view, and damage to the old rows in the reader. */
struct v1_transfer {
    struct v1_reader *reader;
    struct draft draft;
    struct books books;
    uint64_t seed;

    struct sealed *segments; /* for the staged bytes; NULL if they are only to be measured */
    uint64_t segment_bytes;  /* what they take on disk there */
    bool for_reader;         /* they stay raw, and damaged ones give EIO when they are read */

    const struct logger *logger;
    const char *activity; /* for reports of progress; NULL for none */
    uint64_t steps, all_steps, reported_at;
};

/* Counts work as done, and bounds the memory in use. False after an error. */
bool v1_transfer_step(struct v1_transfer *transfer, uint64_t steps);

/* Inodes, names, attributes and totals. */
void v1_transfer_tree(struct v1_transfer *transfer);

/* Extents, and the pieces, chunks and segments that they need. */
void v1_transfer_data(struct v1_transfer *transfer);

#endif
