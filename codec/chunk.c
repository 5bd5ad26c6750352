/*
 * Encodes and decodes whole chunks: turns a level into steps, runs them, and falls back to raw
 * storage when they gain nothing.
 */
#include "codec/header.h"
#include "codec/stage.h"

#include <string.h>

/* Below this, storing tables and building them costs more than adapting does. */
#define TABLES_SIZE_MIN ((size_t)32 << 10)

/* The shortest repeats that `lzp` takes out. Shorter ones save time, and cost space. */
#define REPEAT_DEFAULT 40
#define REPEAT_FAST_REGULAR 24
#define REPEAT_FAST 12

/* A paired chunk that shrinks further than this is also tried without pairs. */
#define DOUBTFUL_RATIO 64
#define DOUBTFUL_RATIO_AT_MAX 32

static uint8_t coder_for(bwc_level level, size_t size)
{
    if (level == BWC_LEVEL_MAX)
        return STAGE_MIX;
    return level == BWC_LEVEL_FAST && size >= TABLES_SIZE_MIN ? STAGE_TABLES : STAGE_RUNS;
}

static bool recipe_is_valid(const bwc_recipe *recipe)
{
    if (recipe->level != BWC_LEVEL_CUSTOM)
        return (unsigned)recipe->level <= BWC_LEVEL_MAX;
    if (recipe->count > BWC_STEPS_MAX)
        return false;
    for (unsigned i = 0; i < recipe->count; i++) {
        const bwc_stage *stage = bwc_stage_find(recipe->steps[i].stage);
        if (!stage || !bwc_stage_accepts(stage, recipe->steps[i].param))
            return false;
    }
    return true;
}

/* A chunk in the making. */
typedef struct encoding {
    bwc_context *context;
    const uint8_t *content;
    bwc_chunk_info info; /* the steps taken so far */
    const uint8_t *data; /* their output */
    bool paired;         /* whether a level took `pairs` */
    bwc_status status;   /* after a failure, further steps do nothing */
    bool too_large;      /* likewise */
} encoding;

static size_t data_size(const encoding *e)
{
    return bwc_size_before(&e->info, e->info.recipe.count);
}

/* Runs a step, and keeps it if its output has at most `most` bytes. */
static bool try_step(encoding *e, bwc_step step, size_t most)
{
    if (e->status != BWC_OK || e->too_large)
        return false;
    bwc_recipe *taken = &e->info.recipe;
    const bwc_stage *stage = bwc_stage_find(step.stage);
    size_t in_size = data_size(e);
    size_t out_size = 0;
    uint8_t *out =
        bwc_relay(e->context, taken->count % 2U, bwc_stage_bound(stage, in_size, step.param));
    e->status = out ? stage->forward(e->context, step.param, e->data, in_size, out, &out_size)
                    : BWC_E_MEMORY;
    if (e->status != BWC_OK || out_size > most)
        return false;
    e->info.size_after[taken->count] = out_size;
    taken->steps[taken->count++] = step;
    e->data = out;
    return true;
}

static void take_step(encoding *e, bwc_step step)
{
    e->too_large = !try_step(e, step, STAGE_SIZE_MAX);
}

static bool try_shortening(encoding *e, stage_id stage, uint8_t param)
{
    return try_step(e, (bwc_step){(uint8_t)stage, param}, data_size(e) - 1);
}

/* False, with nothing done, if pairs do not pay. Else long repeats are taken out after them. */
static bool try_pairs(encoding *e, bwc_level level)
{
    size_t before = data_size(e);
    if (!try_shortening(e, STAGE_PAIRS, level == BWC_LEVEL_FAST ? PAIRS_EAGER : PAIRS_CAREFUL))
        return false;
    /* Where a few words cover most of the text, as in logs, the sort codes short repeats best. */
    bool regular = data_size(e) < before / 16 * 7;
    if (level == BWC_LEVEL_FAST)
        (void)try_shortening(e, STAGE_LZP, regular ? REPEAT_FAST_REGULAR : REPEAT_FAST);
    else if (level == BWC_LEVEL_DEFAULT)
        (void)try_shortening(e, STAGE_LZP, REPEAT_DEFAULT);
    else
        (void)try_shortening(e, STAGE_LZ, 0);
    return true;
}

static void run_level(encoding *e, bwc_level level, bool may_pair)
{
    size_t size = data_size(e);
    filter_choice choice;
    e->status = bwc_choose_filters(e->context, level, e->data, size, &choice);
    e->paired = may_pair && choice.pairs && try_pairs(e, level);
    for (unsigned i = 0; i < choice.count && !e->paired; i++) {
        if (choice.steps[i].stage == STAGE_LZ)
            (void)try_shortening(e, STAGE_LZ, 0);
        else
            take_step(e, choice.steps[i]);
    }
    if (choice.incompressible)
        return;
    /* The symbols of `pairs` are in the text order already. */
    take_step(e, (bwc_step){STAGE_SORT, choice.text && !e->paired ? ORDER_TEXT : ORDER_BYTES});
    take_step(e, (bwc_step){.stage = coder_for(level, size)});
}

static encoding run_recipe(bwc_context *context, const bwc_recipe *recipe, const uint8_t *content,
                           size_t size, bool may_pair)
{
    encoding e = {.context = context, .content = content, .data = content};
    e.info = (bwc_chunk_info){.content_size = size, .recipe.level = recipe->level};
    if (size == 0)
        return e;
    if (recipe->level != BWC_LEVEL_CUSTOM) {
        run_level(&e, recipe->level, may_pair);
        return e;
    }
    for (unsigned i = 0; i < recipe->count; i++)
        take_step(&e, recipe->steps[i]);
    return e;
}

