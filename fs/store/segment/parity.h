/* Reed-Solomon parity at the end of a sealed file. Pure functions on a file's image in memory. */
#ifndef STORE_SEGMENT_PARITY_H
#define STORE_SEGMENT_PARITY_H

#include "fs/store/base/list.h"

#include <stdbool.h>
#include <stdint.h>

#define PARITY_BLOCK 4096
#define PARITY_PERCENT_LIMIT 50

/* The size of the file that has `payload` bytes and this much parity. With 0%, it is `payload`. */
uint64_t parity_file_size(uint64_t payload, unsigned percent);

/* `image` has the payload, and room for parity_file_size(). `seed` is unique to the file. */
int parity_add(uint8_t *image, uint64_t payload, unsigned percent, uint64_t seed);

struct parity_outcome {
    uint64_t payload;  /* 0 if no description was found */
    uint64_t bad;      /* blocks that were wrong or unreadable, parity and description included */
    uint64_t unhealed; /* those of them that are wrong still */
};

/*
 * Reads a whole file, block by block where a larger read fails, and heals it in memory as far as
 * it can. It needs nothing but the file. A file without parity is just read, with zeros for what
 * cannot be. The caller checks each record that it takes, so a wrong guess cannot pass. If nothing
 * is unhealed, `image` is the file as it was written, even if it has since lost its end.
 */
int parity_load(int fd, uint64_t seed, struct byte_list *image, struct parity_outcome *outcome);

#endif
