/* What each byte adds to a window's hash: the first 256 numbers of SplitMix64 from seed 0. */
#include "fs/store/piece/window.h"

#define FOLD(x, bits) ((x) ^ (x) >> (bits))
#define TERM(n)                                                                                    \
    FOLD(FOLD(FOLD(((n) + 1) * 0x9e3779b97f4a7c15U, 30) * 0xbf58476d1ce4e5b9U, 27) *               \
             0x94d049bb133111ebU,                                                                  \
         31)
#define TERMS_4(n) TERM(n), TERM((n) + 1), TERM((n) + 2), TERM((n) + 3)
#define TERMS_16(n) TERMS_4(n), TERMS_4((n) + 4), TERMS_4((n) + 8), TERMS_4((n) + 12)
#define TERMS_64(n) TERMS_16(n), TERMS_16((n) + 16), TERMS_16((n) + 32), TERMS_16((n) + 48)

const uint64_t window_terms[256] = {TERMS_64(0), TERMS_64(64), TERMS_64(128), TERMS_64(192)};