static size_t stored_size(const bwc_chunk_info *info)
{
    return bwc_header_size(info) + bwc_size_before(info, info->recipe.count);
}

/* `*chunk_size` is set even if the chunk does not fit. */
static void store(const encoding *e, void *chunk, size_t capacity, size_t *chunk_size)
{
    chunk_header header = {.info = e->info};
    bwc_chunk_info *info = &header.info;
    const uint8_t *payload = e->data;
    if (e->too_large || stored_size(info) >= bwc_bound(info->content_size)) {
        info->recipe.count = 0;
        payload = e->content;
    }
    *chunk_size = stored_size(info);
    if (*chunk_size > capacity)
        return;

    size_t payload_size = bwc_size_before(info, info->recipe.count);
    header.content_sum = bwc_checksum(e->content, info->content_size);
    header.payload_sum =
        (uint32_t)(info->recipe.count ? bwc_checksum(payload, payload_size) : header.content_sum);
    bwc_header_write(&header, chunk);
    if (payload_size > 0)
        memcpy((uint8_t *)chunk + bwc_header_size(info), payload, payload_size);
}

/* Where hardly anything is left of the content, the dictionary alone may outweigh the rest. */
static bool pairs_are_in_doubt(const encoding *e)
{
    bwc_level level = e->info.recipe.level;
    size_t ratio = level == BWC_LEVEL_MAX ? DOUBTFUL_RATIO_AT_MAX : DOUBTFUL_RATIO;
    return e->paired && level != BWC_LEVEL_FAST && data_size(e) < e->info.content_size / ratio;
}

bwc_status bwc_encode(bwc_context *context, const bwc_recipe *recipe, const void *content,
                      size_t content_size, void *chunk, size_t capacity, size_t *chunk_size)
{
    if (content_size > BWC_CHUNK_MAX || !recipe_is_valid(recipe))
        return BWC_E_ARGUMENT;

    encoding e = run_recipe(context, recipe, content, content_size, true);
    if (e.status != BWC_OK)
        return e.status;
    size_t size = 0;
    store(&e, chunk, capacity, &size);
    if (pairs_are_in_doubt(&e)) {
        e = run_recipe(context, recipe, content, content_size, false);
        if (e.status != BWC_OK)
            return e.status;
        if (stored_size(&e.info) < size)
            store(&e, chunk, capacity, &size);
    }
    if (size > capacity)
        return BWC_E_SPACE;
    *chunk_size = size;
    return BWC_OK;
}

static bwc_status run_inverse(bwc_context *context, const bwc_chunk_info *info,
                              const uint8_t *payload, uint8_t *content)
{
    const uint8_t *in = payload;
    for (unsigned i = info->recipe.count; i-- > 0;) {
        bwc_step step = info->recipe.steps[i];
        size_t out_size = bwc_size_before(info, i);
        uint8_t *out = i == 0 && out_size > 0 ? content : bwc_relay(context, i % 2, out_size);
        if (!out)
            return BWC_E_MEMORY;
        bwc_status status =
            bwc_stage_find(step.stage)
                ->inverse(context, step.param, in, info->size_after[i], out, out_size);
        if (status != BWC_OK)
            return status;
        in = out;
    }
    return BWC_OK;
}

/* Reads the header, and checks that the chunk is all there. */
static bwc_status open_chunk(const uint8_t *chunk, size_t available, chunk_header *header)
{
    bwc_status status = bwc_header_read(chunk, available, header);
    return status == BWC_OK && available < header->info.chunk_size ? BWC_E_TRUNCATED : status;
}

bwc_status bwc_decode(bwc_context *context, const void *chunk, size_t available, void *content,
                      size_t capacity, size_t *content_size)
{
    chunk_header header;
    const bwc_chunk_info *info = &header.info;
    bwc_status status = open_chunk(chunk, available, &header);
    if (status != BWC_OK)
        return status;
    if (capacity < info->content_size)
        return BWC_E_SPACE;

    const uint8_t *payload = (const uint8_t *)chunk + info->header_size;
    uint64_t sum = bwc_checksum(payload, info->chunk_size - info->header_size);
    if ((uint32_t)sum != header.payload_sum)
        return BWC_E_CORRUPT;
    if (info->recipe.count > 0) {
        status = run_inverse(context, info, payload, content);
        if (status != BWC_OK)
            return status;
        sum = bwc_checksum(content, info->content_size);
    } else if (info->content_size > 0) {
        memcpy(content, payload, info->content_size);
    }
    if (sum != header.content_sum)
        return BWC_E_CORRUPT;
    *content_size = info->content_size;
    return BWC_OK;
}

/* The header has no room for the reason. But the content is at hand, and the probes are cheap. */
bwc_status bwc_why_raw(bwc_context *context, const void *chunk, size_t available,
                       bwc_raw_reason *reason)
{
    chunk_header header;
    const bwc_chunk_info *info = &header.info;
    bwc_status status = open_chunk(chunk, available, &header);
    if (status != BWC_OK)
        return status;
    if (info->recipe.count > 0) {
        *reason = BWC_RAW_NOT;
        return BWC_OK;
    }
    const uint8_t *content = (const uint8_t *)chunk + info->header_size;
    if (bwc_checksum(content, info->content_size) != header.content_sum)
        return BWC_E_CORRUPT;
    if (info->recipe.level == BWC_LEVEL_CUSTOM) {
        *reason = BWC_RAW_RECIPE;
    } else if (info->content_size < PROBED_MIN) {
        *reason = BWC_RAW_SHORT;
    } else {
        filter_choice choice;
        status =
            bwc_choose_filters(context, info->recipe.level, content, info->content_size, &choice);
        *reason = choice.incompressible ? BWC_RAW_RANDOM : BWC_RAW_NO_GAIN;
    }
    return status;
}
