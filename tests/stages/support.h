/* What the unit tests of the stages share. Their cmocka state is a bwc_context. */
#ifndef TESTS_STAGES_SUPPORT_H
#define TESTS_STAGES_SUPPORT_H

#include "codec/stage.h"
#include "tests/stages/samples.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

typedef struct coded {
    uint8_t *bytes; /* exactly `size` of them; the caller frees them */
    size_t size;
} coded;

int context_setup(void **state);
int context_teardown(void **state);

bwc_recipe recipe_named(const char *text);

/* Runs one stage, and fails the test unless it keeps its bound and its inverse gives `in` back. */
coded round_trip(bwc_context *context, bwc_step step, const void *in, size_t size);

/* The same for a whole chunk. */
bwc_chunk_info chunk_round_trip(bwc_context *context, bwc_recipe recipe, const void *in,
                                size_t size);

#endif
