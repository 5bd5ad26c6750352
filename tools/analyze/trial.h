/* Encodes and decodes samples at every level, on all cores. */
#ifndef ANALYZE_TRIAL_H
#define ANALYZE_TRIAL_H

#include "codec/bwtfs_codec.h"
#include "tools/analyze/sample.h"

#define TRIAL_LEVELS 3

struct trial_level {
    bwc_level level;
    uint64_t stored_bytes;
    double encode_seconds, decode_seconds; /* of processor time, so other load matters little */
};

struct trial {
    uint64_t sampled_bytes;
    struct trial_level levels[TRIAL_LEVELS];
};

/* Stops early once interrupted(). Returns 0 or an error as in fail.h. */
int trial_run(struct trial *trial, struct sampler *sampler, size_t window, unsigned threads);

#endif
