/*
 * Takes an input apart into pieces, converts them on several threads, and writes the results in
 * their order. It holds at most two pieces for each thread.
 */
#ifndef STREAM_PIPELINE_H
#define STREAM_PIPELINE_H

#include "codec/bwtfs_codec.h"
#include "tools/cli/args.h"
#include "tools/stream/buffer.h"
#include "tools/stream/input.h"

#define PIPELINE_THREADS_OPTION                                                                    \
    {                                                                                              \
        "threads", 'T', "N", "threads to use (default: one for each core)"                         \
    }

struct piece {
    struct buffer in;
    struct buffer out;
    uint64_t offset; /* in the input, for messages */
    int read_error;  /* a negative errno, or 0 */
    bwc_status status;
};

struct pipeline {
    struct input *input;
    unsigned threads;
    void *job; /* passed to the three functions */

    /* One thread at a time. Fills `in` or sets an error; false if there are no more pieces. */
    bool (*read)(void *job, struct piece *piece);
    /* Any number of threads at a time. Fills `out`. */
    bwc_status (*convert)(const void *job, bwc_context *context, struct piece *piece);
    /* One thread at a time, in order. False stops the pipeline. */
    bool (*write)(void *job, const struct piece *piece);
};

/* Reads PIPELINE_THREADS_OPTION. Reports a bad value and returns false. */
bool pipeline_threads(const struct args *args, unsigned *threads);

/* Writes all that comes before the first failure, reports that, and returns the exit code. */
int pipeline_run(const struct pipeline *pipeline);

#endif
