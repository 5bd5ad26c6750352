/*
 * What the `runs` coder knows when it codes a run: the distributions, and the history that picks
 * among them. The encoder, the decoder and the trainer of the starting distributions all use this.
 */
#ifndef CODEC_CODERS_RUNS_MODEL_H
#define CODEC_CODERS_RUNS_MODEL_H

#include "codec/coders/run_types.h"

#define ODDS_BITS 15
#define ODDS_TOTAL (1U << ODDS_BITS)
/* What distributions share out. The rest keeps every class possible, and leaves room for dither. */
#define ODDS_SHARED (ODDS_TOTAL - 256 - CLASSES)

/* rANS states stay within 31 and 63 bits, and give or take a 32-bit word at a time. */
#define STATE_MIN ((uint64_t)1 << 31)
#define STATE_SIZE ((size_t)8)
#define WORD_SIZE ((size_t)4)

#define GRADES 4 /* the coarse form of a rank's class */

/* `above[i]` is the chance of a class above i, out of ODDS_TOTAL. It falls strictly, to 0. */
typedef struct odds {
    alignas(32) int16_t above[CLASSES];
} odds;

/* The part of ODDS_TOTAL that a class was given. */
typedef struct interval {
    uint16_t low, high;
} interval;

typedef struct run_intervals {
    interval rank, length;
} run_intervals;

/* The distributions that start from trained values. */
typedef struct shared_odds {
    odds rank_by_mean[CLASSES * CLASSES];
    odds rank_by_last[CLASSES * GRADES];
    odds length_by_mean[CLASSES * GRADES];
    odds length_by_trend[CLASSES * GRADES];
    odds any_rank, any_length; /* where each byte's own distributions start */
} shared_odds;

extern const shared_odds bwc_runs_priors;

/* All that the inner loops need of a class, side by side. */
typedef struct class_facts {
    odds goal; /* the distribution that is as sure of this class as any may be */
    uint32_t rank_first, rank_bits, rank_weight;
    uint32_t length_first, length_bits, length_weight;
    uint32_t grade_rows; /* the rank's grade, times CLASSES */
} class_facts;

/* Means are running averages of weights, from 0 to 255. */
typedef struct byte_history {
    uint8_t rank_mean, length_mean;
    uint8_t rank_class, grade_rows; /* of its last run */
} byte_history;

typedef struct recent_history {
    size_t rank_class;
    size_t trend; /* of all lengths, from 0 to 4095 */
} recent_history;

typedef struct run_model {
    shared_odds shared;
    struct {
        odds rank, length;
    } own[256];
    class_facts classes[CLASSES];
    byte_history bytes[256];
    recent_history recent;
} run_model;

void bwc_runs_model_start(run_model *model, const class_layout *rank_classes);

/* A class is expected by the mean of three distributions, of which `main` counts twice. */
typedef struct odds_set {
    odds *main, *second, *own;
} odds_set;

static ALWAYS_INLINE odds_set rank_odds(run_model *model, recent_history recent, size_t byte)
{
    const byte_history *past = &model->bytes[byte];
    size_t grade_rows = model->classes[recent.rank_class].grade_rows;
    return (odds_set){
        .main = &model->shared.rank_by_mean[(past->rank_mean & 0xF0U) + recent.rank_class],
        .second = &model->shared.rank_by_last[grade_rows + past->rank_class],
        .own = &model->own[byte].rank,
    };
}

static ALWAYS_INLINE odds_set length_odds(run_model *model, recent_history recent, size_t byte,
                                          size_t rank_class)
{
    const byte_history *past = &model->bytes[byte];
    size_t grade_rows = model->classes[rank_class].grade_rows;
    return (odds_set){
        .main = &model->shared.length_by_mean[grade_rows + (size_t)past->length_mean / 16],
        .second = &model->shared.length_by_trend[past->grade_rows + recent.trend / 256],
        .own = &model->own[byte].length,
    };
}

static ALWAYS_INLINE void remember_run(run_model *model, recent_history *recent, size_t byte,
                                       size_t rank_class, size_t length_class)
{
    const class_facts *rank = &model->classes[rank_class];
    uint32_t length_weight = model->classes[length_class].length_weight;
    byte_history *past = &model->bytes[byte];
    past->rank_mean = (uint8_t)((3U * past->rank_mean + rank->rank_weight) / 4);
    past->length_mean = (uint8_t)((3U * past->length_mean + length_weight) / 4);
    past->rank_class = (uint8_t)rank_class;
    past->grade_rows = (uint8_t)rank->grade_rows;
    recent->rank_class = rank_class;
    recent->trend += length_weight - recent->trend / 16;
}

#endif
