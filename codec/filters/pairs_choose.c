/*
 * Picks pairs by how often a sample has them, and by what they would cost the coder. The most
 * frequent ones alone would make text about 1% larger; these make it smaller.
 */
#include "codec/filters/pairs_choose.h"

#include "codec/bytes.h"

#include <stdlib.h>

#define PIECE ((size_t)64) /* the sample is made of pieces of this length */
#define FULL_WEIGHT 16

_Static_assert(SAMPLE_MAX <= UINT16_MAX, "a count must fit its entry");

/* How often the candidates were seen: with each value on the left, on the right, and in all. */
typedef struct margins {
    uint64_t left[256], right[256], all;
} margins;

static int compare_keys(const void *a, const void *b)
{
    uint64_t x = *(const uint64_t *)a;
    uint64_t y = *(const uint64_t *)b;
    return (x > y) - (x < y);
}

void bwc_sort_keys(uint64_t *keys, size_t count)
{
    qsort(keys, count, sizeof *keys, compare_keys);
}

/* Lists the pairs of values that the sample has often enough, and returns how many. */
static size_t find_candidates(pair_counts *counts, const worded_text *text)
{
    size_t step = text->size / (SAMPLE_MAX / PIECE) + 1;
    step = (step > PIECE ? step : PIECE) | 1; /* odd, to fall on all parts of fixed records */
    memset(counts->seen, 0, sizeof counts->seen);
    size_t found = 0;
    for (size_t at = 0; at + PIECE < text->size; at += step) {
        const uint8_t *piece = text->values + at;
        for (size_t i = 0; i < PIECE; i++) {
            uint16_t pair = get_le16(piece + i);
            if (__builtin_expect(++counts->seen[pair] == SEEN_MIN, 0))
                counts->candidates[found++] = pair;
        }
    }
    return found;
}

static bool is_digit(uint8_t byte)
{
    return byte >= '0' && byte <= '9';
}

static bool is_in_name(uint8_t byte)
{
    return is_digit(byte) || ((byte | 0x20) >= 'a' && (byte | 0x20) <= 'z') || byte >= 0x80;
}

static bool is_blank(uint8_t byte)
{
    return byte == ' ' || byte == '\t';
}

/*
 * How welcome a joint between two bytes is, out of FULL_WEIGHT. The sort predicts a byte from those
 * after it, and the end of a name is its hardest guess. Joined to the gap that follows, that guess
 * would be made in two places, each with half the evidence. Other gaps do the same in a small way.
 */
static unsigned joint_weight(unsigned aim, uint8_t before, uint8_t after)
{
    if (is_in_name(before))
        return is_in_name(after) ? FULL_WEIGHT : 0;
    if (aim == PAIRS_EAGER)
        return FULL_WEIGHT;
    if (is_in_name(after))
        return is_blank(before) ? 6 : 10;
    if (after == '\n' || after == '\r')
        return 4;
    return is_blank(after) && !is_blank(before) && before != '\n' ? 0 : FULL_WEIGHT;
}

/*
 * Neighbours by mere chance, as in hashes, readings and DNA, are coded better apart, and so are
 * runs. But where blanks make up much of the text, their pairs save too much time to miss.
 */
static bool belong_together(const margins *m, size_t pair, uint64_t seen, uint8_t before)
{
    if (is_blank(before) && 8 * seen >= m->all)
        return true;
    uint64_t left = m->left[pair & 0xFF];
    if ((pair & 0xFF) == pair >> 8 || (is_digit(before) && 4 * seen < left))
        return false;
    uint64_t right = m->right[pair >> 8];
    uint64_t neither = m->all + seen - left - right;
    return 2 * seen * neither >= 3 * (left - seen) * (right - seen); /* an odds ratio of 1.5 */
}

/* Keeps the candidates that can be words, each as its worth and then its two words, and sorts. */
static size_t rank_candidates(pair_counts *counts, size_t found, const worded_text *text,
                              unsigned aim, const dictionary *words)
{
    margins m = {0};
    for (size_t i = 0; i < found; i++) {
        size_t pair = counts->candidates[i];
        m.left[pair & 0xFF] += counts->seen[pair];
        m.right[pair >> 8] += counts->seen[pair];
        m.all += counts->seen[pair];
    }
    size_t kept = 0;
    for (size_t i = 0; i < found; i++) {
        size_t pair = counts->candidates[i];
        size_t left = text->word_of[pair & 0xFF];
        size_t right = text->word_of[pair >> 8];
        if (text->is_rare[pair & 0xFF] || text->is_rare[pair >> 8] ||
            words->length[left] + words->length[right] > WORD_LENGTH_MAX)
            continue;
        uint8_t before = (uint8_t)(words->spelling[left] >> 8 * (words->length[left] - 1));
        uint64_t seen = counts->seen[pair];
        uint64_t worth = seen * joint_weight(aim, before, (uint8_t)words->spelling[right]);
        if (worth > 0 && (aim == PAIRS_EAGER || belong_together(&m, pair, seen, before)))
            counts->candidates[kept++] = worth << 16 | left << 8 | right;
    }
    bwc_sort_keys(counts->candidates, kept);
    return kept;
}

void bwc_choose_pairs(pair_counts *counts, const worded_text *text, unsigned aim, size_t most,
                      dictionary *words)
{
    size_t left_over = rank_candidates(counts, find_candidates(counts, text), text, aim, words);
    bool is_left[WORDS_MAX] = {false};
    bool is_right[WORDS_MAX] = {false};
    uint64_t chosen[WORDS_MAX];
    size_t taken = 0;
    while (left_over > 0 && taken < most) {
        uint16_t pair = (uint16_t)counts->candidates[--left_over];
        if (is_right[pair >> 8] || is_left[pair & 0xFF])
            continue;
        is_left[pair >> 8] = is_right[pair & 0xFF] = true;
        chosen[taken++] = pair;
    }
    bwc_sort_keys(chosen, taken); /* the order that the dictionary stores best */
    for (size_t i = 0; i < taken; i++)
        bwc_dictionary_add_pair(words, (uint8_t)(chosen[i] >> 8), (uint8_t)chosen[i]);
}
