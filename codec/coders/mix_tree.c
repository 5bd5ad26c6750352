/* Builds and codes the `mix` coder's tree: which bytes occur, then each fork from the root down. */
#include "codec/coders/mix_tree.h"

#define PRESENCE_PATIENCE 3
#define RAREST_SHARE 4096 /* no symbol is taken to be rarer, which keeps the depth below 28 */
#define DEPTH_MAX 32

/* The symbols from `first` to `last`, whose node is yet to be made. */
typedef struct span {
    unsigned first;
    unsigned last;
    unsigned depth;
    uint16_t *node;
} span;

static void code_alphabet(mix_tree *tree, range_coder *coder, const uint32_t *counts)
{
    range_estimate after[2] = {0};
    unsigned present = 0;
    tree->symbols = 0;
    for (unsigned byte = 0; byte < 256; byte++) {
        present = range_code_adaptive(coder, !counts, &after[present], PRESENCE_PATIENCE,
                                      counts && counts[byte]);
        if (present) {
            tree->symbol_of[byte] = (uint8_t)tree->symbols;
            tree->byte_of[tree->symbols++] = (uint8_t)byte;
        }
    }
}

/* The fork that comes closest to halving the span. `below` sums the weights before each symbol. */
static unsigned balance(const uint32_t *below, span s)
{
    uint32_t twice_middle = below[s.first] + below[s.last + 1];
    unsigned fork = s.first;
    while (fork + 1 < s.last && below[fork + 1] + below[fork + 2] < twice_middle)
        fork++;
    return fork;
}

static unsigned code_fork(range_coder *coder, const uint32_t *below, span s)
{
    unsigned fork = below ? balance(below, s) : 0;
    unsigned low = s.first;
    for (unsigned high = s.last - 1; low < high;) {
        unsigned middle = (low + high) / 2;
        if (range_code(coder, !below, CHANCE_ONE / 2, fork > middle))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool code_forks(mix_tree *tree, range_coder *coder, const uint32_t *below)
{
    uint16_t root = 0;
    span pending[DEPTH_MAX + 1] = {{0, tree->symbols - 1, 0, &root}};
    memset(tree->sides, SIDE_ELSEWHERE, tree->symbols * sizeof *tree->sides);
    for (size_t count = 1; count > 0;) {
        span s = pending[--count];
        if (s.first == s.last) {
            *s.node = (uint16_t)(LEAF + s.first);
            continue;
        }
        if (s.depth == DEPTH_MAX)
            return false;
        unsigned fork = code_fork(coder, below, s);
        *s.node = (uint16_t)fork;
        for (unsigned symbol = s.first; symbol <= s.last; symbol++)
            tree->sides[symbol][fork] = symbol > fork ? SIDE_RIGHT : SIDE_LEFT;
        pending[count++] = (span){fork + 1, s.last, s.depth + 1, &tree->children[fork][1]};
        pending[count++] = (span){s.first, fork, s.depth + 1, &tree->children[fork][0]};
    }
    tree->root = root;
    return true;
}

void bwc_mix_tree_write(mix_tree *tree, range_coder *coder, const uint32_t counts[256])
{
    code_alphabet(tree, coder, counts);
    uint32_t total = 0;
    for (unsigned byte = 0; byte < 256; byte++)
        total += counts[byte];
    uint32_t below[257] = {0};
    for (unsigned symbol = 0; symbol < tree->symbols; symbol++)
        below[symbol + 1] = below[symbol] + counts[tree->byte_of[symbol]] + total / RAREST_SHARE;
    code_forks(tree, coder, below);
}

bool bwc_mix_tree_read(mix_tree *tree, range_coder *coder)
{
    code_alphabet(tree, coder, NULL);
    return tree->symbols > 0 && code_forks(tree, coder, NULL);
}
