/*
 * The encoder of `lz`: follows the predictor, and takes the matches that the survey finds worthy.
 */
#include "codec/filters/entropy.h"
#include "codec/filters/lz_survey.h"
#include "codec/filters/varint.h"

#define SAVING_MIN 32    /* matches that save less than one part in so many may well cost more */
#define MEAN_GAIN_MIN 30 /* and so may matches that, on the whole, only just pay */
#define GRACE 16         /* bytes of a distant match in which the predictor may still find it */
#define CHECK_BITS 7     /* of a hash of what follows, kept in the predictor below each position */

_Static_assert(STAGE_SIZE_MAX <= (size_t)1 << (32 - CHECK_BITS), "a position must fit its entry");

typedef struct encoder {
    lz_survey survey;
    uint32_t *predictor;
    unsigned bits;
    size_t refused_end;
    size_t matches;
    size_t gain; /* as the survey reckons it */
    uint8_t marker;
    uint8_t *to;
} encoder;

/*
 * The first match that pays and starts from `at` to before `limit`; else an empty one at `limit`.
 */
static lz_match next_predicted(encoder *e, size_t at, size_t limit)
{
    const uint8_t *in = e->survey.in;
    uint32_t *predictor = e->predictor;
    unsigned bits = e->bits;
    size_t refused_end = e->refused_end;
    for (; at < limit; at++) {
        uint32_t *slot = &predictor[lz_predictor_slot(in + at, bits)];
        uint32_t before = *slot;
        uint32_t check = hash_word(get_le64(in + at + LZ_LENGTH_MIN - 8), CHECK_BITS);
        *slot = (uint32_t)at << CHECK_BITS | check;
        /* The check spares most positions a look at their source, and that a cache miss. */
        if (__builtin_expect(((before ^ check) % (1U << CHECK_BITS) | (at < refused_end)) != 0, 1))
            continue;
        if (before == 0)
            continue;
        size_t distance = at - (before >> CHECK_BITS);
        size_t end = match_end(in, e->survey.size, at, distance);
        if (end - at < LZ_LENGTH_MIN)
            continue;
        size_t gain = bwc_lz_gain(&e->survey, at, end);
        if (gain > 0) {
            e->gain += gain;
            e->matches++;
            return (lz_match){at, end, distance};
        }
        e->refused_end = refused_end = end;
    }
    return (lz_match){limit, limit, 0};
}

/* Returns how much of the input it has written; the rest is literals. */
static size_t put_matches(encoder *e)
{
    const uint8_t *in = e->survey.in;
    size_t size = e->survey.size;
    const lz_match *distant = e->survey.distant;
    size_t done = 0;
    for (size_t at = LZ_FIRST; at + LZ_LENGTH_MIN <= size; at = done) {
        while (distant->distance && distant->end < at + LZ_DISTANT_MIN - GRACE)
            distant++;
        size_t last = distant->distance ? distant->start + GRACE : size - LZ_LENGTH_MIN;
        last = last > at ? last : at;
        lz_match m = next_predicted(e, at, last + 1);
        if (!m.distance && !distant->distance)
            break;
        e->to = put_literals(e->to, e->marker, in + done, in + (m.distance ? m.start : last));
        *e->to++ = e->marker;
        if (m.distance) {
            e->to = varint_put(e->to, LZ_PREDICTED + m.end - m.start - LZ_LENGTH_MIN);
            done = m.end;
        } else {
            e->to = varint_put(e->to, LZ_DISTANT);
            e->to = varint_put(e->to, distant->distance);
            e->to = varint_put(e->to, distant->end - last - LZ_LENGTH_MIN);
            done = distant->end;
            e->gain += bwc_lz_gain(&e->survey, last, done);
        }
    }
    return done;
}

bwc_status bwc_lz_forward(bwc_context *context, unsigned param, const uint8_t *in, size_t in_size,
                          uint8_t *out, size_t *out_size)
{
    (void)param;
    encoder e = {.bits = lz_predictor_bits(in_size), .to = out + 1};
    size_t predictor_size = sizeof *e.predictor << e.bits;
    e.predictor = bwc_scratch(context, predictor_size + bwc_lz_survey_memory(in_size));
    if (!e.predictor)
        return BWC_E_MEMORY;
    bwc_lz_survey(&e.survey, in, in_size, (uint8_t *)e.predictor + predictor_size);
    memset(e.predictor, 0, predictor_size);
    out[0] = e.marker = bwc_rarest_byte(in, in_size);

    size_t done = put_matches(&e);
    if ((size_t)(e.to - out) + in_size / SAVING_MIN > done || e.gain < e.matches * MEAN_GAIN_MIN) {
        e.to = out + 1;
        done = 0;
    }
    e.to = put_literals(e.to, e.marker, in + done, in + in_size);
    *out_size = (size_t)(e.to - out);
    return BWC_OK;
}
