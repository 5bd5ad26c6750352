/*
 * Replaces pairs without a branch. Both versions look up a batch before they store any of it, as a
 * load behind a store whose address is not yet known may have to wait for it.
 */
#include "codec/filters/pairs_replace.h"

#include "codec/bytes.h"

#if HAVE_AVX2
#include <immintrin.h>
#endif

#define BATCH ((size_t)8)

void bwc_replacer_start(replacer *r, const bwc_context *context)
{
    r->avx2 = bwc_use_avx2(context);
    r->shuffles[0] = 0;
    for (unsigned mask = 1; mask < 256; mask++)
        r->shuffles[mask] = r->shuffles[mask & (mask - 1)] << 8 | (unsigned)__builtin_ctz(mask);
}

static ALWAYS_INLINE uint8_t *replace_batch(const replacer *r, const uint8_t *in, size_t count,
                                            size_t *kept, uint8_t *out)
{
    size_t first_new = r->first_new;
    size_t keep = *kept;
    size_t words[BATCH];
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++)
        words[i] = r->outcome[get_le16(in + i)];
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++) {
        *out = (uint8_t)words[i];
        out += keep;
        keep = (words[i] < first_new) | (keep ^ 1);
    }
    *kept = keep;
    return out;
}

#if HAVE_AVX2
#define LANES ((size_t)16)
#define STRETCH ((size_t)512)

#define INSERT(i) words = _mm_insert_epi8(words, (char)outcome[get_le16(in + (i))], i)

static TARGET_AVX2 ALWAYS_INLINE __m128i look_up(const uint8_t *outcome, const uint8_t *in)
{
    __m128i words = _mm_setzero_si128();
    INSERT(0), INSERT(1), INSERT(2), INSERT(3), INSERT(4), INSERT(5), INSERT(6), INSERT(7);
    INSERT(8), INSERT(9), INSERT(10), INSERT(11), INSERT(12), INSERT(13), INSERT(14), INSERT(15);
    return words;
}

/*
 * From a bit for each place where a pair could start, those of the values that pairs cover. In a
 * row of such places only every second one does start a pair. Adding a row's first bit to it clears
 * the row, which tells rows that begin at odd places from the others.
 */
static ALWAYS_INLINE size_t right_halves(size_t starts, size_t first_is_covered)
{
    const size_t even = 0x55555555;
    starts &= ~first_is_covered;
    size_t after_start = starts << 1 | first_is_covered;
    size_t even_rows = starts + (starts & ~after_start & ~even);
    return (even ^ even_rows << 1) & after_start;
}

/* Takes STRETCH values. */
static TARGET_AVX2 uint8_t *replace_avx2(const replacer *r, const uint8_t *in, size_t *kept,
                                         uint8_t *out)
{
    __m128i words[STRETCH / LANES];
    for (size_t i = 0; i < STRETCH / LANES; i++)
        words[i] = look_up(r->outcome, in + i * LANES);

    const bool doubles = r->doubles;
    const __m128i last_old = _mm_set1_epi8((char)(r->first_new - 1));
    size_t keep = *kept;
    for (size_t i = 0; i < STRETCH / LANES; i++, keep = keep >> LANES & 1) {
        __m128i old = _mm_cmpeq_epi8(_mm_min_epu8(words[i], last_old), words[i]);
        size_t plain = (size_t)_mm_movemask_epi8(old);
        keep = doubles ? ~right_halves(plain ^ 0xFFFF, keep ^ 1) : keep | plain << 1;
        size_t low = keep & 0xFF;
        size_t high = keep >> 8 & 0xFF;
        __m128i first = _mm_shuffle_epi8(words[i], _mm_loadu_si64(&r->shuffles[low]));
        __m128i second =
            _mm_shuffle_epi8(_mm_srli_si128(words[i], 8), _mm_loadu_si64(&r->shuffles[high]));
        _mm_storeu_si64(out, first);
        out += _mm_popcnt_u64(low);
        _mm_storeu_si64(out, second);
        out += _mm_popcnt_u64(high);
    }
    *kept = keep;
    return out;
}
#endif

uint8_t *bwc_replace(const replacer *r, const uint8_t *in, size_t count, bool *covered,
                     uint8_t *out)
{
    size_t kept = !*covered;
    size_t at = 0;
#if HAVE_AVX2
    for (; r->avx2 && at + STRETCH <= count; at += STRETCH)
        out = replace_avx2(r, in + at, &kept, out);
#endif
    for (; at + BATCH <= count; at += BATCH)
        out = replace_batch(r, in + at, BATCH, &kept, out);
    for (; at < count; at++)
        out = replace_batch(r, in + at, 1, &kept, out);
    *covered = !kept;
    return out;
}
