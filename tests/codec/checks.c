/* The helpers behind checks.h. */
#include "tests/codec/checks.h"

bwc_context *native, *portable;

int contexts_open(void **state)
{
    (void)state;
    native = bwc_context_new();
    portable = bwc_context_new();
    if (!native || !portable)
        return -1;
    bwc_force_portable(portable);
    return 0;
}

int contexts_close(void **state)
{
    (void)state;
    bwc_context_free(native);
    bwc_context_free(portable);
    return 0;
}

buffer buffer_new(size_t size)
{
    uint8_t *bytes = malloc(size > 0 ? size : 1);
    if (!bytes)
        abort();
    return (buffer){bytes, size};
}

buffer buffer_copy(const uint8_t *bytes, size_t size)
{
    buffer copy = buffer_new(size);
    memcpy(copy.bytes, bytes, size);
    return copy;
}

buffer buffer_sample(sample_kind kind, uint64_t seed, size_t size)
{
    buffer sample = buffer_new(size);
    sample_fill(kind, seed, sample.bytes, size);
    return sample;
}

void assert_same(buffer a, buffer b)
{
    assert_int_equal(a.size, b.size);
    assert_true(memcmp(a.bytes, b.bytes, a.size) == 0);
}

bwc_recipe recipe_of(const char *text)
{
    bwc_recipe recipe;
    assert_int_equal(bwc_recipe_parse(text, &recipe, NULL, 0), BWC_OK);
    return recipe;
}

static buffer trimmed(buffer roomy, size_t size)
{
    assert_true(size <= roomy.size);
    buffer exact = buffer_copy(roomy.bytes, size);
    free(roomy.bytes);
    return exact;
}

buffer encode(bwc_context *context, const char *recipe, buffer content)
{
    bwc_recipe parsed = recipe_of(recipe);
    buffer chunk = buffer_new(bwc_bound(content.size));
    size_t size = 0;
    assert_int_equal(
        bwc_encode(context, &parsed, content.bytes, content.size, chunk.bytes, chunk.size, &size),
        BWC_OK);
    return trimmed(chunk, size);
}

void assert_decodes_to(bwc_context *context, buffer chunk, buffer content)
{
    buffer back = buffer_new(content.size);
    assert_int_equal(
        bwc_decode(context, chunk.bytes, chunk.size, back.bytes, back.size, &back.size), BWC_OK);
    assert_same(back, content);
    free(back.bytes);
}

buffer forward(bwc_context *context, const bwc_stage *stage, unsigned param, buffer in)
{
    buffer out = buffer_new(bwc_stage_bound(stage, in.size, param));
    size_t size = 0;
    assert_int_equal(stage->forward(context, param, in.bytes, in.size, out.bytes, &size), BWC_OK);
    return trimmed(out, size);
}

/* Inverts in both contexts, which must agree. */
static bwc_status inverse(const bwc_stage *stage, unsigned param, buffer coded, buffer out)
{
    buffer other = buffer_new(out.size);
    bwc_status status = stage->inverse(native, param, coded.bytes, coded.size, out.bytes, out.size);
    assert_int_equal(
        stage->inverse(portable, param, coded.bytes, coded.size, other.bytes, other.size), status);
    if (status == BWC_OK)
        assert_same(out, other);
    free(other.bytes);
    return status;
}

size_t assert_stage_round_trip(const bwc_stage *stage, unsigned param, buffer in)
{
    buffer coded = forward(native, stage, param, in);
    buffer twin = forward(portable, stage, param, in);
    buffer back = buffer_new(in.size);
    assert_same(coded, twin);
    assert_int_equal(inverse(stage, param, coded, back), BWC_OK);
    assert_same(back, in);
    free(back.bytes);
    free(twin.bytes);
    free(coded.bytes);
    return coded.size;
}

unsigned count_refused_damage(const bwc_stage *stage, unsigned param, buffer in, unsigned rounds)
{
    buffer coded = forward(native, stage, param, in);
    buffer out = buffer_new(in.size);
    uint32_t size = (uint32_t)coded.size;
    uint64_t seed = in.size;
    unsigned refused = 0;
    for (unsigned round = 0; round < rounds; round++) {
        bool cut = round % 4 == 0;
        buffer damaged = buffer_copy(coded.bytes, cut ? sample_below(&seed, size) : size);
        /* Half of the changes fall near the ends, where sizes, tables and start rows are. */
        uint32_t at = sample_below(&seed, round % 2 == 1 && size > 64 ? 64 : size);
        if (!cut)
            damaged.bytes[round % 8 == 1 ? size - 1 - at : at] ^=
                (uint8_t)(1 + sample_below(&seed, 255));
        bwc_status status = inverse(stage, param, damaged, out);
        assert_true(status == BWC_E_CORRUPT || (status == BWC_OK && !cut));
        refused += status == BWC_E_CORRUPT;
        free(damaged.bytes);
    }
    free(out.bytes);
    free(coded.bytes);
    return refused;
}
