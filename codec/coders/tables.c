/*
 * The `tables` stage, the fast level's coder: ranks and lengths by tANS, from tables that are
 * counted for each chunk and stored with it. Nothing adapts, so a run costs two look-ups.
 *
 * ANS decodes in the opposite order to its encoder, so all bits here are written backwards.
 */
#include "codec/bytes.h"
#include "codec/coders/loops.h"
#include "codec/filters/bits.h"
#include "codec/stage.h"

#define CLASS_BITS 4  /* the field for the last class that a table lists */
#define GOLOMB_BITS 1 /* the order of the Exp-Golomb code for a class's share of the states */
#define SPREAD_STEP (STATES / 2 + STATES / 8 + 3)
#define WRITE_ROOM ((size_t)16) /* kept free at the front, as a flush writes 8 bytes */

static const uint8_t weights[KINDS][CLASSES] = {
    [RANK] = {0, 6, 10, 13, 16, 18, 21, 23, 25, 26, 28, 29, 30, 31, 32, 32},
    [LENGTH] = {0, 10, 16, 20, 23, 26, 28, 29, 30, 31, 32, 32, 32, 32, 32, 32},
};

/* How many of a table's states each class has. */
typedef struct shares {
    uint16_t of[CLASSES];
} shares;

typedef struct encode_rule {
    uint32_t bits_bias; /* added to a state, its high half is the number of bits to write */
    int32_t next_at;    /* added to what is left of the state, the index into `next` */
} encode_rule;

/* The encoder's states are the decoder's plus STATES. */
typedef struct encode_table {
    encode_rule rules[CLASSES];
    uint16_t next[STATES];
} encode_table;

typedef struct encoder {
    uint32_t counts[KINDS][CONTEXTS][CLASSES];
    shares shares[KINDS][CONTEXTS];
    encode_table tables[KINDS][CONTEXTS];
} encoder;

typedef struct backward_bits {
    uint64_t pending; /* the earliest bit in the stream is the lowest */
    unsigned count;
    uint8_t *to;
    const uint8_t *floor;
} backward_bits;

static unsigned width_of(uint32_t value)
{
    return value ? 32 - (unsigned)__builtin_clz(value) : 0;
}

/* Deals the states out to the classes, far apart. */
static void spread(const shares *share, uint8_t class_of[STATES])
{
    size_t state = 0;
    for (uint8_t cls = 0; cls < CLASSES; cls++) {
        for (unsigned i = 0; i < share->of[cls]; i++) {
            class_of[state] = cls;
            state = (state + SPREAD_STEP) % STATES;
        }
    }
}

static void count_classes(const run_list *runs, encoder *coder)
{
    uint8_t means[256][KINDS] = {{0}};
    memset(coder->counts, 0, sizeof coder->counts);
    const run_list list = *runs; /* a copy, which the stores below cannot change */
    for (size_t run = 0; run < list.count; run++) {
        uint8_t *mean = means[list.bytes[list.starts[run]]];
        size_t rank_context = mean[RANK] >> MEAN_SHIFT;
        size_t length_context = mean[LENGTH] >> MEAN_SHIFT;
        size_t rank_class = list.rank_class[list.ranks[run]];
        size_t length_class = class_of_length(&list, run_length(&list, run));
        coder->counts[RANK][rank_context][rank_class]++;
        coder->counts[LENGTH][length_context][length_class]++;
        list.notes[run] = (uint8_t)(rank_context * CONTEXTS + length_context);
        mean[RANK] = next_mean(mean[RANK], weights[RANK][rank_class]);
        mean[LENGTH] = next_mean(mean[LENGTH], weights[LENGTH][length_class]);
    }
}

/*
 * Gives every class that occurs a state, and each further one to the class that gains most by it.
 */
static shares share_out(const uint32_t counts[CLASSES])
{
    uint64_t total = 0;
    for (size_t cls = 0; cls < CLASSES; cls++)
        total += counts[cls];
    shares share = {{0}};
    if (total == 0)
        return (shares){.of = {STATES}};
    unsigned left = STATES;
    for (size_t cls = 0; cls < CLASSES; cls++) {
        uint64_t sure = (uint64_t)counts[cls] * (STATES - CLASSES) / total;
        share.of[cls] = (uint16_t)(sure == 0 && counts[cls] > 0 ? 1 : sure);
        left -= share.of[cls];
    }
    for (; left > 0; left--) {
        size_t best = 0;
        for (size_t cls = 1; cls < CLASSES; cls++) {
            if (counts[cls] * (2 * (uint64_t)share.of[best] + 1) >
                counts[best] * (2 * (uint64_t)share.of[cls] + 1))
                best = cls;
        }
        share.of[best]++;
    }
    return share;
}

