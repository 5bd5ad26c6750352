/*
 * The run coder's inner loops. The file that includes this one first defines, for its instruction
 * set:
 *
 *   TARGET, the attribute of every function here;
 *   `lanes`, sixteen 16-bit numbers, and the lanes_*() operations on them;
 *   `queue`, the bytes in order of their next run, and the queue_*() operations on it.
 */
#include "codec/bytes.h"
#include "codec/coders/runs.h"
#include "codec/filters/varint.h"

/* A distribution moves by 2^-shift of the way towards each class that it sees. */
#ifndef RS
#define RS 7
#endif
#ifndef LS
#define LS 8
#endif
#ifndef RO
#define RO 4
#endif
#ifndef LO
#define LO 5
#endif
#define RANK_SHIFT RS
#define RANK_OWN_SHIFT RO
#define LENGTH_SHIFT LS
#define LENGTH_OWN_SHIFT LO
/* Slow steps are often less than one unit. Dither rounds them up just as often as they deserve. */
#define DITHER_STEP 157

#define FILL_SIZE 64

#define GOAL(class, i) (int16_t)(((i) < (class) ? ODDS_SHARED : 0) + CLASSES - 1 - (i))
#define GOAL4(class, i)                                                                            \
    GOAL(class, i), GOAL(class, (i) + 1), GOAL(class, (i) + 2), GOAL(class, (i) + 3)
#define GOALS(class)                                                                               \
    {                                                                                              \
        {                                                                                          \
            GOAL4(class, 0), GOAL4(class, 4), GOAL4(class, 8), GOAL4(class, 12)                    \
        }                                                                                          \
    }
#define GOALS4(class) GOALS(class), GOALS((class) + 1), GOALS((class) + 2), GOALS((class) + 3)

/* For each class, the distribution that is as sure of it as any may be. */
static const odds goals[CLASSES] = {GOALS4(0), GOALS4(4), GOALS4(8), GOALS4(12)};

static TARGET ALWAYS_INLINE lanes expect(odds_set set, bool blend)
{
    lanes main = lanes_load(set.main);
    return blend ? lanes_mean(main, lanes_mean(lanes_load(set.second), lanes_load(set.own))) : main;
}

static TARGET ALWAYS_INLINE void learn(odds_set set, bool blend, size_t class, lanes dither,
                                       int shift, int own_shift)
{
    lanes goal = lanes_load(&goals[class]);
    lanes dithered = lanes_add(goal, lanes_shift(dither, 8 - shift));
    lanes_store(set.main, lanes_approach(lanes_load(set.main), dithered, shift));
    if (blend) {
        lanes_store(set.second, lanes_approach(lanes_load(set.second), dithered, shift));
        lanes_store(set.own, lanes_approach(lanes_load(set.own), goal, own_shift));
    }
}

/* `edge` is two rows: the last lane of the first holds ODDS_TOTAL, the second is overwritten. */
static TARGET ALWAYS_INLINE interval interval_of(lanes expected, size_t class, uint16_t *edge)
{
    lanes_store(edge + CLASSES, expected);
    return (interval){.low = edge[CLASSES + class], .high = edge[CLASSES - 1 + class]};
}

/* Walks backwards with each byte's move-to-front place, which is all that a rank is. */
static TARGET void rank_runs(run_list *runs)
{
    alignas(32) int8_t places[256]; /* less 128, as vector units compare signed bytes */
    for (int byte = 0; byte < 256; byte++)
        places[byte] = (int8_t)(byte - 128);
    const uint8_t *bytes = runs->bytes;
    const uint32_t *starts = runs->starts;
    uint8_t *ranks = runs->ranks;
    size_t seen = 0;
    for (size_t run = runs->count; run-- > 0;) {
        int8_t place = places[bytes[starts[run]]];
#pragma GCC unroll 8
        for (size_t i = 0; i < 256; i++)
            places[i] = (int8_t)(places[i] == place ? INT8_MIN : places[i] + (places[i] < place));
        /* After its last run a byte goes just behind those that are still to come. */
        size_t rank = (size_t)(place + 128);
        ranks[run] = (uint8_t)(rank < seen ? rank : seen);
        seen += rank >= seen;
    }
    ranks[runs->count - 1] = 1;
    for (int byte = 0; byte < 256; byte++)
        runs->alphabet[places[byte] + 128] = (uint8_t)byte;
    runs->alphabet_size = seen;
}

