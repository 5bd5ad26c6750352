/*
 * The `runs` stage, the default level's coder: ranks and lengths by rANS, each from the mean of
 * three adaptive distributions of its 16 classes.
 */
#include "codec/bytes.h"
#include "codec/coders/loops.h"
#include "codec/coders/run_list.h"
#include "codec/filters/varint.h"
#include "codec/stage.h"

/* rANS writes backwards, so the encoder holds this many runs' intervals before it writes any. */
#define SEGMENT_RUNS ((size_t)1 << 16)
#define RUN_SIZE_MAX (2 * WORD_SIZE + VARINT_MAX)

static const uint8_t grades[CLASSES] = {0, 1, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3};
static const uint8_t rank_weights[CLASSES] = {0,   17,  34,  51,  68,  85,  102, 119,
                                              136, 153, 170, 187, 204, 221, 238, 255};
static const uint8_t length_weights[CLASSES] = {0,   50,  85,  112, 140, 165, 187, 205,
                                                220, 230, 240, 250, 255, 255, 255, 255};

typedef struct encoder {
    run_model model;
    run_intervals intervals[SEGMENT_RUNS];
} encoder;

void bwc_runs_model_start(run_model *model, const class_layout *rank_classes)
{
    model->shared = bwc_runs_priors;
    for (size_t byte = 0; byte < 256; byte++) {
        model->own[byte].rank = bwc_runs_priors.any_rank;
        model->own[byte].length = bwc_runs_priors.any_length;
    }
    for (size_t cls = 0; cls < CLASSES; cls++) {
        class_facts *facts = &model->classes[cls];
        *facts = (class_facts){
            .rank_first = rank_classes->first[cls],
            .rank_bits = rank_classes->bits[cls],
            .rank_weight = rank_weights[cls],
            .length_first = bwc_length_classes.first[cls],
            .length_bits = bwc_length_classes.bits[cls],
            .length_weight = length_weights[cls],
            .grade_rows = grades[cls] * (uint32_t)CLASSES,
        };
        for (size_t i = 0; i < CLASSES; i++)
            facts->goal.above[i] = (int16_t)((i < cls ? ODDS_SHARED : 0) + CLASSES - 1 - i);
    }
    memset(model->bytes, 0, sizeof model->bytes);
    model->recent = (recent_history){0};
}

static size_t segment_size(size_t count, size_t first)
{
    return count - first < SEGMENT_RUNS ? count - first : SEGMENT_RUNS;
}

/* The word is always written, and kept only if the state is too full: no branch to mispredict. */
static ALWAYS_INLINE uint64_t write_value(uint64_t state, interval part, unsigned bits,
                                          size_t offset, uint8_t **to)
{
    uint64_t width = (uint64_t)part.high - part.low;
    size_t full = state >> (63 - ODDS_BITS - bits) >= width;
    put_le32(*to - WORD_SIZE, (uint32_t)state);
    *to -= WORD_SIZE * full;
    state = (state >> 32 * full) << bits | offset;
    return (state / width << ODDS_BITS) + state % width + part.low;
}

/* Writes backwards from `to`, and returns where the segment starts; NULL if it does not fit. */
static uint8_t *write_segment(const run_list *runs, size_t first, size_t count,
                              const run_intervals *intervals, const uint8_t *floor, uint8_t *to)
{
    const run_list list = *runs; /* a copy, which the stores below cannot change */
    const class_layout *ranks = &list.rank_classes;
    const class_layout *lengths = &bwc_length_classes;
    uint64_t rank_state = STATE_MIN;
    uint64_t length_state = STATE_MIN;
    while (count-- > 0) {
        if ((size_t)(to - floor) < RUN_SIZE_MAX + 2 * STATE_SIZE)
            return NULL;
        size_t run = first + count;
        size_t length = run_length(&list, run);
        size_t cls = class_of_length(&list, length);
        size_t offset = length - lengths->first[cls];
        if (cls == LONG_CLASS) {
            uint8_t number[VARINT_MAX];
            size_t size = (size_t)(varint_put(number, offset) - number);
            to -= size;
            memcpy(to, number, size);
            offset = 0;
        }
        length_state =
            write_value(length_state, intervals[count].length, lengths->bits[cls], offset, &to);
        size_t rank = list.ranks[run];
        cls = list.rank_class[rank];
        rank_state = write_value(rank_state, intervals[count].rank, ranks->bits[cls],
                                 rank - ranks->first[cls], &to);
    }
    to -= 2 * STATE_SIZE;
    put_le64(to, rank_state);
    put_le64(to + STATE_SIZE, length_state);
    return to;
}

static size_t write_runs(const run_loops *loops, const run_list *runs, void *memory, uint8_t *out,
                         size_t room)
{
    encoder *coder = memory;
    bwc_runs_model_start(&coder->model, &runs->rank_classes);
    size_t used = 0;
    for (size_t first = 0; first < runs->count; first += SEGMENT_RUNS) {
        size_t count = segment_size(runs->count, first);
        loops->predict(&coder->model, runs, first, count, coder->intervals);
        const uint8_t *start =
            write_segment(runs, first, count, coder->intervals, out + used, out + room);
        if (!start)
            return room;
        size_t size = (size_t)(out + room - start);
        memmove(out + used, start, size);
        used += size;
    }
    return used;
}

static bool read_runs(const run_loops *loops, run_stream *stream, void *memory)
{
    run_model *model = memory;
    bwc_runs_model_start(model, &stream->rank_classes);
    for (size_t first = 0; first < stream->count; first += SEGMENT_RUNS) {
        if (!loops->read_by_model(stream, model, segment_size(stream->count, first)))
            return false;
    }
    return true;
}

static const run_coder runs_coder = {
    .write_memory = sizeof(encoder),
    .read_memory = sizeof(run_model),
    .write = write_runs,
    .read = read_runs,
};

static bwc_status runs_forward(bwc_context *context, unsigned param, const uint8_t *in,
                               size_t in_size, uint8_t *out, size_t *out_size)
{
    (void)param;
    return bwc_runs_encode(context, &runs_coder, in, in_size, out, out_size);
}

static bwc_status runs_inverse(bwc_context *context, unsigned param, const uint8_t *in,
                               size_t in_size, uint8_t *out, size_t out_size)
{
    (void)param;
    return bwc_runs_decode(context, &runs_coder, in, in_size, out, out_size);
}

const bwc_stage bwc_stage_runs = {
    .name = "runs",
    .bound = bwc_runs_bound,
    .forward = runs_forward,
    .inverse = runs_inverse,
};
