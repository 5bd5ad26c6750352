/* A chunk's header, as docs/chunk-format.md lays it out. */
#ifndef CODEC_HEADER_H
#define CODEC_HEADER_H

#include "codec/bwtfs_codec.h"

typedef struct chunk_header {
    bwc_chunk_info info;
    uint64_t content_sum; /* bwc_checksum() of the content */
    uint32_t payload_sum; /* the low half of bwc_checksum() of the payload */
} chunk_header;

uint64_t bwc_checksum(const void *bytes, size_t size);

/* The size of the input of step `step`. With `step` equal to the count, that of the payload. */
size_t bwc_size_before(const bwc_chunk_info *info, unsigned step);

/* These two look only at `content_size`, `recipe` and `size_after`, and do not check them. */
size_t bwc_header_size(const bwc_chunk_info *info);
void bwc_header_write(const chunk_header *header, uint8_t *out);

/* On success every stage is known, and every size is within its limit and its stage's bound. */
bwc_status bwc_header_read(const uint8_t *in, size_t available, chunk_header *header);

#endif
