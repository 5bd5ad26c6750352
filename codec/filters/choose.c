/*
 * Chooses a chunk's filters, and whether to sort it at all, from probes that cost a small fraction
 * of the sort. Text is never offered a filter for numbers or for code.
 */
#include "codec/filters/entropy.h"
#include "codec/filters/hash.h"
#include "codec/filters/numeric.h"
#include "codec/filters/x86.h"

#define TEXT_SAMPLES 2048
#define WINDOW 4096
#define WINDOW_BIAS_BITS 184 /* what a window of random bytes appears to save: 255 / (2 ln 2) */
#define GAIN_MIN 64          /* a saving of less than one part in so many is not worth a sort */
#define SHORT_REPEAT 4
#define LONG_REPEAT 64
#define REMEMBER_STEP ((size_t)31)
#define LOOK_UP_STEP ((size_t)32)

/* Pairs cost a chunk some 700 bytes, and then make it about 1% smaller; at `max`, half of that. */
#define PAIRS_SIZE_MIN ((size_t)128 << 10)
#define PAIRS_SIZE_MIN_AT_MAX ((size_t)896 << 10)

typedef enum textness {
    NOT_TEXT,
    PADDED_TEXT, /* it would be text without its zero bytes, as in a tar file */
    PLAIN_TEXT,
} textness;

/* Text is ASCII, or some larger character set with the usual white space. */
static textness probe_text(const uint8_t *content, size_t size)
{
    size_t step = size / TEXT_SAMPLES | 1;
    size_t samples = 0;
    size_t zeros = 0;
    size_t control = 0;
    size_t high = 0;
    size_t spaces = 0;
    for (size_t i = 0; i < size; i += step, samples++) {
        uint8_t byte = content[i];
        bool space = byte == ' ' || (byte >= '\t' && byte <= '\r');
        spaces += space;
        zeros += byte == 0;
        control += byte < ' ' && !space && byte != '\033';
        high += byte >= 0x80;
    }
    if (high > samples / 8 && spaces <= samples / 128)
        return NOT_TEXT;
    if (control <= samples / 128)
        return PLAIN_TEXT;
    return control - zeros <= (samples - zeros) / 128 ? PADDED_TEXT : NOT_TEXT;
}

/* Looks at every window, since a compressible part may sit anywhere among compressed ones. */
static bool bytes_are_uniform(const uint8_t *content, size_t size)
{
    size_t windows = (size + WINDOW - 1) / WINDOW;
    size_t allowed = 8 * size / GAIN_MIN + windows * WINDOW_BIAS_BITS;
    size_t saved = 0;
    for (size_t left = windows; left > 0 && saved <= allowed; left--) {
        size_t length = size / left;
        uint32_t counts[256];
        bwc_histogram(content, length, counts);
        size_t bits = bwc_entropy_bits(counts);
        saved += bits < 8 * length ? 8 * length - bits : 0;
        content += length;
        size -= length;
    }
    return saved <= allowed;
}

static uint64_t fingerprint(const uint8_t *at, size_t length)
{
    if (length == SHORT_REPEAT)
        return get_le32(at);
    uint64_t ends = hash_pair(get_le64(at), get_le64(at + length - 8), 32);
    return ends + get_le64(at + length / 3) * 5 + get_le64(at + 2 * length / 3);
}

/*
 * Whether enough positions start `length` bytes that occurred before. The two steps have no common
 * factor, so they meet once in their product, whatever the distance between the copies.
 */
static bwc_status probe_repeats(bwc_context *context, const uint8_t *content, size_t size,
                                size_t length, bool *repeats)
{
    unsigned bits = table_bits(size, 16);
    uint32_t *seen = bwc_scratch(context, sizeof *seen << bits);
    if (!seen)
        return BWC_E_MEMORY;
    memset(seen, 0, sizeof *seen << bits);

    size_t needed = size / GAIN_MIN / (REMEMBER_STEP * LOOK_UP_STEP) + 1;
    size_t hits = 0;
    size_t remembered = 0;
    for (size_t at = 0; at + length <= size && hits < needed; at += LOOK_UP_STEP) {
        for (; remembered < at; remembered += REMEMBER_STEP) {
            uint64_t print = fingerprint(content + remembered, length);
            seen[hash_word(print, bits)] = ~hash_word(print, 32);
        }
        uint64_t print = fingerprint(content + at, length);
        hits += seen[hash_word(print, bits)] == ~hash_word(print, 32);
    }
    *repeats = hits >= needed;
    return BWC_OK;
}

/* `max` takes them only for their size, which on prose, with no long repeats, is no better. */
static bool pairs_pay(bwc_level level, size_t size, bool repeats)
{
    if (level == BWC_LEVEL_MAX)
        return size >= PAIRS_SIZE_MIN_AT_MAX && repeats;
    return size >= PAIRS_SIZE_MIN;
}

static void add_filter(filter_choice *choice, stage_id stage)
{
    choice->steps[choice->count++] = (bwc_step){(uint8_t)stage, 0};
}

bwc_status bwc_choose_filters(bwc_context *context, bwc_level level, const uint8_t *content,
                              size_t size, filter_choice *choice)
{
    *choice = (filter_choice){0};
    if (size < PROBED_MIN)
        return BWC_OK;
    textness kind = probe_text(content, size);
    bool text = kind == PLAIN_TEXT;
    bool uniform = !text && bytes_are_uniform(content, size);
    bool repeats = false;
    bwc_status status =
        probe_repeats(context, content, size, uniform ? SHORT_REPEAT : LONG_REPEAT, &repeats);
    if (status != BWC_OK)
        return status;
    choice->text = text;
    choice->incompressible = uniform && !repeats;

    if (!text && !uniform && bwc_x86_pays(content, size)) {
        add_filter(choice, STAGE_X86);
    } else if (!text) {
        /* Packed bits would hide repeats that lie further apart than the sample can see. */
        packing packed = level == BWC_LEVEL_FAST ? PACK_IF_CLOSE : PACK_IF_SMALLER;
        status = bwc_choose_numeric(context, repeats ? PACK_NEVER : packed, content, size, choice);
    }
    choice->pairs = kind != NOT_TEXT && choice->count == 0 && pairs_pay(level, size, repeats);
    if (repeats)
        add_filter(choice, STAGE_LZ);
    return status;
}