static void build_encode_table(const shares *share, encode_table *table)
{
    uint32_t next_free[CLASSES];
    uint32_t used = 0;
    for (size_t cls = 0; cls < CLASSES; cls++) {
        uint32_t count = share->of[cls];
        uint32_t most_bits = STATE_BITS + 1 - width_of(count);
        table->rules[cls] = (encode_rule){.bits_bias = (most_bits << 16) - (count << most_bits),
                                          .next_at = (int32_t)used - (int32_t)count};
        next_free[cls] = used;
        used += count;
    }
    uint8_t class_of[STATES];
    spread(share, class_of);
    for (uint32_t state = 0; state < STATES; state++)
        table->next[next_free[class_of[state]]++] = (uint16_t)(STATES + state);
}

static ALWAYS_INLINE void prepend(backward_bits *bits, uint64_t value, unsigned count)
{
    bits->pending = bits->pending << count | value;
    bits->count += count;
}

/* Leaves under 8 bits pending. Out of room, it stays in place, for the caller to notice later. */
static ALWAYS_INLINE void flush(backward_bits *bits)
{
    put_le64(bits->to - 8, bits->pending << (63 - bits->count) << 1);
    if (bits->to > bits->floor)
        bits->to -= bits->count / 8;
    bits->count %= 8;
}

static ALWAYS_INLINE uint32_t prepend_value(backward_bits *bits, uint32_t state,
                                            const encode_table *table, const class_layout *layout,
                                            size_t cls, size_t value)
{
    encode_rule rule = table->rules[cls];
    unsigned count = (state + rule.bits_bias) >> 16;
    prepend(bits, (value - layout->first[cls]) << count | (state & ((1U << count) - 1)),
            count + layout->bits[cls]);
    return table->next[(int32_t)(state >> count) + rule.next_at];
}

static backward_bits prepend_runs(backward_bits bits, const run_list *runs, const encoder *coder)
{
    const run_list list = *runs;
    uint32_t rank_state = STATES;
    uint32_t length_state = STATES;
    for (size_t run = list.count; run-- > 0;) {
        size_t length = run_length(&list, run);
        if (__builtin_expect(length >= LONG_LENGTH, 0)) {
            uint64_t excess = length - LONG_LENGTH;
            unsigned width = width_of((uint32_t)excess);
            prepend(&bits, excess << LONG_WIDTH_BITS | width, LONG_WIDTH_BITS + width);
            flush(&bits);
            length = LONG_LENGTH;
        }
        size_t note = list.notes[run];
        size_t rank = list.ranks[run];
        length_state = prepend_value(&bits, length_state, &coder->tables[LENGTH][note % CONTEXTS],
                                     &bwc_length_classes, list.length_class[length], length);
        rank_state = prepend_value(&bits, rank_state, &coder->tables[RANK][note / CONTEXTS],
                                   &list.rank_classes, list.rank_class[rank], rank);
        flush(&bits);
    }
    prepend(&bits, length_state - STATES, STATE_BITS);
    prepend(&bits, rank_state - STATES, STATE_BITS);
    flush(&bits);
    return bits;
}

/* The first class is left out: it has the states that the others leave. */
static void prepend_shares(backward_bits *bits, const shares *share)
{
    unsigned last = CLASSES - 1;
    while (last > 0 && share->of[last] == 0)
        last--;
    for (unsigned cls = last; cls > 0; cls--) {
        uint32_t number = share->of[cls] + (1U << GOLOMB_BITS);
        unsigned digits = width_of(number) - 1;
        prepend(bits, number - (1U << digits), digits);
        prepend(bits, 1U << (digits - GOLOMB_BITS), digits - GOLOMB_BITS + 1);
        flush(bits);
    }
    prepend(bits, last, CLASS_BITS);
    flush(bits);
}

