/* The two directions of a stage that writes one byte for each byte, and cannot fail. */
#ifndef CODEC_FILTERS_SAME_SIZE_H
#define CODEC_FILTERS_SAME_SIZE_H

#include "codec/stage.h"

/* Defines NAME_forward and NAME_inverse on `run(step, inverse, in, size, out)`. */
#define DEFINE_SAME_SIZE(name, id, run)                                                            \
    static bwc_status name##_forward(bwc_context *context, unsigned param, const uint8_t *in,      \
                                     size_t in_size, uint8_t *out, size_t *out_size)               \
    {                                                                                              \
        (void)context;                                                                             \
        run((bwc_step){id, (uint8_t)param}, false, in, in_size, out);                              \
        *out_size = in_size;                                                                       \
        return BWC_OK;                                                                             \
    }                                                                                              \
    static bwc_status name##_inverse(bwc_context *context, unsigned param, const uint8_t *in,      \
                                     size_t in_size, uint8_t *out, size_t out_size)                \
    {                                                                                              \
        (void)context;                                                                             \
        if (in_size != out_size)                                                                   \
            return BWC_E_CORRUPT;                                                                  \
        run((bwc_step){id, (uint8_t)param}, true, in, in_size, out);                               \
        return BWC_OK;                                                                             \
    }

#endif
