/* Makes a stage of a run coder: cuts its input into runs, and adds the preamble. */
#ifndef CODEC_CODERS_RUN_LIST_H
#define CODEC_CODERS_RUN_LIST_H

#include "codec/coders/run_types.h"

struct run_loops;

/* Both functions get `memory` of the stated size, uninitialised and aligned to 64. */
typedef struct run_coder {
    size_t write_memory;
    size_t read_memory;
    /* Returns the size written, or `room` if the runs do not fit in less. */
    size_t (*write)(const struct run_loops *loops, const run_list *runs, void *memory, uint8_t *out,
                    size_t room);
    /* Decodes all runs, leaving the stream at the end of what it used. False if it is damaged. */
    bool (*read)(const struct run_loops *loops, run_stream *stream, void *memory);
} run_coder;

/* A stage's three functions. Input that would not shrink is passed on, as its size then shows. */
size_t bwc_runs_bound(size_t size, unsigned param);
bwc_status bwc_runs_encode(bwc_context *context, const run_coder *coder, const uint8_t *in,
                           size_t in_size, uint8_t *out, size_t *out_size);
bwc_status bwc_runs_decode(bwc_context *context, const run_coder *coder, const uint8_t *in,
                           size_t in_size, uint8_t *out, size_t out_size);

#endif
