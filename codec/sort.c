/*
 * The `sort` stage: the Burrows-Wheeler transform on suffixes, as the levels use it.
 *
 * Undoing it is a walk through a table, a cache miss at each step. So the block is cut into equal
 * pieces, the output names the row at which each piece starts, and the inverse follows all these
 * chains in one loop, which keeps many misses in flight.
 */
#include "codec/bytes.h"
#include "codec/stage.h"

#include <divsufsort.h>

/* A row and a byte share 32 bits in the inverse's table. Longer input is cut into blocks. */
#define BLOCK_MAX ((size_t)1 << 24)
#define ROW_SIZE 3
#define CHAINS_MAX 32
#define CHAIN_LENGTH_MIN ((size_t)8 << 10)
#define STRIPES 8

typedef struct layout {
    size_t size;
    size_t stride; /* the length of every chain but the last, which takes the rest */
    size_t chains;
} layout;

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static layout layout_of(size_t size)
{
    size_t chains = 1;
    while (chains < CHAINS_MAX && size / (2 * chains) >= CHAIN_LENGTH_MIN)
        chains *= 2;
    /* An odd number of cache lines, or all chains would write to the same cache set. */
    size_t stride = chains == 1 ? size : (size / chains - 64) / 128 * 128 + 64;
    return (layout){.size = size, .stride = stride, .chains = chains};
}

static size_t sort_bound(size_t size, unsigned param)
{
    (void)param;
    size_t total = size;
    for (size_t at = 0; at < size; at += BLOCK_MAX)
        total += layout_of(smaller(size - at, BLOCK_MAX)).chains * ROW_SIZE;
    return total;
}

static void put_row(uint8_t *rows, size_t chain, size_t row)
{
    put_le16(rows + chain * ROW_SIZE, (uint16_t)row);
    rows[chain * ROW_SIZE + 2] = (uint8_t)(row >> 16);
}

static uint32_t get_row(const uint8_t *rows, size_t chain)
{
    return get_le16(rows + chain * ROW_SIZE) | (uint32_t)rows[chain * ROW_SIZE + 2] << 16;
}

/* Replaces each byte by its place in the order. */
static const uint8_t *translate(unsigned param, const uint8_t *in, size_t size, uint8_t *out)
{
    if (param == ORDER_BYTES)
        return in;
    byte_order order = bwc_byte_order(param);
#pragma GCC unroll 8
    for (size_t i = 0; i < size; i++)
        out[i] = order.place_of[in[i]];
    return out;
}

/* Row r is the r-th smallest suffix. The column holds the byte before each, cyclically. */
static bool sort_block(unsigned param, const uint8_t *in, layout shape, saidx_t *suffixes,
                       uint8_t *column)
{
    if (divsufsort(translate(param, in, shape.size, column), suffixes, (saidx_t)shape.size) != 0)
        return false;
    /* For 32-bit x, x * reciprocal <= reciprocal - 1 exactly when the stride divides x. */
    uint64_t reciprocal = UINT64_MAX / shape.stride + 1;
    for (size_t row = 0; row < shape.size; row++) {
        size_t start = (size_t)suffixes[row];
        if (__builtin_expect(start * reciprocal <= reciprocal - 1, 0)) {
            if (start / shape.stride < shape.chains)
                put_row(column + shape.size, start / shape.stride, row);
            if (start == 0)
                start = shape.size;
        }
        column[row] = in[start - 1];
    }
    return true;
}

static bwc_status sort_forward(bwc_context *context, unsigned param, const uint8_t *in,
                               size_t in_size, uint8_t *out, size_t *out_size)
{
    saidx_t *suffixes = bwc_scratch(context, smaller(in_size, BLOCK_MAX) * sizeof *suffixes);
    if (!suffixes)
        return BWC_E_MEMORY;
    for (size_t at = 0; at < in_size; at += BLOCK_MAX) {
        layout shape = layout_of(smaller(in_size - at, BLOCK_MAX));
        if (!sort_block(param, in + at, shape, suffixes, out))
            return BWC_E_MEMORY;
        out += shape.size + shape.chains * ROW_SIZE;
    }
    *out_size = sort_bound(in_size, param);
    return BWC_OK;
}

/*
 * The column is full of runs, and bumping one counter over and over stalls on the last store. So
 * both passes work on several stripes of the column at once, each with counters of its own. The
 * last stripe takes the remainder.
 */
