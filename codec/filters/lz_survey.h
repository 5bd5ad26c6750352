/*
 * A first look at the input of `lz`: how common each stretch of it is, and where the long repeats
 * are that a few bytes of context may fail to predict.
 */
#ifndef CODEC_FILTERS_LZ_SURVEY_H
#define CODEC_FILTERS_LZ_SURVEY_H

#include "codec/filters/lz_format.h"

#define LZ_DISTANT_MIN ((size_t)128)

/* A position picked by its content, so that all copies of a string have the same anchors. */
typedef struct lz_anchor {
    uint32_t position;
    uint32_t slot;
} lz_anchor;

typedef struct lz_survey {
    const uint8_t *in;
    size_t size;
    lz_anchor *anchors;
    size_t anchor_count;
    size_t cursor;       /* the first anchor of the match that was last priced */
    uint8_t *copies;     /* by slot: how many anchors have it */
    size_t common_price; /* what the sort pays even for a byte of a very common string */
    lz_match *distant;   /* in order, and ending with an empty one at `size` */
} lz_survey;

/* How much memory, aligned to 8, bwc_lz_survey() needs. */
size_t bwc_lz_survey_memory(size_t size);
void bwc_lz_survey(lz_survey *survey, const uint8_t *in, size_t size, void *memory);

/* What a predicted match would save, in bytes of a string's second copy; 0 if nothing. */
size_t bwc_lz_gain(lz_survey *survey, size_t start, size_t end);

#endif
