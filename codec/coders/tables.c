/*
 * The `tables` stage, the fast level's coder: ranks and lengths by tANS, from tables that are
 * counted for each chunk and stored with it. Nothing adapts, so a run costs two look-ups.
 *
 * ANS decodes in the opposite order to its encoder, so all bits here are written backwards.
 */
#include "codec/coders/loops.h"
#include "codec/coders/run_list.h"
#include "codec/filters/bits.h"
#include "codec/filters/entropy.h"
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

typedef struct encoder {
    encode_tables tables;
    shares shares[KINDS][CONTEXTS];
} encoder;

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

/* Notes the table and the class of each run's rank, and after those the same for its length. */
static void note_classes(const run_list *runs)
{
    uint32_t means[256] = {0};   /* that of the ranks, and in the high half that of the lengths */
    const run_list list = *runs; /* a copy, which the stores below cannot change */
    uint8_t *length_notes = list.notes + list.count;
    for (size_t run = 0; run < list.count; run++) {
        uint32_t *both = &means[list.bytes[list.starts[run]]];
        uint32_t rank_class = list.rank_class[list.ranks[run]];
        uint32_t length_class = (uint32_t)class_of_length(&list, run_length(&list, run));
        uint32_t notes = (*both >> MEAN_SHIFT & (CONTEXTS - 1) * 0x10001U) * CLASSES;
        *both = (*both * 7 / 8 & 0xFF00FF) + weights[RANK][rank_class] +
                ((uint32_t)weights[LENGTH][length_class] << 16);
        list.notes[run] = (uint8_t)(notes + rank_class);
        length_notes[run] = (uint8_t)((notes >> 16) + length_class);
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

static void build_encode_table(const shares *share, const class_layout *layout, size_t kind,
                               size_t context, encode_tables *tables)
{
    size_t next_free[CLASSES];
    size_t used = (kind * CONTEXTS + context) * STATES;
    for (size_t cls = 0; cls < CLASSES; cls++) {
        uint32_t count = share->of[cls];
        uint32_t most_bits = STATE_BITS + 1 - width_of(count);
        tables->rules[kind][context * CLASSES + cls] = (encode_rule){
            .bits_bias = (most_bits << 16) - (count << most_bits),
            .next_at = (uint32_t)used - count,
            .first = layout->first[cls],
            .plain_bits = layout->bits[cls],
        };
        next_free[cls] = used;
        used += count;
    }
    uint8_t class_of[STATES];
    spread(share, class_of);
    for (uint32_t state = 0; state < STATES; state++)
        tables->next[next_free[class_of[state]]++] = (uint16_t)(STATES + state);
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
    if (room <= WRITE_ROOM)
        return room;
    encoder *coder = memory;
    note_classes(runs);
    for (size_t kind = 0; kind < KINDS; kind++) {
        const class_layout *layout = kind == RANK ? &runs->rank_classes : &bwc_length_classes;
        uint32_t counts[256];
        bwc_histogram(runs->notes + kind * runs->count, runs->count, counts);
        for (size_t context = 0; context < CONTEXTS; context++) {
            shares *share = &coder->shares[kind][context];
            *share = share_out(counts + context * CLASSES);
            build_encode_table(share, layout, kind, context, &coder->tables);
        }
    }

    backward_bits bits = {.to = out + room, .floor = out + WRITE_ROOM};
    bits = loops->write_by_tables(bits, runs, &coder->tables);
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
