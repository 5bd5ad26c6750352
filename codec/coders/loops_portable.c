/* The run coders' inner loops in plain C, written so that compilers can vectorise them. */
#include "codec/bytes.h"
#include "codec/coders/loops.h"

#define TARGET
#define VECTOR_SIZE 16

typedef struct lanes {
    int16_t at[CLASSES];
} lanes;

typedef uint8_t *queue;

static size_t find_starts(const uint8_t *bytes, size_t size, uint32_t *starts)
{
    starts[0] = 0;
    return find_starts_from(bytes, 1, size, starts, 1);
}

static ALWAYS_INLINE lanes lanes_zero(void)
{
    return (lanes){{0}};
}

static ALWAYS_INLINE lanes lanes_load(const void *from)
{
    lanes a;
    memcpy(&a, from, sizeof a);
    return a;
}

static ALWAYS_INLINE void lanes_store(void *to, lanes a)
{
    memcpy(to, &a, sizeof a);
}

static ALWAYS_INLINE lanes lanes_add(lanes a, lanes b)
{
    for (size_t i = 0; i < CLASSES; i++)
        a.at[i] = (int16_t)(a.at[i] + b.at[i]);
    return a;
}

static ALWAYS_INLINE lanes lanes_add_to_low_bytes(lanes a, uint8_t step)
{
    for (size_t i = 0; i < CLASSES; i++)
        a.at[i] = (int16_t)((a.at[i] + step) & 0xFF);
    return a;
}

static ALWAYS_INLINE lanes lanes_shift(lanes a, int shift)
{
    for (size_t i = 0; i < CLASSES; i++)
        a.at[i] = (int16_t)(a.at[i] >> shift);
    return a;
}

static ALWAYS_INLINE lanes lanes_mean(lanes a, lanes b)
{
    for (size_t i = 0; i < CLASSES; i++)
        a.at[i] = (int16_t)(((uint16_t)a.at[i] + (uint16_t)b.at[i] + 1) >> 1);
    return a;
}

static ALWAYS_INLINE lanes lanes_approach(lanes a, lanes goal, int shift)
{
    for (size_t i = 0; i < CLASSES; i++)
        a.at[i] = (int16_t)(a.at[i] + ((int16_t)(goal.at[i] - a.at[i]) >> shift));
    return a;
}

static ALWAYS_INLINE size_t lanes_count_above(lanes a, int16_t limit)
{
    uint16_t count = 0;
    for (size_t i = 0; i < CLASSES; i++)
        count = (uint16_t)(count + (a.at[i] > limit));
    return count;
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

const run_loops bwc_loops_portable = {find_starts, rank_runs, read_by_tables, predict_runs,
                                      read_by_model};
