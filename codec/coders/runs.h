/*
 * Between the run coder's framing (runs.c) and its inner loops (run_loops.h), which are compiled
 * once for each instruction set.
 */
#ifndef CODEC_CODERS_RUNS_H
#define CODEC_CODERS_RUNS_H

#include "codec/coders/run_model.h"

/* rANS writes backwards, so the encoder holds this many runs' odds before it writes any. */
#define SEGMENT_RUNS ((size_t)1 << 16)
#define STATE_MIN ((uint64_t)1 << 31)
#define STATE_SIZE ((size_t)8)
#define WORD_SIZE ((size_t)4)
/* The most that one run takes from the stream: a word for each state, and a long length. */
#define RUN_SIZE_MAX (3 * WORD_SIZE)

/*
 * A run's rank is the number of different bytes between it and the next run of its byte. Unlike a
 * move-to-front rank it comes after the byte is known, so that the byte's history can predict it.
 */
typedef struct run_list {
    const uint8_t *bytes;
    uint32_t *starts; /* one for each run, and then the end */
    uint8_t *ranks;
    size_t count;
    size_t alphabet_size;
    uint8_t alphabet[256]; /* in order of first appearance */
    uint8_t rank_class[RANK_MAX + 1];
    uint8_t length_class[LONG_LENGTH + 1];
} run_list;

static inline size_t length_class_of(const run_list *runs, size_t run)
{
    size_t length = runs->starts[run + 1] - runs->starts[run];
    return runs->length_class[length < LONG_LENGTH ? length : LONG_LENGTH];
}

/* The part of ODDS_TOTAL that a class was given. */
typedef struct interval {
    uint16_t low, high;
} interval;

typedef struct run_intervals {
    interval rank, length;
} run_intervals;

/* What both directions carry from one segment to the next. */
typedef struct run_coder {
    run_model model;
    recent_history recent;
    bool blend; /* three distributions for each class, rather than one */
} run_coder;

typedef struct run_reader {
    run_coder coder;
    alignas(32) uint8_t queue[256 + 32]; /* the bytes in order of their next run, and slack */
    const uint8_t *in, *in_end;          /* RUN_SIZE_MAX bytes past the end can be read */
    uint8_t *out, *out_end;
} run_reader;

typedef struct run_loops {
    /* Fills in `ranks`, `alphabet` and `alphabet_size`. */
    void (*rank)(run_list *runs);
    void (*predict)(run_coder *coder, const run_list *runs, size_t first, size_t count,
                    run_intervals *intervals);
    /* Decodes one segment. False if it is damaged. */
    bool (*read)(run_reader *reader, size_t count);
} run_loops;

extern const run_loops bwc_run_loops_portable, bwc_run_loops_avx2;

/* The room that bwc_runs_find() needs, aligned for uint32_t. */
size_t bwc_runs_room(size_t size);

/* Lists the runs of one or more bytes. Returns the end of the room that it used. */
uint8_t *bwc_runs_find(const run_loops *loops, const uint8_t *bytes, size_t size, void *room,
                       run_list *runs);

#endif
