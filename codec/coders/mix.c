/*
 * The `mix` stage, the coder of level `max`: context mixing over the runs of a sorted block. This
 * file finds the runs and writes them out again; mix_model.h predicts them.
 */
#include "codec/bytes.h"
#include "codec/coders/mix_model.h"
#include "codec/stage.h"

#define SHORT_RUN 16

_Static_assert(STAGE_SIZE_MAX >> LENGTH_BITS_MAX <= 1, "a run must fit the code for lengths");

static ALWAYS_INLINE mix_run run_at(const uint8_t *in, size_t left)
{
    size_t length = 1;
    for (; length + 8 <= left; length += 8) {
        uint64_t others = get_le64(in + length) ^ *in * 0x0101010101010101U;
        if (others)
            return (mix_run){*in, length + (size_t)__builtin_ctzll(others) / 8};
    }
    while (length < left && in[length] == *in)
        length++;
    return (mix_run){*in, length};
}

static ALWAYS_INLINE size_t encode_runs(mix_model model, const uint8_t *in, size_t size)
{
    for (size_t at = 0; at < size && !range_exhausted(&model.net.coder);) {
        mix_run run = run_at(in + at, size - at);
        mix_code_run(&model, false, run);
        at += run.length;
    }
    return range_finish_or_copy(&model.net.coder, in);
}

static ALWAYS_INLINE bwc_status decode_runs(mix_model model, uint8_t *out, size_t size)
{
    while (size > 0) {
        mix_run run = mix_code_run(&model, true, (mix_run){0});
        if (run.length > size || range_exhausted(&model.net.coder))
            return BWC_E_CORRUPT;
        /* A constant size makes this one store. */
        if (run.length <= SHORT_RUN && size >= SHORT_RUN)
            memset(out, run.byte, SHORT_RUN);
        else
            memset(out, run.byte, run.length);
        out += run.length;
        size -= run.length;
    }
    return range_ended(&model.net.coder) ? BWC_OK : BWC_E_CORRUPT;
}

#if HAVE_AVX2
TARGET_AVX2 static size_t encode_runs_avx2(mix_model model, const uint8_t *in, size_t size)
{
    return encode_runs(model, in, size);
}

TARGET_AVX2 static bwc_status decode_runs_avx2(mix_model model, uint8_t *out, size_t size)
{
    return decode_runs(model, out, size);
}
#endif

static bwc_status mix_forward(bwc_context *context, unsigned param, const uint8_t *in,
                              size_t in_size, uint8_t *out, size_t *out_size)
{
    (void)param;
    *out_size = 0;
    if (in_size == 0)
        return BWC_OK;
    mix_tables *tables = bwc_scratch(context, sizeof *tables);
    if (!tables)
        return BWC_E_MEMORY;
    uint32_t runs_of[256] = {0};
    for (size_t at = 0; at < in_size; at += run_at(in + at, in_size - at).length)
        runs_of[in[at]]++;
    range_coder coder = range_encoder(out, in_size);
    bwc_mix_tree_write(&tables->tree, &coder, runs_of);
    mix_model model = mix_model_start(tables, coder, in_size);
#if HAVE_AVX2
    if (bwc_use_avx2(context)) {
        *out_size = encode_runs_avx2(model, in, in_size);
        return BWC_OK;
    }
#endif
    *out_size = encode_runs(model, in, in_size);
    return BWC_OK;
}

static bwc_status mix_inverse(bwc_context *context, unsigned param, const uint8_t *in,
                              size_t in_size, uint8_t *out, size_t out_size)
{
    (void)param;
    if (range_undo_copy(in, in_size, out, out_size))
        return BWC_OK;
    mix_tables *tables = bwc_scratch(context, sizeof *tables);
    if (!tables)
        return BWC_E_MEMORY;
    range_coder coder = range_decoder(in, in_size);
    if (!bwc_mix_tree_read(&tables->tree, &coder))
        return BWC_E_CORRUPT;
    mix_model model = mix_model_start(tables, coder, out_size);
#if HAVE_AVX2
    if (bwc_use_avx2(context))
        return decode_runs_avx2(model, out, out_size);
#endif
    return decode_runs(model, out, out_size);
}

const bwc_stage bwc_stage_mix = {
    .name = "mix",
    .bound = range_bound,
    .forward = mix_forward,
    .inverse = mix_inverse,
};
