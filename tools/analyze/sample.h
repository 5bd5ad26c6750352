/*
 * Draws samples from what a rehearsal has left to compress. A sample is a chunk-sized window on its
 * stream. The windows are spread evenly, so that each kind of data is sampled in proportion to its
 * size, and small files are sampled with their neighbours.
 */
#ifndef ANALYZE_SAMPLE_H
#define ANALYZE_SAMPLE_H

#include "tools/analyze/rehearsal.h"

struct sampler {
    const struct rehearsal *rehearsal;
    size_t window;
    uint64_t windows, taken;
};

/* Plans for about `budget` bytes of samples, or for the whole stream if that is less. */
struct sampler sampler_plan(const struct rehearsal *rehearsal, size_t window, uint64_t budget);

uint64_t sampler_planned_bytes(const struct sampler *sampler);

/* Fills `buffer`, which has room for a window, and returns the size; 0 when there are no more. */
size_t sampler_next(struct sampler *sampler, void *buffer);

#endif
