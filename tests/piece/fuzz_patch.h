/*
 * The entry of the fuzz target for patches. It aborts when a promise is broken.
 *
 * An input is a lead of four bytes, and a body. The lead gives the number of bases less one, the
 * size of the first in steps of 8 (each next has half), and the length of the result in two bytes.
 */
#ifndef TESTS_PIECE_FUZZ_PATCH_H
#define TESTS_PIECE_FUZZ_PATCH_H

#include <stddef.h>
#include <stdint.h>

#define FUZZ_LEAD 4

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#endif
