/*
 * What a context lends to the stages: working memory, and the choice between the portable and the
 * vector code.
 */
#ifndef CODEC_CONTEXT_H
#define CODEC_CONTEXT_H

#include "codec/bwtfs_codec.h"

#include <stdbool.h>

/* Vector code sits inside `#if HAVE_AVX2`, in functions marked TARGET_AVX2. */
#if defined(__x86_64__)
#define HAVE_AVX2 1
#define TARGET_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#else
#define HAVE_AVX2 0
#endif

#define ALWAYS_INLINE inline __attribute__((always_inline))

/* Whether TARGET_AVX2 functions may be called. */
bool bwc_use_avx2(const bwc_context *context);

/* Makes this context take the portable paths, which give the same bytes. */
void bwc_force_portable(bwc_context *context);

/*
 * At least `size` uninitialised bytes, aligned to 64, or NULL when out of memory. The context owns
 * them. There is one such area: the next call, or the next stage, takes it over.
 */
void *bwc_scratch(bwc_context *context, size_t size);

/*
 * Like bwc_scratch(), for the two areas (`which` is 0 or 1) that carry data from one stage to the
 * next. They belong to whoever runs the stages, never to a stage.
 */
uint8_t *bwc_relay(bwc_context *context, unsigned which, size_t size);

#endif
