/* Seeded data for the tests of pieces, and cmocka with the headers that it needs. */
#ifndef TESTS_PIECE_SAMPLES_H
#define TESTS_PIECE_SAMPLES_H

#include "fs/store/base/util.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

#include <cmocka.h>

uint64_t sample_number(uint64_t *seed);
void sample_noise(uint8_t *bytes, size_t size, uint64_t seed);
/* Words from a vocabulary that all seeds share. */
void sample_words(uint8_t *bytes, size_t size, uint64_t seed);
/* Replaces, inserts or removes up to 40 bytes somewhere, within `room`. Returns the new size. */
size_t sample_edit(uint8_t *bytes, size_t size, size_t room, uint64_t *seed);

/* A cmocka setup and teardown: the state is a pointer to the descriptor of an empty directory. */
int scratch_setup(void **state);
int scratch_teardown(void **state);

#endif
