/*
 * What the two run coders, `tables` and `runs`, share. Both see their input as runs of equal bytes,
 * and code a rank and a length for each.
 *
 * A run's rank is the number of different bytes between it and the next run of its own byte. Unlike
 * a move-to-front rank it is coded when the byte is known, so the byte's history can predict it.
 */
#ifndef CODEC_CODERS_RUN_TYPES_H
#define CODEC_CODERS_RUN_TYPES_H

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

#endif
