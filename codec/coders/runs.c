/*
 * The `runs` and `blend` stages, the coders of the fast and the default level. Each run of equal
 * bytes becomes a rank and a length, and rANS codes both by adaptive distributions of 16 classes:
 * one distribution for `runs`, the mean of three for `blend`. docs/chunk-format.md has every bit.
 */
#include "codec/coders/runs.h"

#include "codec/bytes.h"
#include "codec/filters/entropy.h"
#include "codec/filters/varint.h"
#include "codec/stage.h"

#define LAYOUT_SIZE ((size_t)CLASSES / 2)
#define PREAMBLE_MAX (VARINT_MAX + LAYOUT_SIZE + 1 + 256)

typedef struct run_writer {
    run_coder coder;
    run_list runs;
} run_writer;

static const run_loops *loops_for(const bwc_context *context)
{
#if HAVE_AVX2
    if (bwc_use_avx2(context))
        return &bwc_run_loops_avx2;
#endif
    (void)context;
    return &bwc_run_loops_portable;
}

static void coder_start(run_coder *coder, bool blend)
{
    run_model *model = &coder->model;
    model->shared = bwc_run_priors;
    for (size_t byte = 0; blend && byte < 256; byte++) {
        model->rank_by_byte[byte] = bwc_run_priors.any_rank;
        model->length_by_byte[byte] = bwc_run_priors.any_length;
    }
    memset(model->bytes, 0, sizeof model->bytes);
    model->ranks = bwc_usual_rank_classes;
    coder->recent = (recent_history){0};
    coder->blend = blend;
}

static size_t segment_size(size_t count, size_t first)
{
    return count - first < SEGMENT_RUNS ? count - first : SEGMENT_RUNS;
}

size_t bwc_runs_room(size_t size)
{
    return (size + 1) * sizeof(uint32_t) + size;
}

uint8_t *bwc_runs_find(const run_loops *loops, const uint8_t *bytes, size_t size, void *room,
                       run_list *runs)
{
    uint32_t *starts = room;
    size_t count = 1;
    starts[0] = 0;
#pragma GCC unroll 4
    for (size_t at = 1; at < size; at++) {
        starts[count] = (uint32_t)at;
        count += bytes[at] != bytes[at - 1];
    }
    starts[count] = (uint32_t)size;

    runs->bytes = bytes;
    runs->starts = starts;
    runs->ranks = (uint8_t *)(starts + count + 1);
    runs->count = count;
    loops->rank(runs);
    bwc_classes_index(&bwc_usual_rank_classes, RANK_MAX, runs->rank_class);
    bwc_classes_index(&bwc_length_classes, LONG_LENGTH, runs->length_class);
    return runs->ranks + count;
}

/* Chooses the classes of ranks, and writes all that comes before the first segment. */
static size_t write_preamble(run_writer *writer, uint8_t out[PREAMBLE_MAX])
{
    run_list *runs = &writer->runs;
    uint32_t counts[256];
    bwc_histogram(runs->ranks, runs->count, counts);
    class_layout fitted;
    bool own_classes = bwc_classes_fit(counts, &fitted);

    uint8_t *to = varint_put(out, runs->count * 2 + own_classes);
    if (own_classes) {
        writer->coder.model.ranks = fitted;
        bwc_classes_index(&fitted, RANK_MAX, runs->rank_class);
        for (size_t i = 0; i < CLASSES; i += 2)
            *to++ = (uint8_t)(fitted.bits[i] | fitted.bits[i + 1] << 4);
    }
    *to++ = (uint8_t)(runs->alphabet_size - 1);
    memcpy(to, runs->alphabet, runs->alphabet_size);
    return (size_t)(to - out) + runs->alphabet_size;
}

/* The word is always written, and kept only if the state is too full: no branch to mispredict. */
static ALWAYS_INLINE uint64_t write_value(uint64_t state, interval part, unsigned bits,
                                          size_t offset, uint8_t **to)
{
    uint64_t width = (uint64_t)part.high - part.low;
    size_t full = state >> (63 - ODDS_BITS - bits) >= width;
    put_le32(*to - WORD_SIZE, (uint32_t)state);
    *to -= WORD_SIZE * full;
    state = (state >> 32 * full) << bits | offset;
    return (state / width << ODDS_BITS) + state % width + part.low;
}

/* Writes backwards from `to`, and returns where the segment starts; NULL if it does not fit. */
static uint8_t *write_segment(const run_writer *writer, size_t first, size_t count,
                              const run_intervals *intervals, const uint8_t *floor, uint8_t *to)
{
    const run_list *runs = &writer->runs;
    const class_layout *ranks = &writer->coder.model.ranks;
    const class_layout *lengths = &bwc_length_classes;
    uint64_t rank_state = STATE_MIN;
    uint64_t length_state = STATE_MIN;
    while (count-- > 0) {
        if ((size_t)(to - floor) < RUN_SIZE_MAX + 2 * STATE_SIZE)
            return NULL;
        size_t run = first + count;
        size_t class = length_class_of(runs, run);
        size_t offset = runs->starts[run + 1] - runs->starts[run] - lengths->first[class];
        if (class == LONG_CLASS) {
            uint8_t number[VARINT_MAX];
            size_t size = (size_t)(varint_put(number, offset) - number);
            to -= size;
            memcpy(to, number, size);
            offset = 0;
        }
        length_state =
            write_value(length_state, intervals[count].length, lengths->bits[class], offset, &to);
        size_t rank = runs->ranks[run];
        class = runs->rank_class[rank];
        rank_state = write_value(rank_state, intervals[count].rank, ranks->bits[class],
                                 rank - ranks->first[class], &to);
    }
    to -= 2 * STATE_SIZE;
    put_le64(to, rank_state);
    put_le64(to + STATE_SIZE, length_state);
    return to;
}

