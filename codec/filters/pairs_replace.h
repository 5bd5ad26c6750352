/* The inner loop of the `pairs` encoder: one round of replacing, by table. */
#ifndef CODEC_FILTERS_PAIRS_REPLACE_H
#define CODEC_FILTERS_PAIRS_REPLACE_H

#include "codec/context.h"

/* A pair is two values as they lie in memory: the left one in the low byte. */
#define PAIRS 65536
#define REPLACE_SLACK ((size_t)8) /* how far bwc_replace() may write past its output */

typedef struct replacer {
    uint8_t outcome[PAIRS]; /* the pair's own word if it has one, or else that of its left value */
    size_t first_new;       /* the words of pairs start here; at least 1 */
    bool doubles;           /* whether some pair is of two equal values */
    bool avx2;
    uint64_t shuffles[256]; /* by a mask of eight: the places of its set bits */
} replacer;

/* The caller fills in the first three fields. Only doubles may overlap, each with itself. */
void bwc_replacer_start(replacer *r, const bwc_context *context);

/*
 * Takes `count` values, and looks at one more. `*covered` says whether the first is the right half
 * of a pair, and afterwards whether that next one is. Returns the end of the output.
 */
uint8_t *bwc_replace(const replacer *r, const uint8_t *in, size_t count, bool *covered,
                     uint8_t *out);

#endif
