/*
 * `bwt`: the textbook transform. Sorts the cyclic rotations, and writes the row of the original and
 * the last column.
 *
 * The least rotation of any text is one word, repeated, that is smaller than all its own rotations.
 * The suffixes of such a word sort as its rotations do, so a suffix sort of that word is enough.
 */
#include "codec/classic/bwt.h"

#include "codec/bytes.h"
#include "codec/filters/entropy.h"
#include "codec/stage.h"

#include <divsufsort.h>

typedef struct word {
    size_t start;
    size_t length; /* the text's period, which divides its size */
} word;

static uint8_t cyclic_at(const uint8_t *text, size_t size, size_t at)
{
    return text[at < size ? at : at - size];
}

/* Two starts race. When one loses after `same` equal bytes, so do the `same` starts after it. */
static word least_word(const uint8_t *text, size_t size)
{
    size_t first = 0;
    size_t second = 1;
    size_t same = 0;
    while (second < size && same < size) {
        uint8_t a = cyclic_at(text, size, first + same);
        uint8_t b = cyclic_at(text, size, second + same);
        if (a == b) {
            same++;
            continue;
        }
        if (a < b) {
            second += same + 1;
        } else {
            size_t survivor = first + same + 1;
            first = second;
            second = survivor > first ? survivor : first + 1;
        }
        same = 0;
    }
    return (word){first, same == size ? second - first : size};
}

static size_t bwt_bound(size_t size, unsigned param)
{
    (void)param;
    return BWT_ROW_SIZE + size;
}

static bwc_status bwt_forward(bwc_context *context, unsigned param, const uint8_t *in,
                              size_t in_size, uint8_t *out, size_t *out_size)
{
    *out_size = bwt_bound(in_size, param);
    put_le32(out, 0);
    if (in_size == 0)
        return BWC_OK;
    word w = least_word(in, in_size);
    saidx_t *suffixes = bwc_scratch(context, w.length * (sizeof *suffixes + 1));
    if (!suffixes)
        return BWC_E_MEMORY;
    uint8_t *rotated = (uint8_t *)(suffixes + w.length);
    memcpy(rotated, in + w.start, w.length - w.start);
    memcpy(rotated + w.length - w.start, in, w.start);
    if (divsufsort(rotated, suffixes, (saidx_t)w.length) != 0)
        return BWC_E_MEMORY;

    size_t copies = in_size / w.length;
    size_t original = (w.length - w.start) % w.length;
    uint8_t *column = out + BWT_ROW_SIZE;
    for (size_t row = 0; row < w.length; row++) {
        size_t start = (size_t)suffixes[row];
        if (start == original)
            put_le32(out, (uint32_t)(row * copies));
        uint8_t last = rotated[(start > 0 ? start : w.length) - 1];
        for (size_t copy = 0; copy < copies; copy++)
            *column++ = last;
    }
    return BWC_OK;
}

void bwc_bwt_next_rows(const uint8_t *column, size_t size, uint32_t *next)
{
    uint32_t starts[256];
    bwc_histogram(column, size, starts);
    uint32_t total = 0;
    for (unsigned byte = 0; byte < 256; byte++) {
        total += starts[byte];
        starts[byte] = total - starts[byte];
    }
    for (uint32_t row = 0; row < size; row++)
        next[starts[column[row]]++] = row;
}

static bwc_status bwt_inverse(bwc_context *context, unsigned param, const uint8_t *in,
                              size_t in_size, uint8_t *out, size_t out_size)
{
    if (in_size != bwt_bound(out_size, param))
        return BWC_E_CORRUPT;
    uint32_t original = get_le32(in);
    if (original > 0 && original >= out_size)
        return BWC_E_CORRUPT;
    uint32_t *next = bwc_scratch(context, out_size * sizeof *next);
    if (!next)
        return BWC_E_MEMORY;
    const uint8_t *column = in + BWT_ROW_SIZE;
    bwc_bwt_next_rows(column, out_size, next);
    uint32_t row = original;
    for (size_t i = 0; i < out_size; i++) {
        row = next[row];
        out[i] = column[row];
    }
    return row == original ? BWC_OK : BWC_E_CORRUPT;
}

const bwc_stage bwc_stage_bwt = {
    .name = "bwt",
    .bound = bwt_bound,
    .forward = bwt_forward,
    .inverse = bwt_inverse,
};
