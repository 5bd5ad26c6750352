/* Seeded data of the kinds that the filters are for. The same call always gives the same bytes. */
#ifndef TESTS_STAGES_SAMPLES_H
#define TESTS_STAGES_SAMPLES_H

#include <stddef.h>
#include <stdint.h>

typedef enum sample_kind {
    SAMPLE_PROSE,
    SAMPLE_NOISE,
    SAMPLE_ONE_BYTE,
    SAMPLE_PERIODIC,
    SAMPLE_FIBONACCI,
    SAMPLE_RUNS,
    SAMPLE_SKEWED,     /* each byte value is half as likely as the one before */
    SAMPLE_COPIES,     /* prose in which passages recur */
    SAMPLE_X86,        /* instructions with calls to a few hundred functions */
    SAMPLE_WAVE,       /* 16-bit samples of two tones and some hiss */
    SAMPLE_IDS,        /* sorted 32-bit numbers, about 40 apart */
    SAMPLE_TIMESTAMPS, /* 64-bit nanoseconds, a millisecond apart with 2 microseconds of jitter */
    SAMPLE_RECORDS,    /* 20 bytes: a time, a sensor, a drifting reading and a flag */
    SAMPLE_KINDS
} sample_kind;

extern const char *const sample_names[SAMPLE_KINDS];

/* Advances `*state`, and returns a number below `limit`. */
uint32_t sample_random(uint64_t *state, uint32_t limit);

/* Exactly `size` bytes, so that a sanitizer sees any overrun; never NULL. The caller frees them. */
uint8_t *sample_alloc(size_t size);
uint8_t *sample_new(sample_kind kind, size_t size, uint64_t seed);

#endif
