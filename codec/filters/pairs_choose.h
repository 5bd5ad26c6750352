/* How the encoder of `pairs` picks one round's pairs. None of this is part of the format. */
#ifndef CODEC_FILTERS_PAIRS_CHOOSE_H
#define CODEC_FILTERS_PAIRS_CHOOSE_H

#include "codec/filters/pairs_format.h"
#include "codec/filters/pairs_replace.h"

#define SAMPLE_MAX ((size_t)32 << 10) /* pairs that a round looks at */
#define SEEN_MIN 16                   /* among those, for a pair to be considered */

/* The input of a round. Its values are bytes in the first, and words from then on. */
typedef struct worded_text {
    const uint8_t *values;
    size_t size;
    uint8_t word_of[256];  /* by value */
    bool is_rare[256];     /* by value: whether it only has the stand-in's word */
    uint8_t value_of[256]; /* by word */
} worded_text;

/* Working memory. */
typedef struct pair_counts {
    uint16_t seen[PAIRS];
    uint64_t candidates[SAMPLE_MAX / SEEN_MIN + 1];
} pair_counts;

/*
 * Adds up to `most` pairs to the dictionary. No word is both the left of one and the right of
 * another. `aim` is the stage's parameter.
 */
void bwc_choose_pairs(pair_counts *counts, const worded_text *text, unsigned aim, size_t most,
                      dictionary *words);

/* Sorts in ascending order. */
void bwc_sort_keys(uint64_t *keys, size_t count);

#endif
