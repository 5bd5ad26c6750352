/*
 * `rle`: four equal bytes are followed by the number of further ones. Shorter runs pass unchanged,
 * and only a run of exactly four grows.
 */
#include "codec/filters/varint.h"
#include "codec/stage.h"

#include <string.h>

#define LEAD 4

static size_t rle_bound(size_t size, unsigned param)
{
    (void)param;
    return size + size / LEAD;
}

static bwc_status rle_forward(bwc_context *context, unsigned param, const uint8_t *in,
                              size_t in_size, uint8_t *out, size_t *out_size)
{
    (void)context;
    (void)param;
    uint8_t *to = out;
    for (size_t at = 0, length; at < in_size; at += length) {
        for (length = 0; at + length < in_size && in[at + length] == in[at]; length++)
            if (length < LEAD)
                *to++ = in[at];
        if (length >= LEAD)
            to = varint_put(to, length - LEAD);
    }
    *out_size = (size_t)(to - out);
    return BWC_OK;
}

static bwc_status rle_inverse(bwc_context *context, unsigned param, const uint8_t *in,
                              size_t in_size, uint8_t *out, size_t out_size)
{
    (void)context;
    (void)param;
    const uint8_t *end = in + in_size;
    size_t done = 0;
    unsigned equal = 0;
    while (in < end && done < out_size) {
        uint8_t byte = *in++;
        equal = equal > 0 && byte == out[done - 1] ? equal + 1 : 1;
        out[done++] = byte;
        if (equal < LEAD)
            continue;
        size_t more;
        if (!varint_get(&in, end, &more) || more > out_size - done)
            return BWC_E_CORRUPT;
        memset(out + done, byte, more);
        done += more;
        equal = 0;
    }
    return in == end && done == out_size ? BWC_OK : BWC_E_CORRUPT;
}

const bwc_stage bwc_stage_rle = {
    .name = "rle",
    .bound = rle_bound,
    .forward = rle_forward,
    .inverse = rle_inverse,
};
