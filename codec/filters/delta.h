/* `delta` and `xor`, in a form that can go on from one buffer to the next. */
#ifndef CODEC_FILTERS_DELTA_H
#define CODEC_FILTERS_DELTA_H

#include "codec/stage.h"

/* `previous` is the plain value before the first, 0 at the start. Returns the last plain value. */
uint64_t bwc_delta_run(bwc_step step, bool inverse, uint64_t previous, const uint8_t *in,
                       size_t size, uint8_t *out);

#endif
