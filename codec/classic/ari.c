/*
 * `ari`: an adaptive order-0 arithmetic code. A byte is eight decisions, highest bit first, each
 * with an estimate of its own for every value of the bits before it.
 */
#include "codec/coders/range.h"
#include "codec/stage.h"

#define PATIENCE 6

static ALWAYS_INLINE uint8_t code_byte(range_coder *coder, bool decoding,
                                       range_estimate estimates[256], unsigned byte)
{
    unsigned prefix = 1;
    for (unsigned bit = 8; bit-- > 0;)
        prefix = 2 * prefix + range_code_adaptive(coder, decoding, &estimates[prefix], PATIENCE,
                                                  byte >> bit & 1);
    return (uint8_t)prefix;
}

static bwc_status ari_forward(bwc_context *context, unsigned param, const uint8_t *in,
                              size_t in_size, uint8_t *out, size_t *out_size)
{
    (void)context;
    (void)param;
    range_estimate estimates[256] = {0};
    range_coder coder = range_encoder(out, in_size);
    for (size_t i = 0; i < in_size; i++)
        code_byte(&coder, false, estimates, in[i]);
    *out_size = range_finish_or_copy(&coder, in);
    return BWC_OK;
}

static bwc_status ari_inverse(bwc_context *context, unsigned param, const uint8_t *in,
                              size_t in_size, uint8_t *out, size_t out_size)
{
    (void)context;
    (void)param;
    if (range_undo_copy(in, in_size, out, out_size))
        return BWC_OK;
    range_estimate estimates[256] = {0};
    range_coder coder = range_decoder(in, in_size);
    for (size_t i = 0; i < out_size && !range_exhausted(&coder); i++)
        out[i] = code_byte(&coder, true, estimates, 0);
    return range_ended(&coder) ? BWC_OK : BWC_E_CORRUPT;
}

const bwc_stage bwc_stage_ari = {
    .name = "ari",
    .bound = range_bound,
    .forward = ari_forward,
    .inverse = ari_inverse,
};
