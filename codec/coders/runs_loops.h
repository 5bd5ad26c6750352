/* The `runs` coder's inner loops. See loops.h. */
#include "codec/filters/varint.h"

/* A distribution moves by 2^-shift of the way towards each class that it sees. */
#define RANK_SHIFT 7
#define LENGTH_SHIFT 8
#define RANK_OWN_SHIFT 4
#define LENGTH_OWN_SHIFT 5
/* Slow steps are often less than one unit. Dither rounds them up just as often as they deserve. */
#define DITHER_STEP 157

static TARGET ALWAYS_INLINE lanes expect(odds_set set)
{
    return lanes_mean(lanes_load(set.main),
                      lanes_mean(lanes_load(set.second), lanes_load(set.own)));
}

static TARGET ALWAYS_INLINE void learn(odds_set set, const class_facts *seen, lanes dither,
                                       int shift, int own_shift)
{
    lanes goal = lanes_load(&seen->goal);
    lanes dithered = lanes_add(goal, lanes_shift(dither, 8 - shift));
    lanes main = lanes_approach(lanes_load(set.main), dithered, shift);
    lanes second = lanes_approach(lanes_load(set.second), dithered, shift);
    lanes own = lanes_approach(lanes_load(set.own), goal, own_shift);
    lanes_store(set.main, main);
    lanes_store(set.second, second);
    lanes_store(set.own, own);
}

/* `edge` is two rows: the last lane of the first holds ODDS_TOTAL, the second is overwritten. */
static TARGET ALWAYS_INLINE interval interval_of(lanes expected, size_t cls, uint16_t *edge)
{
    lanes_store(edge + CLASSES, expected);
    return (interval){.low = edge[CLASSES + cls], .high = edge[CLASSES - 1 + cls]};
}

static TARGET void predict_runs(run_model *model, const run_list *runs, size_t first, size_t count,
                                run_intervals *intervals)
{
    const run_list list = *runs; /* a copy, which the stores below cannot change */
    recent_history recent = model->recent;
    alignas(32) uint16_t edge[2 * CLASSES] = {[CLASSES - 1] = ODDS_TOTAL};
    lanes dither = lanes_zero();
    for (size_t run = first; run < first + count; run++, intervals++) {
        size_t byte = list.bytes[list.starts[run]];
        size_t rank_class = list.rank_class[list.ranks[run]];
        size_t length_class = class_of_length(&list, run_length(&list, run));
        odds_set ranks = rank_odds(model, recent, byte);
        odds_set lengths = length_odds(model, recent, byte, rank_class);
        remember_run(model, &recent, byte, rank_class, length_class);

        intervals->rank = interval_of(expect(ranks), rank_class, edge);
        learn(ranks, &model->classes[rank_class], dither, RANK_SHIFT, RANK_OWN_SHIFT);
        intervals->length = interval_of(expect(lengths), length_class, edge);
        learn(lengths, &model->classes[length_class], dither, LENGTH_SHIFT, LENGTH_OWN_SHIFT);
        dither = lanes_add_to_low_bytes(dither, DITHER_STEP);
    }
    model->recent = recent;
}

static TARGET ALWAYS_INLINE size_t read_class(uint64_t *state, lanes expected, uint16_t *edge)
{
    uint64_t slot = *state % ODDS_TOTAL;
    size_t cls = lanes_count_above(expected, (int16_t)slot);
    interval part = interval_of(expected, cls, edge);
    *state = (*state >> ODDS_BITS) * ((uint64_t)part.high - part.low) + (slot - part.low);
    return cls;
}

static TARGET ALWAYS_INLINE size_t read_plain_bits(uint64_t *state, unsigned bits,
                                                   const uint8_t **in)
{
    size_t value = low_bits(*state, bits);
    *state = refill(*state >> bits, in);
    return value;
}

static TARGET bool read_by_model(run_stream *stream, run_model *model, size_t count)
{
    recent_history recent = model->recent;
    alignas(32) uint16_t edge[2 * CLASSES] = {[CLASSES - 1] = ODDS_TOTAL};
    lanes dither = lanes_zero();
    uint64_t rank_state = get_le64(stream->in);
    uint64_t length_state = get_le64(stream->in + STATE_SIZE);
    const uint8_t *in = stream->in + 2 * STATE_SIZE;
    uint8_t *out = stream->out;
    queue upcoming = queue_open(stream->queue);
    size_t byte = stream->queue[0];

    for (; count > 0; count--) {
        if (in > stream->in_end)
            return false;
        odds_set ranks = rank_odds(model, recent, byte);
        size_t rank_class = read_class(&rank_state, expect(ranks), edge);
        const class_facts *seen = &model->classes[rank_class];
        learn(ranks, seen, dither, RANK_SHIFT, RANK_OWN_SHIFT);
        size_t rank = seen->rank_first + read_plain_bits(&rank_state, seen->rank_bits, &in);

        odds_set lengths = length_odds(model, recent, byte, rank_class);
        size_t length_class = read_class(&length_state, expect(lengths), edge);
        seen = &model->classes[length_class];
        learn(lengths, seen, dither, LENGTH_SHIFT, LENGTH_OWN_SHIFT);
        size_t length = seen->length_first + read_plain_bits(&length_state, seen->length_bits, &in);
        dither = lanes_add_to_low_bytes(dither, DITHER_STEP);
        remember_run(model, &recent, byte, rank_class, length_class);

        if (__builtin_expect(length == LONG_LENGTH, 0)) {
            size_t excess = 0;
            if (!varint_get(&in, stream->in_end, &excess))
                return false;
            length += excess;
        }
        if (!put_run(upcoming, out, stream->out_end, length))
            return false;
        out += length;
        /* No rank is 0, so the next byte need not wait for this run's rank. */
        byte = queue_at(upcoming, 1);
        upcoming = queue_put_back(upcoming, stream->queue, rank);
    }

    queue_close(upcoming, stream->queue);
    model->recent = recent;
    stream->in = in;
    stream->out = out;
    return in <= stream->in_end && rank_state == STATE_MIN && length_state == STATE_MIN;
}
