/*
 * `huffman`: one canonical order-0 Huffman code for the whole input. The output is the length of
 * each byte's code, then the codes.
 */
#include "codec/filters/bits.h"
#include "codec/filters/entropy.h"
#include "codec/stage.h"

#define LENGTH_BITS 4
#define LENGTH_MAX 15
#define TABLE_SIZE ((size_t)1 << LENGTH_MAX)
#define NODES 511
#define NO_PARENT 0 /* a leaf's number, so never a parent's */

/* Of the first `count` nodes, the lightest that is in use and not yet joined, or `count`. */
static unsigned lightest(const uint32_t *weights, const uint16_t *parents, unsigned count)
{
    unsigned best = count;
    for (unsigned node = 0; node < count; node++)
        if (weights[node] && parents[node] == NO_PARENT &&
            (best == count || weights[node] < weights[best]))
            best = node;
    return best;
}

/* The first 256 weights are the bytes' own. False if a code comes out too long. */
static bool find_lengths(uint32_t weights[NODES], uint8_t lengths[256])
{
    uint16_t parents[NODES] = {NO_PARENT};
    for (uint16_t node = 256; node < NODES; node++) {
        unsigned first = lightest(weights, parents, node);
        parents[first] = node;
        unsigned second = lightest(weights, parents, node);
        if (second == node) {
            parents[first] = NO_PARENT;
            break;
        }
        parents[second] = node;
        weights[node] = weights[first] + weights[second];
    }
    for (unsigned byte = 0; byte < 256; byte++) {
        uint8_t depth = 0;
        for (unsigned node = byte; parents[node] != NO_PARENT; node = parents[node])
            depth++;
        if (depth > LENGTH_MAX)
            return false;
        lengths[byte] = weights[byte] && depth == 0 ? 1 : depth;
    }
    return true;
}

static uint16_t reverse_bits(uint32_t code, unsigned length)
{
    uint32_t reversed = 0;
    for (unsigned bit = 0; bit < length; bit++)
        reversed = reversed << 1 | (code >> bit & 1);
    return (uint16_t)reversed;
}

/* Each code has its first bit lowest, as it is packed. False if the lengths leave too few codes. */
static bool assign_codes(const uint8_t lengths[256], uint16_t codes[256])
{
    uint32_t next = 0;
    for (unsigned length = 1; length <= LENGTH_MAX; length++, next *= 2) {
        for (unsigned byte = 0; byte < 256; byte++)
            if (lengths[byte] == length)
                codes[byte] = reverse_bits(next++, length);
        if (next > 1U << length)
            return false;
    }
    return true;
}

static size_t huffman_bound(size_t size, unsigned param)
{
    (void)param;
    return (256 * (1 + LENGTH_BITS) + size * LENGTH_MAX + 7) / 8;
}

static bwc_status huffman_forward(bwc_context *context, unsigned param, const uint8_t *in,
                                  size_t in_size, uint8_t *out, size_t *out_size)
{
    (void)context;
    (void)param;
    uint32_t weights[NODES];
    uint8_t lengths[256];
    uint16_t codes[256];
    bwc_histogram(in, in_size, weights);
    /* Raising the rarest bytes flattens the deep end of the tree, and leaves the rest alone. */
    for (uint32_t least = 2; !find_lengths(weights, lengths); least *= 2)
        for (unsigned byte = 0; byte < 256; byte++)
            if (weights[byte] && weights[byte] < least)
                weights[byte] = least;
    assign_codes(lengths, codes);

    bit_packer packer = {0};
    packer.next = out;
    for (unsigned byte = 0; byte < 256; byte++) {
        bits_put(&packer, lengths[byte] > 0, 1);
        bits_put(&packer, lengths[byte], lengths[byte] ? LENGTH_BITS : 0);
    }
    for (size_t i = 0; i < in_size; i++)
        bits_put(&packer, codes[in[i]], lengths[in[i]]);
    *out_size = (size_t)(bits_finish(&packer) - out);
    return BWC_OK;
}

static bwc_status huffman_inverse(bwc_context *context, unsigned param, const uint8_t *in,
                                  size_t in_size, uint8_t *out, size_t out_size)
{
    (void)param;
    bit_unpacker unpacker = {.bytes = in, .size = in_size};
    uint8_t lengths[256];
    uint16_t codes[256];
    for (unsigned byte = 0; byte < 256; byte++)
        lengths[byte] = (uint8_t)(bits_get(&unpacker, 1) ? bits_get(&unpacker, LENGTH_BITS) : 0);
    if (out_size / 8 > in_size || !assign_codes(lengths, codes))
        return BWC_E_CORRUPT;

    /* By the next LENGTH_MAX bits: the code's length above its byte, or 0. */
    uint16_t *table = bwc_scratch(context, TABLE_SIZE * sizeof *table);
    if (!table)
        return BWC_E_MEMORY;
    memset(table, 0, TABLE_SIZE * sizeof *table);
    for (unsigned byte = 0; byte < 256; byte++) {
        if (lengths[byte] == 0)
            continue;
        for (size_t at = codes[byte]; at < TABLE_SIZE; at += (size_t)1 << lengths[byte])
            table[at] = (uint16_t)((unsigned)lengths[byte] << 8 | byte);
    }
    for (size_t i = 0; i < out_size; i++) {
        uint16_t entry = table[bits_peek(&unpacker) % TABLE_SIZE];
        if (entry == 0)
            return BWC_E_CORRUPT;
        out[i] = (uint8_t)entry;
        unpacker.position += entry >> 8;
    }
    return bits_consumed(&unpacker) == in_size ? BWC_OK : BWC_E_CORRUPT;
}

const bwc_stage bwc_stage_huffman = {
    .name = "huffman",
    .bound = huffman_bound,
    .forward = huffman_forward,
    .inverse = huffman_inverse,
};
