/* The generators behind samples.h. */
#include "tests/codec/samples.h"

#include <stdbool.h>
#include <string.h>

uint32_t sample_below(uint64_t *seed, uint32_t limit)
{
    *seed = *seed * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)((*seed >> 32) * limit >> 32);
}

/* Small numbers are far likelier than large ones. */
static uint32_t skewed_below(uint64_t *seed, uint32_t limit)
{
    return sample_below(seed, sample_below(seed, sample_below(seed, limit) + 1) + 1);
}

/* Words from a fixed vocabulary, each of which is spelt by a generator seeded with its number. */
static void fill_text(uint64_t seed, uint8_t *out, size_t size)
{
    static const char letters[] = "etaoinshrdlcumwfgypbvkTAISjxqz";
    static const char gaps[] = "   ,.\n";
    for (size_t at = 0; at < size;) {
        uint64_t word = skewed_below(&seed, 2000) * (uint64_t)0x9E3779B97F4A7C15U;
        for (uint32_t left = 2 + sample_below(&word, 7); left > 0 && at < size; left--)
            out[at++] = (uint8_t)letters[skewed_below(&word, sizeof letters - 1)];
        if (at < size)
            out[at++] = (uint8_t)gaps[skewed_below(&seed, sizeof gaps - 1)];
    }
}

/* Indented lines of names, some of which recur, and now and then a byte that is not ASCII. */
static void fill_source(uint64_t seed, uint8_t *out, size_t size)
{
    for (size_t at = 0; at < size;) {
        uint8_t line[160];
        bool recurs = sample_below(&seed, 32) == 0;
        uint64_t choice = recurs ? sample_below(&seed, 20) : seed;
        size_t indent = (size_t)4 * sample_below(&choice, 4);
        size_t length = indent + (recurs ? 100 : 8) + sample_below(&choice, 40);
        memset(line, ' ', indent);
        fill_text(choice, line + indent, length - indent);
        if (sample_below(&seed, 100) == 0)
            line[length++] = (uint8_t)(128 + sample_below(&seed, 128));
        line[length++] = ';';
        line[length++] = '\n';
        length = length < size - at ? length : size - at;
        memcpy(out + at, line, length);
        at += length;
    }
}

/* 16-bit samples that wander. */
static void fill_wave(uint64_t seed, uint8_t *out, size_t size)
{
    uint32_t value = 0;
    for (size_t at = 0; at < size; at++) {
        if (at % 2 == 0)
            value += sample_below(&seed, 41) - 17;
        out[at] = (uint8_t)(value >> at % 2 * 8);
    }
}

static void fill_long_runs(uint64_t seed, uint8_t *out, size_t size)
{
    for (size_t at = 0; at < size;) {
        size_t length = 1 + sample_below(&seed, 1U << sample_below(&seed, 14));
        length = length < size - at ? length : size - at;
        memset(out + at, (int)sample_below(&seed, 256), length);
        at += length;
    }
}

static void fill_periodic(uint64_t seed, size_t period, uint8_t *out, size_t size)
{
    for (size_t at = 0; at < size; at++)
        out[at] = at < period ? (uint8_t)sample_below(&seed, 256) : out[at - period];
}

/* The word is its own image when a becomes ab, and b becomes a. */
static void fill_fibonacci(uint8_t *out, size_t size)
{
    for (size_t from = 0, at = 0; at < size; from++) {
        out[at++] = 'a';
        if (out[from] == 'a' && at < size)
            out[at++] = 'b';
    }
}

/* For the kinds whose bytes do not depend on earlier ones. */
static uint8_t lone_byte(sample_kind kind, uint64_t *seed, size_t at, size_t size)
{
    switch (kind) {
    case SAMPLE_DIGITS:
        return (uint8_t)('0' + sample_below(seed, 10));
    case SAMPLE_SKEWED:
        return (uint8_t)skewed_below(seed, 256);
    case SAMPLE_ONE_BYTE:
        return UINT8_MAX;
    case SAMPLE_LAST_DIFFERS:
        return at + 1 < size ? 'a' : 'b';
    case SAMPLE_THUE_MORSE:
        return (uint8_t)('a' + __builtin_parityll(at));
    case SAMPLE_TWO_LETTERS:
        return (uint8_t)('a' + sample_below(seed, 2));
    default:
        return (uint8_t)sample_below(seed, 256);
    }
}

void sample_fill(sample_kind kind, uint64_t seed, uint8_t *out, size_t size)
{
    const size_t periods[SAMPLE_KINDS] = {
        [SAMPLE_RANDOM_TWICE] = (size + 1) / 2,
        [SAMPLE_PERIOD_2] = 2,
        [SAMPLE_PERIOD_11] = 11,
        [SAMPLE_PERIOD_1000] = 1000,
    };
    if (periods[kind] > 0) {
        fill_periodic(seed, periods[kind], out, size);
    } else if (kind == SAMPLE_TEXT) {
        fill_text(seed, out, size);
    } else if (kind == SAMPLE_SOURCE) {
        fill_source(seed, out, size);
    } else if (kind == SAMPLE_WAVE) {
        fill_wave(seed, out, size);
    } else if (kind == SAMPLE_LONG_RUNS) {
        fill_long_runs(seed, out, size);
    } else if (kind == SAMPLE_FIBONACCI) {
        fill_fibonacci(out, size);
    } else {
        for (size_t at = 0; at < size; at++)
            out[at] = lone_byte(kind, &seed, at, size);
    }
}

const char *sample_name(sample_kind kind)
{
    static const char *const names[SAMPLE_KINDS] = {
        "text",         "digits",     "wave",         "skewed",   "long-runs", "random",
        "random-twice", "one-byte",   "last-differs", "period-2", "period-11", "period-1000",
        "fibonacci",    "thue-morse", "two-letters",  "source",
    };
    return names[kind];
}
