/*
 * The model of the `mix` coder: what it remembers of past runs, and how it predicts the next.
 *
 * A run is a symbol and a length. The symbol is a path down a tree; the length is its number of
 * bits in unary, and then those bits. Each decision mixes eight predictions. For a symbol, four of
 * them compare the "heat" of the fork's two sides: how much they have occurred of late, at four
 * rates of cooling. Heat adds up, so the last run's symbol, which cannot come next, is taken out
 * exactly. And nothing has to cool: each run adds a larger "glow" than the one before.
 *
 * Every number here is part of the stored format.
 */
#ifndef CODEC_CODERS_MIX_MODEL_H
#define CODEC_CODERS_MIX_MODEL_H

#include "codec/coders/mix_net.h"
#include "codec/coders/mix_tree.h"

/* These keep every heat below 2^24, as quad_log() needs. */
#define GLOW_BITS ((quad){8, 12, 12, 12})
#define GLOW_GROWTH ((quad){1280, 330, 60, 4}) /* in 4096ths */
#define HEAT_PRIOR ((quad){11, 75, 17, 22})    /* in 256ths of the glow */
#define RESCALE_PERIOD 32

#define SYMBOL_RULES ((tally_rules){.memory = {3, 5, 4, 8}, .prior = {3072, 1120, 200, 200}})
#define LENGTH_RULES ((tally_rules){.memory = {5, 5, 9, 11}, .prior = {1224, 1600, 200, 200}})
#define SYMBOL_WEIGHT (40U << (WEIGHT_BITS - 8)) /* at the start */
#define LENGTH_WEIGHT (64U << (WEIGHT_BITS - 8))
#define SYMBOL_RATE 2940
#define LENGTH_RATE 2100
#define HASTE_START (5600 << 9) /* added to both rates, and fading */

#define LENGTH_BITS_MAX 25 /* below the top one, for a run of STAGE_SIZE_MAX */
#define UNARY_SLOTS 12     /* later decisions share the last */
#define SLOTS (2 * UNARY_SLOTS)
#define LOW_PREFIXES 32
#define LOW_PATIENCE 6
#define USUAL_CLASSES 16
#define PAIR_BITS_MIN 10
#define PAIR_BITS_MAX 17

/*
 * All that starts as zeros. A grade (0 to 3) sums up a length, and a rank how recent a symbol is.
 */
typedef struct mix_memory {
    quad heat[512];             /* by node */
    uint8_t fork_history[256];  /* the last bits decided there */
    uint8_t grades[256];        /* by symbol: those of its last runs */
    uint16_t usual_length[256]; /* by symbol: a fading mean of logarithms */

    tally by_fork_history[SIDE_COUNT][256];
    tally by_recent[256][SIDE_COUNT][SIDE_COUNT];

    tally by_symbol[256][SLOTS];
    tally by_grades[256][SLOTS];
    tally by_own_grades[256][SLOTS];
    tally by_usual_lengths[USUAL_CLASSES * USUAL_CLASSES][SLOTS];
    range_estimate low_bits[LENGTH_BITS_MAX + 1][LOW_PREFIXES];
} mix_memory;

typedef struct mix_tables {
    mix_tree tree;
    uint16_t squash[2 * SQUASH_REACH + 1];
    mixer symbol_mixers[256]; /* by fork */
    mixer length_mixers[SLOTS];
    mix_memory memory;
    /* Small inputs use, and so clear, only the start of these two. */
    tally by_last[256 * 256];
    tally by_pair[(1 << PAIR_BITS_MAX) + 256];
} mix_tables;

/* What changes with every run. It is passed by value, so that it can live in registers. */
typedef struct mix_model {
    mix_net net;
    mix_tables *tables;
    unsigned symbols;
    uint32_t pair_mask;
    tally *by_pair; /* for the last two symbols */
    quad glow;
    unsigned recent[3]; /* symbols, the last one first */
    unsigned ranks;     /* two bits for each run, the last one lowest */
    unsigned grades;
    uint32_t usual_length;
    uint32_t runs;
    int32_t haste;
} mix_model;

typedef struct mix_run {
    uint8_t byte;
    size_t length;
} mix_run;

static inline unsigned top_bit(size_t value)
{
    return 63 - (unsigned)__builtin_clzll(value);
}

static inline unsigned at_most(size_t value, unsigned limit)
{
    return value < limit ? (unsigned)value : limit;
}