static void count_bytes(const uint8_t *column, size_t size, uint32_t counts[STRIPES][256])
{
    size_t stripe = size / STRIPES;
    for (size_t i = 0; i < stripe; i++) {
#pragma GCC unroll 8
        for (size_t s = 0; s < STRIPES; s++)
            counts[s][column[s * stripe + i]]++;
    }
    for (size_t i = STRIPES * stripe; i < size; i++)
        counts[STRIPES - 1][column[i]]++;
}

/* Gives each row its byte and, above that, the row of the suffix that starts with this byte. */
static void link_rows(unsigned param, const uint8_t *column, size_t size, size_t first_row,
                      uint32_t *links)
{
    uint32_t next[STRIPES][256] = {{0}};
    count_bytes(column, size, next);

    /*
     * The whole block's row holds the block's last byte, whose suffix is the smallest of those
     * that start with it, wherever that row lies.
     */
    uint8_t last_byte = column[first_row];
    uint32_t last_link = 0;
    uint32_t row = 0;
    byte_order order = bwc_byte_order(param);
    for (size_t place = 0; place < 256; place++) {
        uint32_t byte = order.byte_at[place];
        if (byte == last_byte)
            last_link = row << 8 | byte;
        for (size_t s = 0; s < STRIPES; s++) {
            uint32_t count = next[s][byte];
            next[s][byte] = row << 8 | byte;
            row += count;
        }
    }

    size_t stripe = size / STRIPES;
    for (size_t i = 0; i < stripe; i++) {
#pragma GCC unroll 8
        for (size_t s = 0; s < STRIPES; s++) {
            uint32_t *link = &next[s][column[s * stripe + i]];
            uint32_t value = *link;
            *link = value + 256;
            links[s * stripe + i] = value;
        }
    }
    for (size_t i = STRIPES * stripe; i < size; i++) {
        links[i] = next[STRIPES - 1][column[i]];
        next[STRIPES - 1][column[i]] += 256;
    }

    for (size_t i = 0; i < first_row; i++)
        links[i] += column[i] == last_byte ? 256 : 0;
    links[first_row] = last_link;
}

/* Each chain starts at the row of the piece after it, and writes its own piece backwards. */
static bool walk_chains(const uint32_t *links, layout shape, const uint8_t *rows, uint8_t *out)
{
    uint32_t at[CHAINS_MAX];
    size_t last = shape.chains - 1;
    for (size_t chain = 0; chain < last; chain++)
        at[chain] = get_row(rows, chain + 1);
    at[last] = get_row(rows, 0);

    for (size_t i = shape.size; i-- > shape.chains * shape.stride;) {
        out[i] = (uint8_t)links[at[last]];
        at[last] = links[at[last]] >> 8;
    }
    for (size_t i = shape.stride; i-- > 0;) {
        uint8_t *to = out + i;
#pragma GCC unroll 8
        for (size_t chain = 0; chain < shape.chains; chain++, to += shape.stride) {
            uint32_t link = links[at[chain]];
            *to = (uint8_t)link;
            at[chain] = link >> 8;
            /* Unlike the load, a prefetch does not hold up the instructions behind it. */
            __builtin_prefetch(&links[link >> 8]);
        }
    }
    for (size_t chain = 0; chain < shape.chains; chain++) {
        if (at[chain] != get_row(rows, chain))
            return false;
    }
    return true;
}

static bool unsort_block(unsigned param, const uint8_t *column, layout shape, uint32_t *links,
                         uint8_t *out)
{
    const uint8_t *rows = column + shape.size;
    for (size_t chain = 0; chain < shape.chains; chain++) {
        if (get_row(rows, chain) >= shape.size)
            return false;
    }
    link_rows(param, column, shape.size, get_row(rows, 0), links);
    return walk_chains(links, shape, rows, out);
}

static bwc_status sort_inverse(bwc_context *context, unsigned param, const uint8_t *in,
                               size_t in_size, uint8_t *out, size_t out_size)
{
    if (in_size != sort_bound(out_size, param))
        return BWC_E_CORRUPT;
    uint32_t *links = bwc_scratch(context, smaller(out_size, BLOCK_MAX) * sizeof *links);
    if (!links)
        return BWC_E_MEMORY;
    for (size_t at = 0; at < out_size; at += BLOCK_MAX) {
        layout shape = layout_of(smaller(out_size - at, BLOCK_MAX));
        if (!unsort_block(param, in, shape, links, out + at))
            return BWC_E_CORRUPT;
        in += shape.size + shape.chains * ROW_SIZE;
    }
    return BWC_OK;
}

const bwc_stage bwc_stage_sort = {
    .name = "sort",
    .param_max = ORDER_TEXT,
    .bound = sort_bound,
    .forward = sort_forward,
    .inverse = sort_inverse,
};
