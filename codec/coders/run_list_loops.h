/* Inner loops that both run coders use. See loops.h. */

static TARGET ALWAYS_INLINE size_t low_bits(uint64_t bits, unsigned count)
{
    return (size_t)(bits & (((uint64_t)1 << count) - 1));
}

typedef int8_t byte_vector __attribute__((vector_size(VECTOR_SIZE)));
typedef uint8_t wrapping_vector __attribute__((vector_size(VECTOR_SIZE)));

/* Each byte's place in a move-to-front list, less 128, as vector units compare signed bytes. */
typedef union places {
    int8_t of[256];
    byte_vector vectors[256 / VECTOR_SIZE];
} places;

/* Walking backwards, a run's rank is its byte's move-to-front place. */
static TARGET void rank_runs(run_list *runs)
{
    places list;
    for (int byte = 0; byte < 256; byte++)
        list.of[byte] = (int8_t)(byte - 128);
    const uint8_t *bytes = runs->bytes;
    const uint32_t *starts = runs->starts;
    uint8_t *ranks = runs->ranks;
    size_t seen = 0;
    int8_t place = list.of[bytes[starts[runs->count - 1]]];
    for (size_t run = runs->count; run-- > 0;) {
        /* Looked up before the move and then corrected, so that it need not wait for the move. */
        int8_t next = list.of[bytes[starts[run - (run > 0)]]];
#pragma GCC unroll 16
        for (size_t i = 0; i < 256 / VECTOR_SIZE; i++) {
            byte_vector old = list.vectors[i];
            /* Unsigned, or UBSan would check the lanes one by one. */
            byte_vector moved =
                (byte_vector)((wrapping_vector)old - (wrapping_vector)(old < place));
            list.vectors[i] = moved ^ ((old == place) & (int8_t)(place ^ INT8_MIN));
        }
        /* After its last run a byte goes just behind those that are still to come. */
        size_t rank = (size_t)(place + 128);
        ranks[run] = (uint8_t)(rank < seen ? rank : seen);
        seen += rank >= seen;
        place = (int8_t)(next + (next < place));
    }
    ranks[runs->count - 1] = 1;
    for (int byte = 0; byte < 256; byte++)
        runs->alphabet[list.of[byte] + 128] = (uint8_t)byte;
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
