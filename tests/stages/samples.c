/* Makes the seeded samples. */
#include "tests/stages/samples.h"

#include <stdlib.h>

typedef struct maker {
    uint8_t *bytes;
    size_t size;
    size_t done;
    uint64_t random;
    uint64_t counter;
    int64_t tones[2][2];
} maker;

static uint32_t roll(maker *m, uint32_t limit)
{
    return sample_below(&m->random, limit);
}

static void put(maker *m, uint64_t value, size_t width)
{
    for (size_t i = 0; i < width && m->done < m->size; i++)
        m->bytes[m->done++] = (uint8_t)(value >> 8 * i);
}

/* The bytes start as text. */
static void add_copy(maker *m)
{
    m->done += 500 + roll(m, 1400);
    size_t from = roll(m, (uint32_t)m->done - 400);
    for (size_t left = 40 + roll(m, 900); left > 0 && m->done < m->size; left--)
        put(m, m->bytes[from++], 1);
}

static void add_instruction(maker *m)
{
    static const uint32_t plain[] = {0xC78948, 0xC08548, 0xDF894C, 0x08C383, 0xC35D5B};
    uint32_t choice = roll(m, 8);
    if (choice < 5) {
        put(m, plain[choice], 3);
        return;
    }
    put(m, choice == 5 ? 0x3D8D48 : 0xE8, choice == 5 ? 3 : 1);
    put(m, (uint64_t)roll(m, 300) * 2477 - (m->done + 4), 4);
}

static void add_tones(maker *m)
{
    int64_t level = roll(m, 16);
    for (int64_t i = 0; i < 2; i++) {
        int64_t *tone = m->tones[i];
        tone[0] += tone[1] / (17 + 54 * i);
        tone[1] -= tone[0] / (17 + 54 * i);
        level += tone[0] / 65536;
    }
    put(m, (uint64_t)level, 2);
}

static void add_id(maker *m)
{
    put(m, m->counter += 1 + roll(m, 1 + roll(m, 160)), 4);
}

static void add_timestamp(maker *m)
{
    put(m, 1700000000000000000U + (m->counter += 998000 + roll(m, 4000)), 8);
}

static void add_record(maker *m)
{
    put(m, 1700000000000U + (m->counter += 90 + roll(m, 20)), 8);
    put(m, roll(m, 50), 4);
    put(m, (uint64_t)(m->tones[0][1] += (int64_t)roll(m, 21) - 10), 4);
    put(m, 7, 4);
}

static const struct {
    const char *name;
    void (*add)(maker *m);
} kinds[ALL_KINDS] = {
    [SAMPLE_COPIES] = {"text with copies", add_copy},
    [SAMPLE_X86] = {"x86 calls", add_instruction},
    [SAMPLE_TONES] = {"16-bit samples", add_tones},
    [SAMPLE_IDS] = {"sorted 32-bit ids", add_id},
    [SAMPLE_TIMESTAMPS] = {"64-bit timestamps", add_timestamp},
    [SAMPLE_RECORDS] = {"20-byte records", add_record},
};

const char *filter_sample_name(unsigned kind)
{
    return kinds[kind].name;
}

uint8_t *sample_alloc(size_t size)
{
    uint8_t *bytes = malloc(size > 0 ? size : 1);
    if (!bytes)
        abort();
    return bytes;
}

uint8_t *sample_new(unsigned kind, size_t size, uint64_t seed)
{
    maker m = {sample_alloc(size), size, .random = seed, .tones = {{0, 1 << 28}, {0, 1 << 29}}};
    if (kind <= SAMPLE_COPIES)
        sample_fill(kind == SAMPLE_COPIES ? SAMPLE_TEXT : (sample_kind)kind, seed, m.bytes, size);
    while (kinds[kind].add && m.done < size)
        kinds[kind].add(&m);
    return m.bytes;
}
