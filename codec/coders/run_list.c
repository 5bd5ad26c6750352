/*
 * Cuts bytes into runs, and writes and reads the preamble that both run coders start with: the
 * number of runs, the classes of ranks and the alphabet.
 */
#include "codec/coders/run_list.h"

#include "codec/coders/loops.h"
#include "codec/filters/entropy.h"
#include "codec/filters/varint.h"

#include <string.h>

#define LAYOUT_SIZE ((size_t)CLASSES / 2)
#define PREAMBLE_MAX (VARINT_MAX + LAYOUT_SIZE + 1 + 256)

static const run_loops *loops_for(const bwc_context *context)
{
#if HAVE_AVX2
    if (bwc_use_avx2(context))
        return &bwc_loops_avx2;
#endif
    (void)context;
    return &bwc_loops_portable;
}

size_t bwc_runs_bound(size_t size, unsigned param)
{
    (void)param;
    return size;
}

/* Chooses the classes of ranks on the way. */
static size_t write_preamble(run_list *runs, uint8_t out[PREAMBLE_MAX])
{
    uint32_t counts[256];
    bwc_histogram(runs->ranks, runs->count, counts);
    class_layout *classes = &runs->rank_classes;
    bool own_classes = bwc_classes_choose(counts, classes);
    bwc_classes_index(classes, RANK_MAX, runs->rank_class);
    bwc_classes_index(&bwc_length_classes, LONG_LENGTH, runs->length_class);

    uint8_t *to = varint_put(out, runs->count * 2 + own_classes);
    for (size_t i = 0; own_classes && i < CLASSES; i += 2)
        *to++ = (uint8_t)(classes->bits[i] | classes->bits[i + 1] << 4);
    *to++ = (uint8_t)(runs->alphabet_size - 1);
    memcpy(to, runs->alphabet, runs->alphabet_size);
    return (size_t)(to - out) + runs->alphabet_size;
}

bwc_status bwc_runs_encode(bwc_context *context, const run_coder *coder, const uint8_t *in,
                           size_t in_size, uint8_t *out, size_t *out_size)
{
    *out_size = in_size;
    if (in_size == 0)
        return BWC_OK;
    /* Room for the worst case. The arrays are packed, so only as much is touched as runs need. */
    size_t list_size = (in_size + STARTS_SLACK) * sizeof(uint32_t) + 3 * in_size;
    uint8_t *memory = bwc_scratch(context, coder->write_memory + list_size);
    if (!memory)
        return BWC_E_MEMORY;

    const run_loops *loops = loops_for(context);
    run_list runs = {.bytes = in, .starts = (void *)(memory + coder->write_memory)};
    runs.count = loops->find_starts(in, in_size, runs.starts);
    runs.starts[runs.count] = (uint32_t)in_size;
    runs.ranks = (uint8_t *)(runs.starts + runs.count + 1);
    runs.notes = runs.ranks + runs.count;
    loops->rank(&runs);

    uint8_t preamble[PREAMBLE_MAX];
    size_t used = write_preamble(&runs, preamble);
    if (used < in_size) {
        memcpy(out, preamble, used);
        *out_size = used + coder->write(loops, &runs, memory, out + used, in_size - used);
    }
    if (*out_size == in_size)
        memcpy(out, in, in_size);
    return BWC_OK;
}

static bool read_classes(run_stream *stream)
{
    class_layout *classes = &stream->rank_classes;
    if ((size_t)(stream->in_end - stream->in) < LAYOUT_SIZE)
        return false;
    for (size_t i = 0; i < CLASSES; i++) {
        classes->bits[i] = (uint8_t)(stream->in[i / 2] >> i % 2 * 4 & 15);
        if (classes->bits[i] > RANK_BITS_MAX)
            return false;
    }
    bwc_classes_place(classes);
    stream->in += LAYOUT_SIZE;
    return true;
}

static bool read_preamble(run_stream *stream)
{
    size_t number = 0;
    if (!varint_get(&stream->in, stream->in_end, &number))
        return false;
    stream->count = number / 2;
    if (number % 2 == 1 && !read_classes(stream))
        return false;
    size_t alphabet_size = stream->in[0] + (size_t)1;
    if ((size_t)(stream->in_end - stream->in) <= alphabet_size)
        return false;
    memcpy(stream->queue, stream->in + 1, alphabet_size);
    stream->in += 1 + alphabet_size;
    return true;
}

bwc_status bwc_runs_decode(bwc_context *context, const run_coder *coder, const uint8_t *in,
                           size_t in_size, uint8_t *out, size_t out_size)
{
    if (in_size == out_size) {
        memcpy(out, in, in_size);
        return BWC_OK;
    }
    uint8_t *memory = bwc_scratch(context, coder->read_memory + in_size + INPUT_SLACK);
    if (!memory)
        return BWC_E_MEMORY;
    uint8_t *copy = memcpy(memory + coder->read_memory, in, in_size);
    memset(copy + in_size, 0, INPUT_SLACK);

    run_stream stream = {
        .in = copy,
        .in_end = copy + in_size,
        .out = out,
        .out_end = out + out_size,
        .rank_classes = bwc_usual_rank_classes,
    };
    bool good = read_preamble(&stream) && coder->read(loops_for(context), &stream, memory) &&
                stream.in == stream.in_end && stream.out == stream.out_end;
    return good ? BWC_OK : BWC_E_CORRUPT;
}
