/*
 * The run coders' inner loops. They are written once, in the *_loops.h files, and compiled for each
 * instruction set by a file that first defines:
 *
 *   TARGET         the attribute of every function;
 *   VECTOR_SIZE    the bytes in a vector register;
 *   find_starts()  and refill();
 *   lanes          sixteen 16-bit numbers, with the lanes_*() operations;
 *   queue          the bytes in order of their next run, with the queue_*() operations.
 */
#ifndef CODEC_CODERS_LOOPS_H
#define CODEC_CODERS_LOOPS_H

#include "codec/coders/runs_model.h"
#include "codec/coders/tables_model.h"

#define STARTS_SLACK ((size_t)16) /* how many entries find_starts() may write past one a byte */
#define FILL_SIZE ((size_t)32)    /* what queue_fill() writes */

typedef struct run_loops {
    /* Lists where runs start in one or more bytes, and returns how many do. */
    size_t (*find_starts)(const uint8_t *bytes, size_t size, uint32_t *starts);
    /* Fills in `ranks`, `alphabet` and `alphabet_size`. */
    void (*rank)(run_list *runs);

    backward_bits (*write_by_tables)(backward_bits start, const run_list *runs,
                                     const encode_tables *tables);
    bool (*read_by_tables)(run_stream *stream, const decode_tables *tables, size_t bit);

    /* These two each take one segment. */
    void (*predict)(run_model *model, const run_list *runs, size_t first, size_t count,
                    run_intervals *intervals);
    bool (*read_by_model)(run_stream *stream, run_model *model, size_t count);
} run_loops;

/* Goes on from byte `at` with a list of `count` starts, and returns the new count. */
static inline size_t find_starts_from(const uint8_t *bytes, size_t at, size_t size,
                                      uint32_t *starts, size_t count)
{
#pragma GCC unroll 4
    for (; at < size; at++) {
        starts[count] = (uint32_t)at;
        count += bytes[at] != bytes[at - 1];
    }
    return count;
}

extern const run_loops bwc_loops_portable, bwc_loops_avx2;

#endif
