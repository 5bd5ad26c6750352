/*
 * The run coders' inner loops for AVX2: a distribution is one register, and so is the queue's
 * front.
 */
#include "codec/coders/loops.h"

#if HAVE_AVX2
#include "codec/bytes.h"

#include <immintrin.h>

#define TARGET TARGET_AVX2
#define VECTOR_SIZE 32
#define BLOCK ((size_t)VECTOR_SIZE)

typedef __m256i lanes;
typedef __m256i queue; /* the first block; the others stay in memory */

static TARGET ALWAYS_INLINE uint64_t same_as_before(const uint8_t *bytes)
{
    __m256i same = _mm256_cmpeq_epi8(_mm256_loadu_si256((const __m256i *)bytes),
                                     _mm256_loadu_si256((const __m256i *)(bytes - 1)));
    return (uint32_t)_mm256_movemask_epi8(same);
}

static TARGET size_t find_starts(const uint8_t *bytes, size_t size, uint32_t *starts)
{
    uint32_t *to = starts;
    *to++ = 0;
    size_t at = 1;
    for (; at + 2 * BLOCK <= size; at += 2 * BLOCK) {
        uint64_t changes =
            ~(same_as_before(bytes + at) | same_as_before(bytes + at + BLOCK) << BLOCK);
        uint32_t *end = to + _mm_popcnt_u64(changes);
        /* Whole batches, whose number is easier to foresee than that of the starts. */
        for (; to < end; to += STARTS_SLACK) {
#pragma GCC unroll 16
            for (size_t i = 0; i < STARTS_SLACK; i++, changes = _blsr_u64(changes))
                ((volatile uint32_t *)to)[i] = (uint32_t)(at + _tzcnt_u64(changes));
        }
        to = end;
    }
    return find_starts_from(bytes, at, size, starts, (size_t)(to - starts));
}

static TARGET ALWAYS_INLINE lanes lanes_zero(void)
{
    return _mm256_setzero_si256();
}

static TARGET ALWAYS_INLINE lanes lanes_load(const void *from)
{
    return _mm256_load_si256(from);
}

static TARGET ALWAYS_INLINE void lanes_store(void *to, lanes a)
{
    _mm256_store_si256(to, a);
}

static TARGET ALWAYS_INLINE lanes lanes_add(lanes a, lanes b)
{
    return _mm256_add_epi16(a, b);
}

static TARGET ALWAYS_INLINE lanes lanes_add_to_low_bytes(lanes a, uint8_t step)
{
    return _mm256_add_epi8(a, _mm256_set1_epi16(step));
}

static TARGET ALWAYS_INLINE lanes lanes_shift(lanes a, int shift)
{
    return _mm256_srai_epi16(a, shift);
}

static TARGET ALWAYS_INLINE lanes lanes_mean(lanes a, lanes b)
{
    return _mm256_avg_epu16(a, b);
}

static TARGET ALWAYS_INLINE lanes lanes_approach(lanes a, lanes goal, int shift)
{
    return lanes_add(a, lanes_shift(_mm256_sub_epi16(goal, a), shift));
}

static TARGET ALWAYS_INLINE size_t lanes_count_above(lanes a, int16_t limit)
{
    __m256i above = _mm256_cmpgt_epi16(a, _mm256_set1_epi16(limit));
    return (size_t)_mm_popcnt_u64((uint32_t)_mm256_movemask_epi8(above)) / 2;
}

/* Compilers turn any spelling of this in C into a branch. */
static TARGET ALWAYS_INLINE uint64_t refill(uint64_t state, const uint8_t **in)
{
    uint64_t filled = state << 32 | get_le32(*in);
    __asm__("cmp %[most], %[state]\n\t"
            "cmovbe %[filled], %[state]\n\t"
            "cmovbe %[next], %[in]"
            : [state] "+&r"(state), [in] "+r"(*in)
            : [most] "i"(STATE_MIN - 1), [filled] "r"(filled), [next] "r"(*in + WORD_SIZE)
            : "cc");
    return state;
}

static TARGET ALWAYS_INLINE queue queue_open(const uint8_t *bytes)
{
    return lanes_load(bytes);
}

static TARGET ALWAYS_INLINE void queue_close(queue front, uint8_t *bytes)
{
    lanes_store(bytes, front);
}

static TARGET ALWAYS_INLINE size_t queue_at(queue front, unsigned place)
{
    return (uint8_t)((uint32_t)_mm256_cvtsi256_si32(front) >> 8 * place);
}

static TARGET ALWAYS_INLINE __m256i all_first(queue front)
{
    return _mm256_broadcastb_epi8(_mm256_castsi256_si128(front));
}

static TARGET ALWAYS_INLINE void queue_fill(queue front, uint8_t *out)
{
    _mm256_storeu_si256((__m256i *)out, all_first(front));
}

/* Bytes whose `places` are under `rank` take their successor, and the one at it takes `first`. */
static TARGET ALWAYS_INLINE __m256i advance(__m256i block, __m256i next, __m256i places,
                                            __m256i rank, __m256i first)
{
    __m256i successors = _mm256_alignr_epi8(_mm256_permute2x128_si256(block, next, 0x21), block, 1);
    block = _mm256_blendv_epi8(block, first, _mm256_cmpeq_epi8(rank, places));
    return _mm256_blendv_epi8(block, successors, _mm256_cmpgt_epi8(rank, places));
}

static TARGET ALWAYS_INLINE queue queue_put_back(queue front, uint8_t *bytes, size_t rank)
{
    const __m256i places = _mm256_setr_epi64x(0x0706050403020100, 0x0F0E0D0C0B0A0908,
                                              0x1716151413121110, 0x1F1E1D1C1B1A1918);
    __m256i first = all_first(front);
    if (__builtin_expect(rank < BLOCK, 1))
        return advance(front, front, places, _mm256_set1_epi8((char)rank), first);

    /* All blocks, as a loop of unforeseeable length costs more. Comparisons are signed. */
    __m256i limit = _mm256_set1_epi8((char)((int)(uint8_t)rank - 128));
    __m256i at = _mm256_add_epi8(places, _mm256_set1_epi8(INT8_MIN));
    __m256i next = lanes_load(bytes + BLOCK);
    front = advance(front, next, at, limit, first);
#pragma GCC unroll 7
    for (size_t i = BLOCK; i < 256; i += BLOCK) {
        __m256i block = next;
        next = lanes_load(bytes + i + BLOCK);
        at = _mm256_add_epi8(at, _mm256_set1_epi8(BLOCK));
        lanes_store(bytes + i, advance(block, next, at, limit, first));
    }
    return front;
}

#include "codec/coders/run_list_loops.h"
#include "codec/coders/runs_loops.h"
#include "codec/coders/tables_loops.h"

const run_loops bwc_loops_avx2 = {find_starts,    rank_runs,    write_by_tables,
                                  read_by_tables, predict_runs, read_by_model};
#endif
