/* The move-to-front family, as a state that can be carried from one buffer to the next. */
#ifndef CODEC_MTF_H
#define CODEC_MTF_H

#include "codec/stage.h"

typedef struct mtf_state {
    uint8_t list[256];
    uint8_t met[256]; /* by byte: how often since it last moved */
    uint8_t ahead;    /* the most places that a byte moves */
    uint8_t wait;     /* it moves when it has been met so often */
} mtf_state;

/* False if `step` is not of this family. */
bool bwc_mtf_start(mtf_state *state, bwc_step step);

/* Turns bytes into places, or back. `in` and `out` may be the same. */
void bwc_mtf_run(mtf_state *state, bool inverse, const uint8_t *in, size_t size, uint8_t *out);

#endif
