/*
 * Stages: the reversible steps of which recipes are made, and the one table that lists them.
 */
#ifndef CODEC_STAGE_H
#define CODEC_STAGE_H

#include "codec/bwtfs_codec.h"
#include "codec/context.h"
#include "codec/order.h"

#include <stdbool.h>

/* Ids are stored in chunks: never change or reuse one. */
typedef enum stage_id {
    STAGE_SORT = 1,
    STAGE_TABLES = 2,
    STAGE_RUNS = 3,
    STAGE_MIX = 4,
    STAGE_LZ = 5,
    STAGE_X86 = 6,
    STAGE_PLANES = 7,
    STAGE_DELTA = 8,
    STAGE_XOR = 9,
    STAGE_FOR = 10,
    STAGE_PFOR = 11,
    STAGE_BWT = 12,
    STAGE_MTF = 13,
    STAGE_MTF_AHEAD = 14,
    STAGE_MTF_WAIT = 15,
    STAGE_RLE = 16,
    STAGE_HUFFMAN = 17,
    STAGE_ARI = 18,
    STAGE_PAIRS = 19,
    STAGE_LZP = 20,
    STAGE_ID_END
} stage_id;

/* The parameter of `pairs`: what its encoder aims at. */
enum {
    PAIRS_CAREFUL = 0, /* the smallest chunk */
    PAIRS_EAGER = 1    /* the shortest sort */
};

/* The most that passes between two stages. A recipe that would exceed it stores its content raw. */
#define STAGE_SIZE_MAX (2 * BWC_CHUNK_MAX)

/*
 * In both directions `in` and `out` are never NULL, never overlap, have no alignment and no slack
 * past their sizes, and may be empty. `param` has passed bwc_stage_accepts().
 */
typedef struct bwc_stage {
    const char *name;

    /* All three are 0 for a stage that takes no parameter. */
    uint8_t param_min;
    uint8_t param_max;
    uint8_t param_default;

    /* The most that `forward` writes for `size` bytes. NULL: always exactly `size`. */
    size_t (*bound)(size_t size, unsigned param);

    /* `out` has room for the bound. Fails only with BWC_E_MEMORY. */
    bwc_status (*forward)(bwc_context *context, unsigned param, const uint8_t *in, size_t in_size,
                          uint8_t *out, size_t *out_size);

    /*
     * Writes exactly `out_size` bytes, or fails with BWC_E_CORRUPT or BWC_E_MEMORY. `in` is
     * hostile; all that has been checked is that `in_size` respects the bound for `out_size`.
     */
    bwc_status (*inverse)(bwc_context *context, unsigned param, const uint8_t *in, size_t in_size,
                          uint8_t *out, size_t out_size);
} bwc_stage;

extern const bwc_stage bwc_stage_sort, bwc_stage_tables, bwc_stage_runs, bwc_stage_mix;
extern const bwc_stage bwc_stage_lz, bwc_stage_lzp, bwc_stage_pairs;
extern const bwc_stage bwc_stage_x86, bwc_stage_planes;
extern const bwc_stage bwc_stage_delta, bwc_stage_xor, bwc_stage_for, bwc_stage_pfor;
extern const bwc_stage bwc_stage_bwt, bwc_stage_mtf, bwc_stage_mtf_ahead, bwc_stage_mtf_wait;
extern const bwc_stage bwc_stage_rle, bwc_stage_huffman, bwc_stage_ari;

/* NULL if no stage has this id. */
const bwc_stage *bwc_stage_find(unsigned id);

bool bwc_stage_accepts(const bwc_stage *stage, unsigned param);
size_t bwc_stage_bound(const bwc_stage *stage, size_t size, unsigned param);

/* The most filters that a level puts ahead of its sort and its coder. */
#define FILTERS_MAX (BWC_STEPS_MAX - 2)

/* A smaller chunk says too little about itself to be probed, and is simply sorted. */
#define PROBED_MIN 1024

typedef struct filter_choice {
    bool incompressible; /* take the steps, if any, but no sort and no coder */
    bool text;           /* sort in the order that suits text */
    bool pairs;          /* try `pairs`, and take the steps only if that does not pay */
    uint8_t count;
    bwc_step steps[FILTERS_MAX];
} filter_choice;

/*
 * Picks the filters for one chunk from a cheap sample. May use the context's scratch memory, and
 * fails only with BWC_E_MEMORY. The encoder leaves out a chosen `lz` that does not shorten its
 * input.
 */
bwc_status bwc_choose_filters(bwc_context *context, bwc_level level, const uint8_t *content,
                              size_t size, filter_choice *choice);

#endif
