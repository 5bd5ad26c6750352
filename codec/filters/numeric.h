/* The part of the choice of filters that deals with arrays of numbers and of records. */
#ifndef CODEC_FILTERS_NUMERIC_H
#define CODEC_FILTERS_NUMERIC_H

#include "codec/stage.h"

/* When `for` or `pfor` may take the place of the sort, which they outrun many times over. */
typedef enum packing {
    PACK_NEVER,
    PACK_IF_SMALLER,
    PACK_IF_CLOSE,
} packing;

/*
 * Replaces `*choice` with at most three steps if they clearly gain on a sample, and otherwise
 * leaves it alone. Uses the context's scratch memory.
 */
bwc_status bwc_choose_numeric(bwc_context *context, packing packed, const uint8_t *content,
                              size_t size, filter_choice *choice);

#endif
