/*
 * A rolling hash of the last 32 bytes. Places where it is small are chosen by content alone, so
 * two versions of some data choose the same ones. Cuts, features and overlaps all come from it.
 */
#ifndef STORE_PIECE_WINDOW_H
#define STORE_PIECE_WINDOW_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define WINDOW_SIZE 32
#define WINDOW_BATCH 1024

extern const uint64_t window_terms[256];

struct window {
    const uint8_t *at; /* just past the window */
    uint64_t hash;
};

/* Lacks its last byte, so that the first window that window_seek looks at is that at `start`. */
static inline struct window window_at(const uint8_t *start)
{
    struct window window = {start, 0};
    while (window.at < start + WINDOW_SIZE - 1)
        window.hash = window.hash * 4 + window_terms[*window.at++];
    return window;
}

/* Moves on to the next window whose hash is below `bound`. False if `end` comes first. */
static inline bool window_seek(struct window *window, const uint8_t *end, uint64_t bound)
{
    const uint8_t *at = window->at;
    uint64_t hash = window->hash;

    for (; end - at >= 4; at += 4) {
        /* Two steps at once halve the wait for the previous hash. */
        uint64_t a = window_terms[at[0]], c = window_terms[at[2]];
        uint64_t ab = a * 4 + window_terms[at[1]], cd = c * 4 + window_terms[at[3]];
        __asm__("" : "+r"(ab), "+r"(cd)); /* or the compiler puts the steps back in line */
        uint64_t half = hash * 16 + ab, whole = half * 16 + cd;
        if (hash * 4 + a < bound || half < bound || half * 4 + c < bound || whole < bound)
            break;
        hash = whole;
    }
    while (at < end) {
        hash = hash * 4 + window_terms[*at++];
        if (hash < bound) {
            *window = (struct window){at, hash};
            return true;
        }
    }
    *window = (struct window){at, hash};
    return false;
}

/*
 * Moves on by at most WINDOW_BATCH, and gives the hashes below `bound` that it passes. Where those
 * are many, this is quicker than window_seek, since it never branches on one.
 */
static inline size_t window_collect(struct window *window, const uint8_t *end, uint64_t bound,
                                    uint64_t hashes[WINDOW_BATCH])
{
    const uint8_t *at = window->at, *stop = end - at > WINDOW_BATCH ? at + WINDOW_BATCH : end;
    uint64_t hash = window->hash;
    size_t count = 0;

#pragma GCC unroll 4
    for (; at < stop; at++) {
        hashes[count] = hash = hash * 4 + window_terms[*at];
        count += hash < bound;
    }
    *window = (struct window){at, hash};
    return count;
}

/* A small hash has its high bits clear; this gives 32 even ones. */
static inline uint32_t window_key(uint64_t hash)
{
    return (uint32_t)((hash ^ hash >> 29) * 0x9e3779b97f4a7c15U >> 32);
}

#endif
