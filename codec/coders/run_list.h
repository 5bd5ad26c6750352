/*
 * What the two run coders, `tables` and `runs`, share. Both see their input as runs of equal bytes,
 * and code a rank and a length for each.
 *
 * A run's rank is the number of different bytes between it and the next run of its own byte. Unlike
 * a move-to-front rank it is coded when the byte is known, so the byte's history can predict it.
 */
#ifndef CODEC_CODERS_RUN_LIST_H
#define CODEC_CODERS_RUN_LIST_H

#include "codec/coders/run_classes.h"
#include "codec/context.h"

#include <stdalign.h>

/* A decoder may read this far past its input, so it checks its place only once for each run. */
#define INPUT_SLACK ((size_t)16)

typedef struct run_list {
    const uint8_t *bytes;
    size_t count;
    uint32_t *starts; /* one for each run, and then the end */
    uint8_t *ranks;
    uint8_t *notes; /* two bytes for each run, for the coder's own use */
    size_t alphabet_size;
    uint8_t alphabet[256]; /* in order of first appearance */
    class_layout rank_classes;
    uint8_t rank_class[RANK_MAX + 1];
    uint8_t length_class[LONG_LENGTH + 1];
} run_list;

static inline size_t run_length(const run_list *runs, size_t run)
{
    return runs->starts[run + 1] - runs->starts[run];
}

static inline size_t class_of_length(const run_list *runs, size_t length)
{
    return runs->length_class[length < LONG_LENGTH ? length : LONG_LENGTH];
}

/* A decoder's place in its input and its output. */
typedef struct run_stream {
    alignas(32) uint8_t queue[256 + 32]; /* the bytes in order of their next run, and slack */
    const uint8_t *in, *in_end;
    uint8_t *out, *out_end;
    size_t count;
    class_layout rank_classes;
} run_stream;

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
