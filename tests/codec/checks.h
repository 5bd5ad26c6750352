/*
 * What the codec's cmocka tests share. Every buffer is exactly its size, so sanitisers see
 * overruns.
 */
#ifndef TESTS_CODEC_CHECKS_H
#define TESTS_CODEC_CHECKS_H

#include "codec/stage.h"
#include "tests/codec/samples.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define KIB ((size_t)1024)

/* `bytes` is never NULL. The caller frees it. */
typedef struct buffer {
    uint8_t *bytes;
    size_t size;
} buffer;

/* Both live from contexts_open() to contexts_close(), a cmocka group's set-up and tear-down. */
extern bwc_context *native, *portable;
int contexts_open(void **state);
int contexts_close(void **state);

buffer buffer_new(size_t size);
buffer buffer_copy(const uint8_t *bytes, size_t size);
buffer buffer_sample(sample_kind kind, uint64_t seed, size_t size);
void assert_same(buffer a, buffer b);

bwc_recipe recipe_of(const char *text);
buffer encode(bwc_context *context, const char *recipe, buffer content);
void assert_decodes_to(bwc_context *context, buffer chunk, buffer content);

/* Runs one stage forwards. */
buffer forward(bwc_context *context, const bwc_stage *stage, unsigned param, buffer in);

/* Checks that both contexts turn `in` into the same bytes, and those back. Returns their size. */
size_t assert_stage_round_trip(const bwc_stage *stage, unsigned param, buffer in);

/*
 * Damages the stage's output for `in` in many seeded ways. Both contexts must give the same answer
 * each time, and never crash. Returns how many of the `rounds` they refused.
 */
unsigned count_refused_damage(const bwc_stage *stage, unsigned param, buffer in, unsigned rounds);

#endif
