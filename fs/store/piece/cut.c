/*
 * A piece ends after the first window past PIECE_MIN whose hash is very small, and its features
 * are its windows with the smallest hashes. So one comparison for each byte serves both.
 */
#include "fs/store/piece/cut.h"

#include "fs/store/base/util.h"
#include "fs/store/piece/window.h"

#include <xxhash.h>

#define CUT_BOUND (UINT64_MAX / (64 * KIB))
#define FEATURE_RARITY 8 /* at most one window in so many can be a feature */
#define PERIOD_MAX 4

/* The smallest distinct hashes so far, in rising order. */
struct smallest {
    uint64_t hashes[SKETCH_MAX];
    uint32_t count, wanted;
    uint64_t bound; /* only a hash below this belongs */
};

/* Each costs four bytes of hints, which a tiny piece would never earn back. */
static uint32_t features_for(uint32_t size)
{
    if (size < 128)
        return 0;
    if (size < KIB)
        return 2;
    if (size < 8 * KIB)
        return 3;
    if (size < 32 * KIB)
        return 4;
    return size < PIECE_MIN ? 8 : SKETCH_MAX;
}

uint32_t literal_features(uint32_t length)
{
    if (length < 16 * KIB)
        return length < KIB ? 0 : 1;
    return length < PIECE_MIN ? 2 : 6;
}

struct sketch sketch_to_keep(const struct sketch *sketch, uint32_t length, bool patched)
{
    struct sketch kept = *sketch;

    if (!patched)
        kept.count = (uint32_t)min64(kept.count, literal_features(length));
    return kept;
}

/* Padding and rules are found in unrelated pieces, so they say nothing about likeness. */
static bool is_filler(const uint8_t *window)
{
    const size_t half = WINDOW_SIZE / 2;
    for (size_t period = PERIOD_MAX - 1; period <= PERIOD_MAX; period++)
        if (memcmp(window, window + period, half) == 0 ||
            memcmp(window + half, window + half - period, half) == 0)
            return true;
    return false;
}

static void offer(struct smallest *smallest, const struct window *window)
{
    uint32_t place = smallest->count;

    while (place > 0 && smallest->hashes[place - 1] > window->hash)
        place--;
    if ((place > 0 && smallest->hashes[place - 1] == window->hash) ||
        is_filler(window->at - WINDOW_SIZE))
        return;
    smallest->count += smallest->count < smallest->wanted;
    for (uint32_t i = smallest->count - 1; i > place; i--)
        smallest->hashes[i] = smallest->hashes[i - 1];
    smallest->hashes[place] = window->hash;
    if (smallest->count == smallest->wanted)
        smallest->bound = smallest->hashes[smallest->count - 1];
}

/* Takes from `least` to `most` bytes. */
static uint32_t scan(const uint8_t *bytes, uint32_t least, uint32_t most, bool features,
                     struct sketch *sketch)
{
    struct smallest smallest = {.wanted = features ? features_for(least) : 0};
    uint32_t length = most;

    if (smallest.wanted > 0 || least < most) {
        struct window window = window_at(smallest.wanted ? bytes : bytes + least - WINDOW_SIZE);
        smallest.bound = smallest.wanted ? UINT64_MAX / FEATURE_RARITY : 0;
        while (window_seek(&window, bytes + least - 1, smallest.bound))
            offer(&smallest, &window);
        while (window_seek(&window, bytes + most, max64(smallest.bound, CUT_BOUND))) {
            if (window.hash < smallest.bound)
                offer(&smallest, &window);
            if (window.hash < CUT_BOUND)
                break;
        }
        length = (uint32_t)(window.at - bytes);
    }
    *sketch = (struct sketch){(uint32_t)XXH3_64bits(bytes, length), smallest.count, {0}};
    for (uint32_t i = 0; i < smallest.count; i++)
        sketch->features[i] = window_key(smallest.hashes[i]);
    return length;
}

uint32_t cut_piece(const uint8_t *bytes, size_t size, uint32_t limit, bool features,
                   struct sketch *sketch)
{
    uint32_t most = (uint32_t)min64(size, limit);
    return scan(bytes, (uint32_t)min64(most, PIECE_MIN), most, features, sketch);
}

void sketch_of(const uint8_t *bytes, uint32_t size, bool features, struct sketch *sketch)
{
    scan(bytes, size, size, features, sketch);
}
