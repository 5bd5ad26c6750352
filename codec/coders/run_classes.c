/*
 * The classes of ranks and lengths. Plain bits are only free while the values of a class are about
 * equally likely, and ranks often end in a cliff (at 9 in random digits, at 15 in hashes), so a
 * chunk may bring classes of its own.
 */
#include "codec/coders/run_classes.h"

#include "codec/filters/entropy.h"

/* The first classes always hold one rank each: there the contexts matter more than the counts. */
#define SINGLES 4
/* Pays for storing the classes, and for starting distributions that fit them less well. */
#define GAIN_MIN_BITS 800

const class_layout bwc_length_classes = {
    .bits = {0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 5, 6, 7, 7, 8, 0},
    .first = {1, 2, 3, 4, 5, 7, 9, 13, 17, 25, 33, 65, 129, 257, 385, LONG_LENGTH},
};

const class_layout bwc_usual_rank_classes = {
    .bits = {0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6},
    .first = {1, 2, 3, 4, 5, 7, 9, 13, 17, 25, 33, 49, 65, 97, 129, 193},
};

void bwc_classes_place(class_layout *layout)
{
    unsigned first = 1;
    for (size_t i = 0; i < CLASSES; i++) {
        layout->first[i] = (uint16_t)first;
        first += 1U << layout->bits[i];
    }
}

void bwc_classes_index(const class_layout *layout, size_t last, uint8_t *class_of)
{
    uint8_t current = 0;
    for (size_t value = 1; value <= last; value++) {
        if (current + 1 < CLASSES && value == layout->first[current + 1])
            current++;
        class_of[value] = current;
    }
}

/* `below[r]` counts the ranks under r. */
typedef struct rank_totals {
    uint32_t below[RANK_MAX + 2];
} rank_totals;

static size_t class_end(size_t first, unsigned bits)
{
    size_t end = first + ((size_t)1 << bits);
    return end <= RANK_MAX ? end : RANK_MAX + 1;
}

/* What the ranks of one class cost, class and plain bits together, in fixed point. */
static uint64_t class_cost(const rank_totals *totals, size_t first, unsigned bits)
{
    uint32_t count = totals->below[class_end(first, bits)] - totals->below[first];
    return (uint64_t)count * (log2_fixed(totals->below[RANK_MAX + 1]) +
                              (bits << LOG_FRACTION_BITS) - log2_fixed(count));
}

/* Finds the cheapest way to cover all ranks, from the last class back to the first. */
static uint64_t cheapest_classes(const rank_totals *totals, class_layout *layout)
{
    const uint64_t impossible = UINT64_MAX / 2;
    uint64_t rest[RANK_MAX + 2]; /* the least that the ranks from here on cost */
    uint8_t choice[CLASSES][RANK_MAX + 2] = {{0}};
    for (size_t first = 1; first <= RANK_MAX + 1; first++)
        rest[first] = totals->below[first] == totals->below[RANK_MAX + 1] ? 0 : impossible;

    uint64_t costs[RANK_MAX + 1][RANK_BITS_MAX + 1];
    for (size_t first = 1; first <= RANK_MAX && rest[first] != 0; first++) {
        for (unsigned bits = 0; bits <= RANK_BITS_MAX; bits++)
            costs[first][bits] = class_cost(totals, first, bits);
    }

    for (size_t i = CLASSES; i-- > 0;) {
        unsigned widest = i < SINGLES ? 0 : RANK_BITS_MAX;
        for (size_t first = 1; first <= RANK_MAX && rest[first] != 0; first++) {
            rest[first] = impossible;
            for (unsigned bits = 0; bits <= widest; bits++) {
                uint64_t cost = costs[first][bits] + rest[class_end(first, bits)];
                if (cost < rest[first]) {
                    rest[first] = cost;
                    choice[i][first] = (uint8_t)bits;
                }
            }
        }
    }
    for (size_t i = 0, first = 1; i < CLASSES; i++) {
        layout->bits[i] = choice[i][first];
        first = class_end(first, layout->bits[i]);
    }
    bwc_classes_place(layout);
    return rest[1];
}

bool bwc_classes_choose(const uint32_t counts[RANK_MAX + 1], class_layout *layout)
{
    *layout = bwc_usual_rank_classes;
    rank_totals totals = {{0}};
    for (size_t rank = 1; rank <= RANK_MAX; rank++)
        totals.below[rank + 1] = totals.below[rank] + counts[rank];
    if (totals.below[RANK_MAX + 1] < GAIN_MIN_BITS)
        return false;

    uint64_t usual = 0;
    for (size_t i = 0; i < CLASSES; i++)
        usual += class_cost(&totals, layout->first[i], layout->bits[i]);
    class_layout fitted;
    if (cheapest_classes(&totals, &fitted) + ((uint64_t)GAIN_MIN_BITS << LOG_FRACTION_BITS) >=
        usual)
        return false;
    *layout = fitted;
    return true;
}
