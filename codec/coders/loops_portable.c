/* The run coders' inner loops for any CPU, in the compiler's own vector types. */
#include "codec/bytes.h"
#include "codec/coders/loops.h"

#define TARGET
#define VECTOR_SIZE 16

typedef uint16_t half __attribute__((vector_size(VECTOR_SIZE)));
typedef int16_t signed_half __attribute__((vector_size(VECTOR_SIZE)));
typedef uint64_t half_as_words __attribute__((vector_size(VECTOR_SIZE)));
typedef uint16_t stored_half __attribute__((vector_size(VECTOR_SIZE), may_alias));

typedef struct lanes {
    half low, high;
} lanes;

typedef uint8_t *queue;

static size_t find_starts(const uint8_t *bytes, size_t size, uint32_t *starts)
{
    starts[0] = 0;
    return find_starts_from(bytes, 1, size, starts, 1);
}

static ALWAYS_INLINE lanes lanes_zero(void)
{
    return (lanes){{0}, {0}};
}

static ALWAYS_INLINE lanes lanes_load(const void *from)
{
    const stored_half *halves = from;
    return (lanes){halves[0], halves[1]};
}

static ALWAYS_INLINE void lanes_store(void *to, lanes a)
{
    stored_half *halves = to;
    halves[0] = a.low;
    halves[1] = a.high;
}

static ALWAYS_INLINE lanes lanes_add(lanes a, lanes b)
{
    return (lanes){a.low + b.low, a.high + b.high};
}

static ALWAYS_INLINE lanes lanes_add_to_low_bytes(lanes a, uint8_t step)
{
    return (lanes){(a.low + step) & 0xFF, (a.high + step) & 0xFF};
}

static ALWAYS_INLINE lanes lanes_shift(lanes a, int shift)
{
    return (lanes){(half)((signed_half)a.low >> shift), (half)((signed_half)a.high >> shift)};
}

/* Lanes are below 2^15, so the sums do not wrap. */
static ALWAYS_INLINE lanes lanes_mean(lanes a, lanes b)
{
    return (lanes){(a.low + b.low + 1) >> 1, (a.high + b.high + 1) >> 1};
}

static ALWAYS_INLINE lanes lanes_approach(lanes a, lanes goal, int shift)
{
    return lanes_add(a, lanes_shift((lanes){goal.low - a.low, goal.high - a.high}, shift));
}

/* A comparison gives -1 in each lane where it holds. The product adds up a word's four lanes. */
static ALWAYS_INLINE size_t lanes_count_above(lanes a, int16_t limit)
{
    half counts = -(half)((signed_half)a.low > limit) - (half)((signed_half)a.high > limit);
    half_as_words words = (half_as_words)counts;
    return (size_t)((words[0] + words[1]) * 0x0001000100010001U >> 48);
}

static ALWAYS_INLINE uint64_t refill(uint64_t state, const uint8_t **in)
{
    uint64_t wanted = -(uint64_t)(state < STATE_MIN);
    state = state << (32 & wanted) | (get_le32(*in) & wanted);
    *in += WORD_SIZE & wanted;
    return state;
}

static ALWAYS_INLINE queue queue_open(uint8_t *bytes)
{
    return bytes;
}

static ALWAYS_INLINE void queue_close(const uint8_t *front, const uint8_t *bytes)
{
    (void)front, (void)bytes;
}

static ALWAYS_INLINE size_t queue_at(const uint8_t *front, unsigned place)
{
    return front[place];
}

static ALWAYS_INLINE void queue_fill(const uint8_t *front, uint8_t *out)
{
    memset(out, front[0], FILL_SIZE);
}

static ALWAYS_INLINE queue queue_put_back(const uint8_t *front, uint8_t *bytes, size_t rank)
{
    uint8_t first = front[0];
    memmove(bytes, bytes + 1, (uint8_t)rank);
    bytes[(uint8_t)rank] = first;
    return bytes;
}

#include "codec/coders/run_list_loops.h"
#include "codec/coders/runs_loops.h"
#include "codec/coders/tables_loops.h"

const run_loops bwc_loops_portable = {find_starts,    rank_runs,    write_by_tables,
                                      read_by_tables, predict_runs, read_by_model};
