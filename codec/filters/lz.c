/* `lz`: takes long repeats out ahead of the sort. This is the decoder; lz_encode.c has the rest. */
#include "codec/filters/lz_format.h"
#include "codec/filters/varint.h"

typedef struct decoder {
    const uint8_t *in;
    const uint8_t *in_end;
    uint8_t marker;
    uint8_t *out;
    size_t out_size;
    size_t done;
    uint32_t *predictor;
    unsigned bits;
    size_t noted; /* positions from here to `done` are literals that the predictor has yet to see */
} decoder;

/* Brings the predictor up to date, and returns its source for the current position, or 0. */
static size_t predict(decoder *d)
{
    uint32_t *predictor = d->predictor;
    const uint8_t *out = d->out;
    size_t done = d->done;
    unsigned bits = d->bits;
    if (done < LZ_FIRST)
        return 0;
    for (size_t at = d->noted > LZ_FIRST ? d->noted : LZ_FIRST; at < done; at++)
        predictor[lz_predictor_slot(out + at, bits)] = (uint32_t)at;
    uint32_t *slot = &predictor[lz_predictor_slot(out + done, bits)];
    size_t source = *slot;
    *slot = (uint32_t)done;
    return source;
}

static bool read_token(decoder *d)
{
    size_t token;
    if (!varint_get(&d->in, d->in_end, &token) || d->done == d->out_size)
        return false;
    if (token == MARKER_ITSELF) {
        d->out[d->done++] = d->marker;
        return true;
    }
    size_t source = predict(d);
    size_t distance = source ? d->done - source : 0;
    size_t length = token - LZ_PREDICTED;
    if (token == LZ_DISTANT &&
        !(varint_get(&d->in, d->in_end, &distance) && varint_get(&d->in, d->in_end, &length)))
        return false;
    length += LZ_LENGTH_MIN;
    if (distance == 0 || distance > d->done || length > d->out_size - d->done)
        return false;
    copy_match(d->out + d->done, distance, length);
    d->noted = d->done += length;
    return true;
}

static bwc_status lz_inverse(bwc_context *context, unsigned param, const uint8_t *in,
                             size_t in_size, uint8_t *out, size_t out_size)
{
    (void)param;
    if (in_size == 0)
        return BWC_E_CORRUPT;
    decoder d = {in + 1, in + in_size, in[0], out, out_size, .bits = lz_predictor_bits(out_size)};
    d.predictor = bwc_scratch(context, sizeof *d.predictor << d.bits);
    if (!d.predictor)
        return BWC_E_MEMORY;
    memset(d.predictor, 0, sizeof *d.predictor << d.bits);
    for (;;) {
        const uint8_t *marker = memchr(d.in, d.marker, (size_t)(d.in_end - d.in));
        size_t literals = (size_t)((marker ? marker : d.in_end) - d.in);
        if (literals > out_size - d.done)
            return BWC_E_CORRUPT;
        memcpy(out + d.done, d.in, literals);
        d.done += literals;
        if (!marker)
            return d.done == out_size ? BWC_OK : BWC_E_CORRUPT;
        d.in = marker + 1;
        if (!read_token(&d))
            return BWC_E_CORRUPT;
    }
}

const bwc_stage bwc_stage_lz = {
    .name = "lz",
    .bound = matches_bound,
    .forward = bwc_lz_forward,
    .inverse = lz_inverse,
};
