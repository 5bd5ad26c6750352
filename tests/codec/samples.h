/*
 * Seeded content of many kinds, for the codec's tests and its benchmark. The kept chunks are
 * compared with it, so a kind's bytes must not change.
 */
#ifndef TESTS_CODEC_SAMPLES_H
#define TESTS_CODEC_SAMPLES_H

#include <stddef.h>
#include <stdint.h>

typedef enum sample_kind {
    SAMPLE_TEXT,
    SAMPLE_DIGITS,
    SAMPLE_WAVE,
    SAMPLE_SKEWED,
    SAMPLE_LONG_RUNS,
    SAMPLE_RANDOM,
    SAMPLE_RANDOM_TWICE,
    SAMPLE_ONE_BYTE,
    SAMPLE_LAST_DIFFERS,
    SAMPLE_PERIOD_2,
    SAMPLE_PERIOD_11,
    SAMPLE_PERIOD_1000,
    SAMPLE_FIBONACCI,
    SAMPLE_THUE_MORSE,
    SAMPLE_TWO_LETTERS,
    SAMPLE_SOURCE,
    SAMPLE_KINDS
} sample_kind;

const char *sample_name(sample_kind kind);

/* Advances `seed`, and returns a number under `limit`. */
uint32_t sample_below(uint64_t *seed, uint32_t limit);

void sample_fill(sample_kind kind, uint64_t seed, uint8_t *out, size_t size);

#endif
