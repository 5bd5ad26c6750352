/* Inner loops that both run coders use. See loops.h. */

static TARGET ALWAYS_INLINE size_t low_bits(uint64_t bits, unsigned count)
{
    return (size_t)(bits & (((uint64_t)1 << count) - 1));
}

/* Walks backwards with each byte's move-to-front place, which is all that a rank is. */
static TARGET void rank_runs(run_list *runs)
{
    alignas(32) int8_t places[256]; /* less 128, as vector units compare signed bytes */
    for (int byte = 0; byte < 256; byte++)
        places[byte] = (int8_t)(byte - 128);
    const uint8_t *bytes = runs->bytes;
    const uint32_t *starts = runs->starts;
    uint8_t *ranks = runs->ranks;
    size_t seen = 0;
    for (size_t run = runs->count; run-- > 0;) {
        int8_t place = places[bytes[starts[run]]];
#ifndef __clang__ /* which would unroll first, and then fail to vectorise */
#pragma GCC unroll 8
#endif
        for (size_t i = 0; i < 256; i++)
            places[i] = (int8_t)(places[i] == place ? INT8_MIN : places[i] + (places[i] < place));
        /* After its last run a byte goes just behind those that are still to come. */
        size_t rank = (size_t)(place + 128);
        ranks[run] = (uint8_t)(rank < seen ? rank : seen);
        seen += rank >= seen;
    }
    ranks[runs->count - 1] = 1;
    for (int byte = 0; byte < 256; byte++)
        runs->alphabet[places[byte] + 128] = (uint8_t)byte;
    runs->alphabet_size = seen;
}

/* Writes a run of the queue's first byte. False if it does not fit. */
static TARGET ALWAYS_INLINE bool put_run(queue upcoming, uint8_t *out, const uint8_t *end,
                                         size_t length)
{
    size_t room = (size_t)(end - out);
    if (__builtin_expect(length + 2 * FILL_SIZE <= room, 1)) {
        size_t at = 0;
        do {
            queue_fill(upcoming, out + at);
            queue_fill(upcoming, out + at + FILL_SIZE);
            at += 2 * FILL_SIZE;
        } while (__builtin_expect(at < length, 0));
        return true;
    }
    if (length > room)
        return false;
    /* Not memset(), as a call would cost the loop around this one its registers. */
    for (volatile uint8_t *to = out; to < out + length; to++)
        *to = (uint8_t)queue_at(upcoming, 0);
    return true;
}