static TARGET ALWAYS_INLINE void predict_with(run_coder *coder, const run_list *runs, size_t first,
                                              size_t count, run_intervals *intervals, bool blend)
{
    run_model *model = &coder->model;
    recent_history recent = coder->recent;
    alignas(32) uint16_t edge[2 * CLASSES] = {[CLASSES - 1] = ODDS_TOTAL};
    lanes dither = lanes_zero();
    for (size_t run = first; run < first + count; run++, intervals++) {
        size_t byte = runs->bytes[runs->starts[run]];
        size_t rank_class = runs->rank_class[runs->ranks[run]];
        size_t length_class = length_class_of(runs, run);
        odds_set ranks = rank_odds(model, recent, byte);
        odds_set lengths = length_odds(model, recent, byte, rank_class);
        remember_run(model, &recent, byte, rank_class, length_class);

        intervals->rank = interval_of(expect(ranks, blend), rank_class, edge);
        intervals->length = interval_of(expect(lengths, blend), length_class, edge);
        learn(ranks, blend, rank_class, dither, RANK_SHIFT, RANK_OWN_SHIFT);
        learn(lengths, blend, length_class, dither, LENGTH_SHIFT, LENGTH_OWN_SHIFT);
        dither = lanes_add_to_low_bytes(dither, DITHER_STEP);
    }
    coder->recent = recent;
}

static TARGET void predict_runs(run_coder *coder, const run_list *runs, size_t first, size_t count,
                                run_intervals *intervals)
{
    if (coder->blend)
        predict_with(coder, runs, first, count, intervals, true);
    else
        predict_with(coder, runs, first, count, intervals, false);
}

static TARGET ALWAYS_INLINE size_t read_class(uint64_t *state, lanes expected, uint16_t *edge)
{
    uint64_t slot = *state % ODDS_TOTAL;
    size_t class = lanes_count_above(expected, (int16_t)slot);
    interval part = interval_of(expected, class, edge);
    *state = (*state >> ODDS_BITS) * ((uint64_t)part.high - part.low) + (slot - part.low);
    return class;
}

/* Takes the plain bits, then refills the state. No branch: whether it needs a word is random. */
static TARGET ALWAYS_INLINE size_t read_value(uint64_t *state, const class_layout *layout,
                                              size_t class, const uint8_t **in)
{
    unsigned bits = layout->bits[class];
    size_t value = layout->first[class] + (size_t)(*state & (((uint64_t)1 << bits) - 1));
    *state = refill(*state >> bits, in);
    return value;
}

static TARGET ALWAYS_INLINE bool read_with(run_reader *reader, size_t count, bool blend)
{
    run_model *model = &reader->coder.model;
    recent_history recent = reader->coder.recent;
    alignas(32) uint16_t edge[2 * CLASSES] = {[CLASSES - 1] = ODDS_TOTAL};
    lanes dither = lanes_zero();
    queue upcoming = queue_open(reader->queue);
    uint64_t rank_state = get_le64(reader->in);
    uint64_t length_state = get_le64(reader->in + STATE_SIZE);
    const uint8_t *in = reader->in + 2 * STATE_SIZE;
    uint8_t *out = reader->out;
    size_t byte = reader->queue[0];

    for (; count > 0 && in <= reader->in_end; count--) {
        odds_set ranks = rank_odds(model, recent, byte);
        size_t rank_class = read_class(&rank_state, expect(ranks, blend), edge);
        size_t rank = read_value(&rank_state, &model->ranks, rank_class, &in);
        learn(ranks, blend, rank_class, dither, RANK_SHIFT, RANK_OWN_SHIFT);

        odds_set lengths = length_odds(model, recent, byte, rank_class);
        size_t length_class = read_class(&length_state, expect(lengths, blend), edge);
        size_t length = read_value(&length_state, &bwc_length_classes, length_class, &in);
        learn(lengths, blend, length_class, dither, LENGTH_SHIFT, LENGTH_OWN_SHIFT);
        dither = lanes_add_to_low_bytes(dither, DITHER_STEP);
        remember_run(model, &recent, byte, rank_class, length_class);

        if (__builtin_expect(length <= FILL_SIZE && reader->out_end - out >= FILL_SIZE, 1)) {
            queue_fill(upcoming, out);
            queue_fill(upcoming, out + FILL_SIZE / 2);
        } else {
            size_t more = 0;
            const uint8_t *from = in;
            if (length_class == LONG_CLASS && !varint_get(&from, reader->in_end, &more))
                return false;
            in = from;
            length += more;
            if (length > (size_t)(reader->out_end - out))
                return false;
            memset(out, (int)byte, length);
        }
        out += length;
        /* No rank is 0, so the next byte need not wait for this run's rank. */
        byte = queue_second(upcoming);
        upcoming = queue_put_back(upcoming, reader->queue, rank);
    }

    queue_close(upcoming, reader->queue);
    reader->coder.recent = recent;
    reader->in = in;
    reader->out = out;
    return in <= reader->in_end && rank_state == STATE_MIN && length_state == STATE_MIN;
}

static TARGET bool read_runs(run_reader *reader, size_t count)
{
    return reader->coder.blend ? read_with(reader, count, true) : read_with(reader, count, false);
}
