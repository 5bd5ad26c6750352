/* The codec's seeded samples, and more: the kinds of data that the filters are for. */
#ifndef TESTS_STAGES_SAMPLES_H
#define TESTS_STAGES_SAMPLES_H

#include "tests/codec/samples.h"

enum {
    SAMPLE_COPIES = SAMPLE_KINDS, /* text in which passages recur */
    SAMPLE_X86,                   /* instructions with calls to a few hundred functions */
    SAMPLE_TONES,                 /* 16-bit samples of two tones and some hiss */
    SAMPLE_IDS,                   /* sorted 32-bit numbers, about 40 apart */
    SAMPLE_TIMESTAMPS, /* 64-bit nanoseconds, a millisecond apart with 2 microseconds of jitter */
    SAMPLE_RECORDS,    /* 20 bytes: a time, a sensor, a drifting reading and a flag */
    ALL_KINDS
};

/* Only for the kinds above. */
const char *filter_sample_name(unsigned kind);

/* Exactly `size` bytes, so that a sanitizer sees any overrun; never NULL. The caller frees them. */
uint8_t *sample_alloc(size_t size);
uint8_t *sample_new(unsigned kind, size_t size, uint64_t seed);

#endif