/* Returns the size written; `size` if the runs take that much or more. */
static size_t write_runs(const run_loops *loops, run_writer *writer, run_intervals *intervals,
                         uint8_t *out, size_t size)
{
    uint8_t preamble[PREAMBLE_MAX];
    size_t used = write_preamble(writer, preamble);
    if (used >= size)
        return size;
    memcpy(out, preamble, used);
    for (size_t first = 0; first < writer->runs.count; first += SEGMENT_RUNS) {
        size_t count = segment_size(writer->runs.count, first);
        loops->predict(&writer->coder, &writer->runs, first, count, intervals);
        const uint8_t *start =
            write_segment(writer, first, count, intervals, out + used, out + size);
        if (!start)
            return size;
        size_t written = (size_t)(out + size - start);
        memmove(out + used, start, written);
        used += written;
    }
    return used;
}

static bwc_status encode(bwc_context *context, bool blend, const uint8_t *in, size_t in_size,
                         uint8_t *out, size_t *out_size)
{
    *out_size = 0;
    if (in_size == 0)
        return BWC_OK;
    size_t intervals_size = segment_size(in_size, 0) * sizeof(run_intervals);
    run_writer *writer =
        bwc_scratch(context, sizeof *writer + intervals_size + bwc_runs_room(in_size));
    if (!writer)
        return BWC_E_MEMORY;
    run_intervals *intervals = (run_intervals *)(writer + 1);
    const run_loops *loops = loops_for(context);
    coder_start(&writer->coder, blend);
    bwc_runs_find(loops, in, in_size, (uint8_t *)intervals + intervals_size, &writer->runs);
    *out_size = write_runs(loops, writer, intervals, out, in_size);
    if (*out_size == in_size)
        memcpy(out, in, in_size);
    return BWC_OK;
}

static size_t unread(const run_reader *reader)
{
    return (size_t)(reader->in_end - reader->in);
}

static bool read_classes(run_reader *reader)
{
    class_layout *layout = &reader->coder.model.ranks;
    if (unread(reader) < LAYOUT_SIZE)
        return false;
    for (size_t i = 0; i < CLASSES; i++) {
        layout->bits[i] = (uint8_t)(reader->in[i / 2] >> i % 2 * 4 & 15);
        if (layout->bits[i] > RANK_BITS_MAX)
            return false;
    }
    bwc_classes_place(layout);
    reader->in += LAYOUT_SIZE;
    return true;
}

static bool read_preamble(run_reader *reader, size_t *count)
{
    size_t number = 0;
    if (!varint_get(&reader->in, reader->in_end, &number) || (number % 2 && !read_classes(reader)))
        return false;
    *count = number / 2;
    size_t alphabet_size = reader->in[0] + (size_t)1;
    if (unread(reader) <= alphabet_size)
        return false;
    memset(reader->queue, 0, sizeof reader->queue);
    memcpy(reader->queue, reader->in + 1, alphabet_size);
    reader->in += 1 + alphabet_size;
    return true;
}

static bwc_status decode(bwc_context *context, bool blend, const uint8_t *in, size_t in_size,
                         uint8_t *out, size_t out_size)
{
    if (in_size == out_size) {
        memcpy(out, in, in_size);
        return BWC_OK;
    }
    /* A copy with slack behind it lets the inner loop check its place only once for each run. */
    run_reader *reader = bwc_scratch(context, sizeof *reader + in_size + RUN_SIZE_MAX);
    if (!reader)
        return BWC_E_MEMORY;
    uint8_t *copy = (uint8_t *)(reader + 1);
    memcpy(copy, in, in_size);
    memset(copy + in_size, 0, RUN_SIZE_MAX);
    reader->in = copy;
    reader->in_end = copy + in_size;
    reader->out = out;
    reader->out_end = out + out_size;
    coder_start(&reader->coder, blend);

    size_t count = 0;
    if (!read_preamble(reader, &count))
        return BWC_E_CORRUPT;
    for (size_t first = 0; first < count; first += SEGMENT_RUNS) {
        if (unread(reader) < 2 * STATE_SIZE ||
            !loops_for(context)->read(reader, segment_size(count, first)))
            return BWC_E_CORRUPT;
    }
    return unread(reader) == 0 && reader->out == reader->out_end ? BWC_OK : BWC_E_CORRUPT;
}

/* Input that would not shrink is passed on as it is, which its size alone tells the decoder. */
static size_t runs_bound(size_t size, unsigned param)
{
    (void)param;
    return size;
}

static bwc_status runs_forward(bwc_context *context, unsigned param, const uint8_t *in,
                               size_t in_size, uint8_t *out, size_t *out_size)
{
    return encode(context, param == 2, in, in_size, out, out_size);
}

static bwc_status runs_inverse(bwc_context *context, unsigned param, const uint8_t *in,
                               size_t in_size, uint8_t *out, size_t out_size)
{
    return decode(context, param == 2, in, in_size, out, out_size);
}

const bwc_stage bwc_stage_runs = {.name = "runs",
                                  .param_min = 1,
                                  .param_max = 2,
                                  .param_default = 2,
                                  .bound = runs_bound,
                                  .forward = runs_forward,
                                  .inverse = runs_inverse};
