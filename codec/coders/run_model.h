/*
 * What the run coder knows when it codes a run: the distributions, and the history that picks among
 * them. The encoder, the decoder and the trainer of the starting distributions all go through here.
 */
#ifndef CODEC_CODERS_RUN_MODEL_H
#define CODEC_CODERS_RUN_MODEL_H

#include "codec/coders/run_classes.h"
#include "codec/context.h"

#include <stdalign.h>

#define ODDS_BITS 15
#define ODDS_TOTAL (1U << ODDS_BITS)
/* What distributions share out. The rest keeps every class possible, and leaves room for dither. */
#define ODDS_SHARED (ODDS_TOTAL - 256 - CLASSES)

/* `above[i]` is the chance of a class above i, out of ODDS_TOTAL. It falls strictly, to 0. */
typedef struct odds {
    alignas(32) int16_t above[CLASSES];
} odds;

/* The distributions that start from trained values. */
typedef struct shared_odds {
    odds rank_by_mean[CLASSES * CLASSES];
    odds rank_by_last[CLASSES * 4];
    odds length_by_mean[CLASSES * 4];
    odds length_by_trend[CLASSES * 4];
    odds any_rank, any_length; /* where each byte's own distributions start */
} shared_odds;

extern const shared_odds bwc_run_priors;

/* Means are running averages of weights, from 0 to 255. */
typedef struct byte_history {
    uint8_t rank_mean;
    uint8_t length_mean;
    uint8_t rank_class;
    uint8_t unused;
} byte_history;

typedef struct recent_history {
    size_t rank_class;
    size_t length_mean;
} recent_history;

typedef struct run_model {
    shared_odds shared;
    odds rank_by_byte[256];
    odds length_by_byte[256];
    byte_history bytes[256];
    class_layout ranks;
} run_model;

typedef struct odds_set {
    odds *main; /* the only one at the fast level */
    odds *second;
    odds *own; /* the byte's own, which adapts quickly */
} odds_set;

#ifndef CR
#define CR 0, 1, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3
#endif
#ifndef RW
#define RW 0, 17, 34, 51, 68, 85, 102, 119, 136, 153, 170, 187, 204, 221, 238, 255
#endif
#ifndef LW
#define LW 0, 34, 68, 102, 136, 170, 204, 238, 255, 255, 255, 255, 255, 255, 255, 255
#endif
static const uint8_t coarse_rank[CLASSES] = {CR};
static const uint8_t rank_weight[CLASSES] = {RW};
static const uint8_t length_weight[CLASSES] = {LW};

static ALWAYS_INLINE odds_set rank_odds(run_model *model, recent_history recent, size_t byte)
{
    byte_history past = model->bytes[byte];
    return (odds_set){
        .main = &model->shared.rank_by_mean[(past.rank_mean & 0xF0U) + recent.rank_class],
        .second = &model->shared
                       .rank_by_last[past.rank_class + 16 * (size_t)coarse_rank[recent.rank_class]],
        .own = &model->rank_by_byte[byte],
    };
}

static ALWAYS_INLINE odds_set length_odds(run_model *model, recent_history recent, size_t byte,
                                          size_t rank_class)
{
    byte_history past = model->bytes[byte];
    return (odds_set){
        .main =
            &model->shared
                 .length_by_mean[(past.length_mean >> 4) + 16 * (size_t)coarse_rank[rank_class]],
        .second = &model->shared.length_by_trend[(recent.length_mean >> 8) +
                                                 16 * (size_t)coarse_rank[past.rank_class]],
        .own = &model->length_by_byte[byte],
    };
}

#ifndef TS
#define TS 4
#endif
static ALWAYS_INLINE void remember_run(run_model *model, recent_history *recent, size_t byte,
                                       size_t rank_class, size_t length_class)
{
    byte_history *past = &model->bytes[byte];
    past->rank_mean = (uint8_t)((3U * past->rank_mean + rank_weight[rank_class]) / 4);
    past->length_mean = (uint8_t)((3U * past->length_mean + length_weight[length_class]) / 4);
    past->rank_class = (uint8_t)rank_class;
    recent->rank_class = rank_class;
    recent->length_mean +=
        ((size_t)length_weight[length_class] << (4 - TS)) - (recent->length_mean >> TS);
}

#endif
