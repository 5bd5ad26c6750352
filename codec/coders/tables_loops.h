/* The `tables` coder's inner loops. See loops.h. */

static TARGET ALWAYS_INLINE uint32_t prepend_value(backward_bits *bits, uint32_t state,
                                                   const uint16_t *next, const encode_rule *rule,
                                                   size_t value)
{
    unsigned count = (state + rule->bits_bias) >> 16;
    prepend(bits, (value - rule->first) << count | low_bits(state, count),
            count + rule->plain_bits);
    return next[(state >> count) + rule->next_at];
}

static TARGET backward_bits write_by_tables(backward_bits start, const run_list *runs,
                                            const encode_tables *tables)
{
    backward_bits bits = start; /* copies, which the stores below cannot change */
    const run_list list = *runs;
    const uint8_t *length_notes = list.notes + list.count;
    uint32_t rank_state = STATES;
    uint32_t length_state = STATES;
    for (size_t run = list.count; run-- > 0;) {
        size_t length = run_length(&list, run);
        if (__builtin_expect(length >= LONG_LENGTH, 0)) {
            uint64_t excess = length - LONG_LENGTH;
            unsigned width = width_of((uint32_t)excess);
            prepend(&bits, excess << LONG_WIDTH_BITS | width, LONG_WIDTH_BITS + width);
            flush(&bits);
            length = LONG_LENGTH;
        }
        length_state = prepend_value(&bits, length_state, tables->next,
                                     &tables->rules[LENGTH][length_notes[run]], length);
        rank_state = prepend_value(&bits, rank_state, tables->next,
                                   &tables->rules[RANK][list.notes[run]], list.ranks[run]);
        flush(&bits);
    }
    prepend(&bits, length_state - STATES, STATE_BITS);
    prepend(&bits, rank_state - STATES, STATE_BITS);
    flush(&bits);
    return bits;
}

/* At least 57 bits, from this one on. */
static TARGET ALWAYS_INLINE uint64_t bits_at(const uint8_t *in, size_t bit)
{
    return get_le64(in + bit / 8) >> bit % 8;
}

/* Takes one step of a state's table, and returns the value. */
static TARGET ALWAYS_INLINE size_t follow(const decode_entry *entry, uint64_t bits, size_t *state,
                                          uint8_t *mean)
{
    *mean = next_mean(*mean, entry->weight);
    *state = entry->next + low_bits(bits, entry->state_bits);
    return entry->first + (low_bits(bits, entry->all_bits) >> entry->state_bits);
}

static TARGET bool read_by_tables(run_stream *stream, const decode_tables *tables, size_t bit)
{
    uint8_t means[256][KINDS] = {{0}};
    const uint8_t *in = stream->in;
    size_t bit_end = 8 * (size_t)(stream->in_end - in);
    size_t rank_state = low_bits(bits_at(in, bit), STATE_BITS);
    size_t length_state = low_bits(bits_at(in, bit) >> STATE_BITS, STATE_BITS);
    bit += (size_t)KINDS * STATE_BITS;
    uint8_t *out = stream->out;
    const uint8_t *out_end = stream->out_end;
    queue upcoming = queue_open(stream->queue);
    size_t byte = stream->queue[0];
    size_t next_byte = stream->queue[1];

    for (size_t left = stream->count; left > 0; left--) {
        if (bit > bit_end)
            return false;
        uint8_t *mean = means[byte];
        const decode_entry *ranks = &tables->entries[RANK][mean[RANK] >> MEAN_SHIFT][rank_state];
        const decode_entry *lengths =
            &tables->entries[LENGTH][mean[LENGTH] >> MEAN_SHIFT][length_state];
        uint64_t bits = bits_at(in, bit);
        bit += (size_t)ranks->all_bits + lengths->all_bits;
        size_t length = follow(lengths, bits >> ranks->all_bits, &length_state, &mean[LENGTH]);
        size_t rank = follow(ranks, bits, &rank_state, &mean[RANK]);
        if (__builtin_expect(length == LONG_LENGTH, 0)) {
            bits = bits_at(in, bit);
            unsigned width = (unsigned)low_bits(bits, LONG_WIDTH_BITS);
            length += low_bits(bits >> LONG_WIDTH_BITS, width);
            bit += LONG_WIDTH_BITS + width;
        }
        if (!put_run(upcoming, out, out_end, length))
            return false;
        out += length;

        /* The byte after the next is known sooner this way than from the queue's new front. */
        size_t later_byte = queue_at(upcoming, 2);
        later_byte ^= (later_byte ^ byte) & -(size_t)(rank == 1);
        byte = next_byte;
        next_byte = later_byte;
        upcoming = queue_put_back(upcoming, stream->queue, rank);
    }
    stream->in += (bit + 7) / 8;
    stream->out = out;
    return bit == bit_end && rank_state == 0 && length_state == 0;
}