static size_t write_tables(const run_loops *loops, const run_list *runs, void *memory, uint8_t *out,
                           size_t room)
{
    (void)loops;
    if (room <= WRITE_ROOM)
        return room;
    encoder *coder = memory;
    count_classes(runs, coder);
    for (size_t kind = 0; kind < KINDS; kind++) {
        for (size_t context = 0; context < CONTEXTS; context++) {
            coder->shares[kind][context] = share_out(coder->counts[kind][context]);
            build_encode_table(&coder->shares[kind][context], &coder->tables[kind][context]);
        }
    }

    backward_bits bits = {.to = out + room, .floor = out + WRITE_ROOM};
    bits = prepend_runs(bits, runs, coder);
    for (size_t kind = KINDS; kind-- > 0;) {
        for (size_t context = CONTEXTS; context-- > 0;)
            prepend_shares(&bits, &coder->shares[kind][context]);
    }
    /* Zeros up to a byte's start, and a one that marks their end. */
    prepend(&bits, 1U << (7 - bits.count), 8 - bits.count);
    flush(&bits);
    if (bits.to <= bits.floor)
        return room;
    size_t size = (size_t)(out + room - bits.to);
    memmove(out, bits.to, size);
    return size;
}

/* Takes zeros and a one, and returns how many zeros; more than `most` if there are too many. */
static unsigned take_zeros(bit_unpacker *bits, unsigned most)
{
    unsigned zeros = 0;
    while (zeros <= most && bits_get(bits, 1) == 0)
        zeros++;
    return zeros;
}

static bool take_shares(bit_unpacker *bits, shares *share)
{
    *share = (shares){.of = {STATES}};
    unsigned last = (unsigned)bits_get(bits, CLASS_BITS);
    for (unsigned cls = 1; cls <= last; cls++) {
        unsigned digits = take_zeros(bits, STATE_BITS) + GOLOMB_BITS;
        uint64_t count = (1U << digits) + bits_get(bits, digits) - (1U << GOLOMB_BITS);
        if (count > share->of[0])
            return false;
        share->of[cls] = (uint16_t)count;
        share->of[0] = (uint16_t)(share->of[0] - count);
    }
    return true;
}

static void build_decode_table(shares share, const class_layout *layout,
                               const uint8_t weight[CLASSES], decode_entry entries[STATES])
{
    uint8_t class_of[STATES];
    spread(&share, class_of);
    for (size_t state = 0; state < STATES; state++) {
        size_t cls = class_of[state];
        uint32_t number = share.of[cls]++;
        unsigned bits = STATE_BITS + 1 - width_of(number);
        entries[state] = (decode_entry){
            .next = (uint16_t)((number << bits) - STATES),
            .first = layout->first[cls],
            .state_bits = (uint8_t)bits,
            .all_bits = (uint8_t)(bits + layout->bits[cls]),
            .weight = weight[cls],
        };
    }
}

static bool read_tables(const run_loops *loops, run_stream *stream, void *memory)
{
    decode_tables *tables = memory;
    bit_unpacker bits = {.bytes = stream->in, .size = (size_t)(stream->in_end - stream->in)};
    if (take_zeros(&bits, 7) > 7)
        return false;
    for (size_t kind = 0; kind < KINDS; kind++) {
        const class_layout *layout = kind == RANK ? &stream->rank_classes : &bwc_length_classes;
        for (size_t context = 0; context < CONTEXTS; context++) {
            shares share;
            if (!take_shares(&bits, &share))
                return false;
            build_decode_table(share, layout, weights[kind], tables->entries[kind][context]);
        }
    }
    return bits_consumed(&bits) <= bits.size &&
           loops->read_by_tables(stream, tables, bits.position);
}

static const run_coder tables_coder = {
    .write_memory = sizeof(encoder),
    .read_memory = sizeof(decode_tables),
    .write = write_tables,
    .read = read_tables,
};

static bwc_status tables_forward(bwc_context *context, unsigned param, const uint8_t *in,
                                 size_t in_size, uint8_t *out, size_t *out_size)
{
    (void)param;
    return bwc_runs_encode(context, &tables_coder, in, in_size, out, out_size);
}

static bwc_status tables_inverse(bwc_context *context, unsigned param, const uint8_t *in,
                                 size_t in_size, uint8_t *out, size_t out_size)
{
    (void)param;
    return bwc_runs_decode(context, &tables_coder, in, in_size, out, out_size);
}

const bwc_stage bwc_stage_tables = {
    .name = "tables",
    .bound = bwc_runs_bound,
    .forward = tables_forward,
    .inverse = tables_inverse,
};