/* The tree is already in `tables`. `size` is that of the plain bytes. */
static inline mix_model mix_model_start(mix_tables *tables, range_coder coder, size_t size)
{
    size_t symbols = tables->tree.symbols;
    size_t pairs = (size_t)1 << at_most(top_bit(size | 1U << PAIR_BITS_MIN), PAIR_BITS_MAX);
    squash_init(tables->squash);
    memset(&tables->memory, 0, sizeof tables->memory);
    memset(tables->by_last, 0, symbols * symbols * sizeof(tally));
    memset(tables->by_pair, 0, (pairs + symbols) * sizeof(tally));
    for (size_t fork = 0; fork < symbols; fork++)
        tables->symbol_mixers[fork] = (mixer){quad_of(SYMBOL_WEIGHT), quad_of(SYMBOL_WEIGHT)};
    for (unsigned slot = 0; slot < SLOTS; slot++)
        tables->length_mixers[slot] = (mixer){quad_of(0), quad_of(LENGTH_WEIGHT)};
    return (mix_model){
        .net = {coder, tables->squash + SQUASH_REACH},
        .tables = tables,
        .symbols = tables->tree.symbols,
        .pair_mask = (uint32_t)pairs - 1,
        .by_pair = tables->by_pair,
        .glow = quad_of(1) << GLOW_BITS,
        .haste = HASTE_START,
    };
}

/* Walks down to the symbol, and warms each node on the way. */
static ALWAYS_INLINE unsigned code_symbol(mix_model *m, bool decoding, unsigned symbol)
{
    mix_tables *t = m->tables;
    quad *heat = t->memory.heat;
    unsigned last = m->recent[0];
    size_t barred = m->runs > 0 ? LEAF + last : UINT16_MAX;
    const uint8_t *last_sides = t->tree.sides[last];
    const uint8_t *second_sides = t->tree.sides[m->recent[1]];
    const uint8_t *third_sides = t->tree.sides[m->recent[2]];
    tally *by_last = t->by_last + (size_t)last * m->symbols;
    tally(*by_recent)[SIDE_COUNT] = t->memory.by_recent[m->ranks % 16 * 16 + m->grades % 16];
    int32_t rate = SYMBOL_RATE + (m->haste >> 9);

    /* By the last symbol's side for the right child, and by one more than that for the left. */
    quad prior = m->glow * HEAT_PRIOR >> 8;
    const quad added[SIDE_COUNT + 1] = {prior, prior, prior - heat[LEAF + last], prior};

    size_t node = t->tree.root;
    for (heat[node] += m->glow; node < LEAF; heat[node] += m->glow) {
        size_t fork = node;
        size_t left = t->tree.children[fork][0];
        size_t right = t->tree.children[fork][1];
        if (left == barred || right == barred) {
            node = left + right - barred;
            continue;
        }
        size_t side = last_sides[fork];
        uint8_t *history = &t->memory.fork_history[fork];
        evidence e = {
            .direct = quad_odds(heat[right] + added[side], heat[left] + added[side + 1]),
            .tallies = {&by_last[fork], &m->by_pair[fork],
                        &t->memory.by_fork_history[side][*history],
                        &by_recent[second_sides[fork]][third_sides[fork]]},
            .mixer = &t->symbol_mixers[fork],
            .rate = rate,
        };
        unsigned bit = mix_code(&m->net, decoding, SYMBOL_RULES, e, symbol > fork);
        *history = (uint8_t)(2U * *history + bit);
        /* The same either way: the decoder waits for the bit, the encoder lacks registers. */
        if (decoding)
            node = bit ? right : left;
        else
            node = t->tree.children[fork][bit];
    }
    return (unsigned)node - LEAF;
}

/* `e` is the evidence for slot 0. */
static ALWAYS_INLINE unsigned code_in_slot(mix_model *m, bool decoding, evidence e, unsigned slot,
                                           unsigned bit)
{
    e.tallies[0] += slot;
    e.tallies[1] += slot;
    e.tallies[2] += slot;
    e.tallies[3] += slot;
    e.mixer += slot;
    return mix_code(&m->net, decoding, LENGTH_RULES, e, bit);
}

