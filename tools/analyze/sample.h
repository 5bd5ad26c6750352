/*
 * Draws samples from files on disk.
 *
 * The files' data is seen as one stream, in the order in which `import` would pack it. A sample is
 * a chunk-sized window on that stream, and the windows are spread evenly, so that each kind of
 * data is sampled in proportion to its size and small files are sampled with their neighbours.
 */
#ifndef ANALYZE_SAMPLE_H
#define ANALYZE_SAMPLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct sampler;

/* Plans for about `budget` bytes of samples, or for all the data if there is less. */
struct sampler *sampler_new(const char *const *paths, uint64_t data_bytes, size_t window,
                            uint64_t budget);

uint64_t sampler_planned_bytes(const struct sampler *sampler);

/* Fills `buffer`, which has room for a window, and returns the size; 0 when there are no more. */
size_t sampler_next(struct sampler *sampler, void *buffer);

/* Frees the sampler. False if it has reported a file that it could not read. */
bool sampler_end(struct sampler *sampler);

#endif
