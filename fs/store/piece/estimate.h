/* A quick guess at how well bytes compress, good enough to compare a patch with its piece. */
#ifndef STORE_PIECE_ESTIMATE_H
#define STORE_PIECE_ESTIMATE_H

#include <stdint.h>

/* In bytes. It may stop counting once it has passed `enough`. */
uint32_t estimate_compressed(const uint8_t *bytes, uint32_t size, uint32_t enough);

#endif
