/*
 * `lzp`: takes long repeats out of the output of `pairs`, several times as fast as `lz` does. It
 * prices nothing, has no distances, and looks for a match only at anchors: about one position in
 * four, picked by the bytes before it, so that all copies of a string have the same ones.
 */
#include "codec/filters/entropy.h"
#include "codec/filters/hash.h"
#include "codec/filters/matches.h"
#include "codec/filters/varint.h"
#include "codec/stage.h"

#define LENGTH_MIN 8 /* the least that the parameter may ask for */
#define CONTEXT ((size_t)4)
#define SLOT_SPACING 16
#define SPAN ((size_t)64) /* positions whose anchors are found in one go */
#define CHECK_BITS 7      /* of a hash of what follows, which the encoder keeps below a position */

/*
 * In tables and markup, repeats of just over the least length are everywhere, and the sort codes
 * them for less than tokens would take. Then the encoder starts again, and demands longer ones.
 */
#define RIDDLED_SHARE 8 /* if the least lengths add up to more than one part in so many */
#define CAUTION 3       /* it demands so many times the length, */
#define CAUTIOUS_MIN 32 /* unless a smaller parameter than this says that speed comes first */

_Static_assert(STAGE_SIZE_MAX <= (size_t)1 << (32 - CHECK_BITS), "a position must fit its entry");

typedef struct predictor {
    uint32_t *entries;
    unsigned bits;
} predictor;

static predictor predictor_new(bwc_context *context, size_t size)
{
    predictor p = {.bits = table_bits(size, SLOT_SPACING)};
    p.entries = bwc_scratch(context, sizeof *p.entries << p.bits);
    if (p.entries)
        memset(p.entries, 0, sizeof *p.entries << p.bits);
    return p;
}

static ALWAYS_INLINE uint32_t *entry_for(predictor p, const uint8_t *at)
{
    return &p.entries[hash_word(get_le32(at - CONTEXT), p.bits)];
}

/*
 * A bit for each of `count` positions, at most SPAN: whether the two bytes before it agree in their
 * lowest two bits. The product gathers the lowest bits of eight bytes.
 */
static ALWAYS_INLINE uint64_t anchors_in(const uint8_t *at, size_t count)
{
    const uint8_t *two = at - 2;
    uint64_t anchors = 0;
    size_t i = 0;
#pragma GCC unroll 8
    for (; i + 8 <= count; i += 8) {
        uint64_t unlike = get_le64(two + i) ^ get_le64(two + i + 1);
        uint64_t flags = ~(unlike | unlike >> 1) & 0x0101010101010101U;
        anchors |= flags * 0x0102040810204080U >> 56 << i;
    }
    for (; i < count; i++)
        anchors |= (uint64_t)(((two[i] ^ two[i + 1]) & 3) == 0) << i;
    return anchors;
}

static size_t span_from(size_t at, size_t end)
{
    return end - at < SPAN ? end - at : SPAN;
}

/* The first match that starts at `at` or later; else an empty one. */
static lz_match next_match(predictor p, const uint8_t *in, size_t size, size_t at, size_t least)
{
    for (size_t end = size - least + 1; at < end; at += SPAN) {
        for (uint64_t left = anchors_in(in + at, span_from(at, end)); left; left &= left - 1) {
            size_t start = at + (size_t)__builtin_ctzll(left);
            uint32_t *entry = entry_for(p, in + start);
            uint32_t before = *entry;
            uint32_t check = hash_word(get_le64(in + start + least - 8), CHECK_BITS);
            *entry = (uint32_t)start << CHECK_BITS | check;
            /* The check spares most anchors a look at their source, and that a cache miss. */
            if (__builtin_expect((before ^ check) % (1U << CHECK_BITS) != 0 || before == 0, 1))
                continue;
            size_t distance = start - (before >> CHECK_BITS);
            lz_match m = {start, match_end(in, size, start, distance), distance};
            if (m.end - m.start >= least)
                return m;
        }
    }
    return (lz_match){size, size, 0};
}

/* Takes the matches of `least` bytes or more, and returns how many. `out[0]` is the marker. */
static size_t put_matches(predictor p, unsigned param, size_t least, const uint8_t *in,
                          size_t in_size, uint8_t *out, size_t *out_size)
{
    uint8_t marker = out[0];
    uint8_t *to = out + 1;
    size_t done = 0;
    size_t matches = 0;
    for (; in_size >= least; matches++) {
        lz_match m = next_match(p, in, in_size, done > 0 ? done : CONTEXT, least);
        if (!m.distance)
            break;
        to = put_literals(to, marker, in + done, in + m.start);
        *to++ = marker;
        to = varint_put(to, m.end - m.start - param + 1);
        done = m.end;
    }
    *out_size = (size_t)(put_literals(to, marker, in + done, in + in_size) - out);
    return matches;
}

static bwc_status lzp_forward(bwc_context *context, unsigned param, const uint8_t *in,
                              size_t in_size, uint8_t *out, size_t *out_size)
{
    out[0] = bwc_rarest_byte(in, in_size);
    for (size_t least = param;; least *= CAUTION) {
        predictor p = predictor_new(context, in_size);
        if (!p.entries)
            return BWC_E_MEMORY;
        size_t matches = put_matches(p, param, least, in, in_size, out, out_size);
        if (least > param || param < CAUTIOUS_MIN || matches * least <= in_size / RIDDLED_SHARE)
            return BWC_OK;
    }
}

/* Notes the anchors from `at` to before `end`. */
static void note_anchors(predictor p, const uint8_t *out, size_t at, size_t end)
{
    for (; at < end; at += SPAN) {
        for (uint64_t left = anchors_in(out + at, span_from(at, end)); left; left &= left - 1) {
            size_t anchor = at + (size_t)__builtin_ctzll(left);
            *entry_for(p, out + anchor) = (uint32_t)anchor;
        }
    }
}

static bwc_status lzp_inverse(bwc_context *context, unsigned param, const uint8_t *in,
                              size_t in_size, uint8_t *out, size_t out_size)
{
    if (in_size == 0)
        return BWC_E_CORRUPT;
    predictor p = predictor_new(context, out_size);
    if (!p.entries)
        return BWC_E_MEMORY;
    const uint8_t *in_end = in + in_size;
    uint8_t marker = *in++;
    for (size_t done = 0, noted = CONTEXT;;) {
        const uint8_t *token = memchr(in, marker, (size_t)(in_end - in));
        size_t length = (size_t)((token ? token : in_end) - in);
        if (length > out_size - done)
            return BWC_E_CORRUPT;
        memcpy(out + done, in, length);
        done += length;
        if (!token)
            return done == out_size ? BWC_OK : BWC_E_CORRUPT;
        in = token + 1;
        if (!varint_get(&in, in_end, &length) || done == out_size)
            return BWC_E_CORRUPT;
        if (length == MARKER_ITSELF) {
            out[done++] = marker;
            continue;
        }
        length += param - 1;
        if (done < CONTEXT || length > out_size - done)
            return BWC_E_CORRUPT;
        note_anchors(p, out, noted, done);
        uint32_t *entry = entry_for(p, out + done);
        if (*entry == 0)
            return BWC_E_CORRUPT;
        copy_match(out + done, done - *entry, length);
        *entry = (uint32_t)done;
        noted = done += length;
    }
}

const bwc_stage bwc_stage_lzp = {
    .name = "lzp",
    .param_min = LENGTH_MIN,
    .param_max = UINT8_MAX,
    .param_default = 40,
    .bound = matches_bound,
    .forward = lzp_forward,
    .inverse = lzp_inverse,
};
