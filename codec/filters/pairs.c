/*
 * `pairs`: shortens what is sorted, by giving frequent strings the byte values that the input does
 * not need. This is the decoder; pairs_encode.c has the rest.
 */
#include "codec/bytes.h"
#include "codec/filters/pairs_format.h"
#include "codec/filters/varint.h"

/* By symbol. One that has no word stands for nothing. */
typedef struct spellings {
    uint64_t bytes[WORDS_MAX];
    uint32_t length[WORDS_MAX];
} spellings;

#define BATCH ((size_t)4)

static bool expand(const spellings *of, const uint8_t *in, const uint8_t *in_end, uint8_t *out,
                   const uint8_t *out_end)
{
    /* A word is written as eight bytes, and the next one covers what was too much. */
    while ((size_t)(in_end - in) >= BATCH && (size_t)(out_end - out) >= BATCH * WORD_LENGTH_MAX) {
        /* All loads come first, or they would wait to learn where the stores go. */
        uint64_t bytes[BATCH];
        size_t at[BATCH + 1] = {0};
#pragma GCC unroll 8
        for (size_t i = 0; i < BATCH; i++) {
            bytes[i] = of->bytes[in[i]];
            at[i + 1] = at[i] + of->length[in[i]];
        }
#pragma GCC unroll 8
        for (size_t i = 0; i < BATCH; i++)
            put_le64(out + at[i], bytes[i]);
        out += at[BATCH];
        in += BATCH;
    }
    for (; in < in_end; in++) {
        if (of->length[*in] > (size_t)(out_end - out))
            return false;
        for (unsigned i = 0; i < of->length[*in]; i++)
            *out++ = (uint8_t)(of->bytes[*in] >> 8 * i);
    }
    return out == out_end;
}

/* `rare` is the stand-in, and then `count` bytes to put in its places. */
static bool restore_rare(const uint8_t *rare, size_t count, uint8_t *out, const uint8_t *end)
{
    for (size_t i = 1; i <= count; i++) {
        out = memchr(out, rare[0], (size_t)(end - out));
        if (!out)
            return false;
        *out++ = rare[i];
    }
    return true;
}

static bwc_status pairs_inverse(bwc_context *context, unsigned param, const uint8_t *in,
                                size_t in_size, uint8_t *out, size_t out_size)
{
    (void)context, (void)param;
    if (in_size == out_size + 1 && in[0] == PAIRS_COPIED) {
        memcpy(out, in + 1, out_size);
        return BWC_OK;
    }
    const uint8_t *end = in + in_size;
    dictionary words;
    size_t rare_count = 0;
    if (in_size == 0 || *in++ != PAIRS_REPLACED || !bwc_dictionary_read(&words, &in, end) ||
        !varint_get(&in, end, &rare_count) || rare_count >= (size_t)(end - in))
        return BWC_E_CORRUPT;

    uint8_t symbol_of[WORDS_MAX];
    spellings of = {{0}, {0}};
    bwc_dictionary_number(&words, symbol_of);
    for (unsigned word = 0; word < words.count; word++) {
        of.bytes[symbol_of[word]] = words.spelling[word];
        of.length[symbol_of[word]] = words.length[word];
    }
    bool good = expand(&of, in + 1 + rare_count, end, out, out + out_size) &&
                restore_rare(in, rare_count, out, out + out_size);
    return good ? BWC_OK : BWC_E_CORRUPT;
}

static size_t pairs_bound(size_t size, unsigned param)
{
    (void)param;
    return 1 + size;
}

const bwc_stage bwc_stage_pairs = {
    .name = "pairs",
    .param_max = PAIRS_EAGER,
    .bound = pairs_bound,
    .forward = bwc_pairs_forward,
    .inverse = pairs_inverse,
};