static ALWAYS_INLINE size_t code_length(mix_model *m, bool decoding, unsigned symbol, unsigned rank,
                                        size_t length)
{
    mix_memory *memory = &m->tables->memory;
    unsigned own_class = at_most(memory->usual_length[symbol] * 3U / 128, USUAL_CLASSES - 1);
    unsigned common_class = at_most(m->usual_length / 64, USUAL_CLASSES - 1);
    quad share = quad_odds(memory->heat[LEAF + symbol], m->glow) >> 1;
    evidence e = {
        .direct = {share[0], m->usual_length - 200, share[2], 512},
        .tallies = {memory->by_symbol[symbol], memory->by_grades[m->grades % 64 * 4 + rank],
                    memory->by_own_grades[memory->grades[symbol] % 64U * 4 + rank],
                    memory->by_usual_lengths[own_class * USUAL_CLASSES + common_class]},
        .mixer = m->tables->length_mixers,
        .rate = LENGTH_RATE + (m->haste >> 9),
    };
    unsigned bits = 0;
    while (bits < LENGTH_BITS_MAX &&
           code_in_slot(m, decoding, e, at_most(bits, UNARY_SLOTS - 1), length >> bits > 1))
        bits++;
    if (bits == 0)
        return 1;

    /* Only the highest of the bits is worth a mix. */
    unsigned left = bits - 1;
    unsigned slot = UNARY_SLOTS + at_most(left, UNARY_SLOTS - 1);
    size_t value = 2 + code_in_slot(m, decoding, e, slot, length >> left & 1);
    while (left-- > 0) {
        range_estimate *estimate = &memory->low_bits[bits][value < LOW_PREFIXES ? value : 0];
        value = 2 * value + range_code_adaptive(&m->net.coder, decoding, estimate, LOW_PATIENCE,
                                                length >> left & 1);
    }
    return value;
}

static ALWAYS_INLINE void rescale_heat(mix_model *m)
{
    quad shift = (quad_log(m->glow) >> LOG_BITS) - GLOW_BITS;
    quad *heat = m->tables->memory.heat;
    size_t symbols = m->symbols;
    m->glow >>= shift;
#pragma GCC unroll 2
    for (size_t i = 0; i < symbols; i++) {
        heat[i] >>= shift;
        heat[LEAF + i] >>= shift;
    }
}

static ALWAYS_INLINE void remember_run(mix_model *m, unsigned symbol, unsigned rank, size_t length)
{
    mix_memory *memory = &m->tables->memory;
    uint32_t log = quad_log(quad_of(at_most(length, 4096)))[0];
    unsigned grade = (unsigned)(length > 1) + (unsigned)(length > 2) + (unsigned)(length > 6);
    memory->grades[symbol] = (uint8_t)(4U * memory->grades[symbol] + grade);
    memory->usual_length[symbol] = (uint16_t)((27U * memory->usual_length[symbol] + 5 * log) / 32);
    m->usual_length = (27 * m->usual_length + 5 * log) / 32;
    m->grades = 4 * m->grades + grade;
    m->ranks = 4 * m->ranks + rank;
    m->recent[2] = m->recent[1];
    m->recent[1] = m->recent[0];
    m->recent[0] = symbol;
    m->haste -= m->haste >> 14;
    m->glow += m->glow * GLOW_GROWTH >> 12;
    if (++m->runs % RESCALE_PERIOD == 0)
        rescale_heat(m);
}

/* Returns the run. The decoder ignores the one that it is given. */
static ALWAYS_INLINE mix_run mix_code_run(mix_model *m, bool decoding, mix_run run)
{
    mix_tables *t = m->tables;
    unsigned symbol = code_symbol(m, decoding, decoding ? 0 : t->tree.symbol_of[run.byte]);

    /* This table is the one that misses the cache; the length's decisions hide the wait. */
    m->by_pair = t->by_pair + ((symbol << 8 | m->recent[0]) * 0x9E3779B1U >> 12 & m->pair_mask);
    __builtin_prefetch(m->by_pair + t->tree.root % LEAF);
    __builtin_prefetch(m->by_pair + m->recent[0]);

    unsigned rank = 16 * t->memory.heat[LEAF + symbol][1] < 23 * m->glow[1] ? 3 : 2;
    rank = symbol == m->recent[2] ? 1 : rank;
    rank = symbol == m->recent[1] ? 0 : rank;
    size_t length = code_length(m, decoding, symbol, rank, run.length);
    remember_run(m, symbol, rank, length);
    return (mix_run){t->tree.byte_of[symbol], length};
}

#endif
