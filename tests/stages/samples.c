/* Makes the seeded samples. */
#include "tests/stages/samples.h"

#include <stdlib.h>

const char *const sample_names[SAMPLE_KINDS] = {
    "prose",   "noise",  "one byte", "periodic",       "Fibonacci",         "runs",
    "skewed",  "copies", "x86",      "16-bit samples", "sorted 32-bit ids", "64-bit timestamps",
    "records",
};

typedef struct maker {
    uint8_t *bytes;
    size_t size;
    size_t done;
    uint64_t random;
    uint64_t counter;
    int64_t tones[2][2];
} maker;

uint32_t sample_random(uint64_t *state, uint32_t limit)
{
    uint64_t mixed = *state += 0x9E3779B97F4A7C15U;
    mixed = (mixed ^ mixed >> 31) * 0xD6E8FEB86659FD93U;
    mixed = (mixed ^ mixed >> 29) * 0xD6E8FEB86659FD93U;
    return (uint32_t)((mixed >> 32) * limit >> 32);
}

static uint32_t roll(maker *m, uint32_t limit)
{
    return sample_random(&m->random, limit);
}

static void put(maker *m, uint64_t value, size_t width)
{
    for (size_t i = 0; i < width && m->done < m->size; i++)
        m->bytes[m->done++] = (uint8_t)(value >> 8 * i);
}

static void put_copy(maker *m, size_t from, size_t length)
{
    for (size_t i = 0; i < length && m->done < m->size; i++)
        put(m, m->bytes[from + i], 1);
}

static void add_word(maker *m)
{
    uint64_t word = roll(m, 1 + roll(m, 1 + roll(m, 5000)));
    for (uint32_t letters = 2 + sample_random(&word, 7); letters > 0; letters--)
        put(m, (uint8_t) "eeettaaooinnsshrdlcumwfgypbv"[sample_random(&word, 28)], 1);
    put(m, roll(m, 12) ? ' ' : '\n', 1);
}

static void add_noise(maker *m)
{
    put(m, roll(m, 1U << 24), 3);
}

static void add_one_byte(maker *m)
{
    put(m, 'a', 1);
}

static void add_period(maker *m)
{
    for (uint32_t period = 2 + roll(m, 6); period > 0; period--)
        put(m, 'x' + roll(m, 3), 1);
    put_copy(m, 0, m->size);
}

static void add_fibonacci(maker *m)
{
    put(m, 'a' | 'b' << 8, 2);
    for (size_t shorter = 1; m->done < m->size;) {
        size_t longer = m->done;
        put_copy(m, 0, shorter);
        shorter = longer;
    }
}

static void add_run(maker *m)
{
    put(m, (uint64_t)roll(m, 4) * 85, 1);
    put_copy(m, m->done - 1, roll(m, 1U << roll(m, 11)));
}

static void add_skewed(maker *m)
{
    put(m, (uint64_t)__builtin_ctz(roll(m, 1U << 30) | 1U << 30), 1);
}

static void add_word_or_copy(maker *m)
{
    if (m->done < 500 || roll(m, 200) > 0) {
        add_word(m);
        return;
    }
    size_t from = roll(m, (uint32_t)m->done - 400);
    put_copy(m, from, 40 + roll(m, 900));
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

static void add_wave(maker *m)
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

uint8_t *sample_alloc(size_t size)
{
    uint8_t *bytes = malloc(size > 0 ? size : 1);
    if (!bytes)
        abort();
    return bytes;
}

uint8_t *sample_new(sample_kind kind, size_t size, uint64_t seed)
{
    static void (*const adders[SAMPLE_KINDS])(maker *) = {
        add_word, add_noise,     add_one_byte,     add_period,      add_fibonacci,
        add_run,  add_skewed,    add_word_or_copy, add_instruction, add_wave,
        add_id,   add_timestamp, add_record,
    };
    maker m = {sample_alloc(size), size, .random = seed, .tones = {{0, 1 << 28}, {0, 1 << 29}}};
    while (m.done < size)
        adders[kind](&m);
    return m.bytes;
}
