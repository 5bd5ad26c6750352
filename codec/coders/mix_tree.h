/*
 * The tree that turns a byte into yes-or-no decisions for the `mix` coder. It keeps the bytes in
 * order, as neighbours tend to behave alike, and gives frequent ones short paths, which saves time.
 */
#ifndef CODEC_CODERS_MIX_TREE_H
#define CODEC_CODERS_MIX_TREE_H

#include "codec/coders/range.h"

#define LEAF 256U

/*
 * The bytes that occur are the symbols 0 to `symbols` - 1. Fork f separates symbols f and f + 1. A
 * node is a fork, or LEAF plus a symbol.
 */
typedef struct mix_tree {
    unsigned symbols;
    unsigned root;
    uint8_t byte_of[256];
    uint8_t symbol_of[256];
    uint16_t children[256][2]; /* by fork */
    uint8_t sides[256][256];   /* by symbol and fork: a mix_side */
} mix_tree;

/* Where a symbol lies, seen from a fork. */
enum mix_side {
    SIDE_ELSEWHERE = 0,
    SIDE_LEFT = 1,
    SIDE_RIGHT = 2,
    SIDE_COUNT
};

/* Builds the tree for bytes with these counts, of which one at least is not 0, and encodes it. */
void bwc_mix_tree_write(mix_tree *tree, range_coder *coder, const uint32_t counts[256]);

/* False if the input describes no tree. */
bool bwc_mix_tree_read(mix_tree *tree, range_coder *coder);

#endif
