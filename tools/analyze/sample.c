/* Each window lies in the middle of its equal part of the stream. */
#include "tools/analyze/sample.h"

#include <sys/param.h>

struct sampler sampler_plan(const struct rehearsal *rehearsal, size_t window, uint64_t budget)
{
    uint64_t bytes = MIN(budget, rehearsal_totals(rehearsal)->stream_bytes);

    return (struct sampler){rehearsal, window, howmany(bytes, window), 0};
}

uint64_t sampler_planned_bytes(const struct sampler *sampler)
{
    return MIN(sampler->windows * sampler->window,
               rehearsal_totals(sampler->rehearsal)->stream_bytes);
}

size_t sampler_next(struct sampler *sampler, void *buffer)
{
    uint64_t unsampled =
        rehearsal_totals(sampler->rehearsal)->stream_bytes - sampler_planned_bytes(sampler);
    size_t filled = 0;

    while (filled == 0 && sampler->taken < sampler->windows) {
        uint64_t gap = unsampled / sampler->windows;
        uint64_t position = sampler->taken++ * (sampler->window + gap) + gap / 2;

        filled = rehearsal_read(sampler->rehearsal, position, buffer, sampler->window);
    }
    return filled;
}
