/*
 * Encodes and decodes whole chunks: turns a level into steps, runs them, and falls back to raw
 * storage when they gain nothing.
 */
#include "codec/header.h"
#include "codec/stage.h"

#include <string.h>

/* Below this, storing tables and building them costs more than adapting does. */
#define TABLES_SIZE_MIN ((size_t)32 << 10)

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

static bwc_status plan_level(bwc_context *context, const uint8_t *content, size_t size,
                             bwc_recipe *plan)
{
    filter_choice choice = {0};
    plan->count = 0;
    bwc_status status = bwc_choose_filters(context, plan->level, content, size, &choice);
    if (status != BWC_OK)
        return status;
    for (unsigned i = 0; i < choice.count; i++)
        plan->steps[plan->count++] = choice.steps[i];
    if (choice.incompressible)
        return BWC_OK;
    plan->steps[plan->count++] = (bwc_step){STAGE_SORT, choice.text ? SORT_TEXT : SORT_BYTES};
    plan->steps[plan->count++] = (bwc_step){.stage = coder_for(plan->level, size)};
    return BWC_OK;
}

/* Runs the plan on `*data`, which ends as the payload, and records the steps taken in `info`. */
static bwc_status run_forward(bwc_context *context, const bwc_recipe *plan, const uint8_t **data,
                              bwc_chunk_info *info)
{
    bwc_recipe *taken = &info->recipe;
    for (unsigned i = 0; i < plan->count; i++) {
        bwc_step step = plan->steps[i];
        const bwc_stage *stage = bwc_stage_find(step.stage);
        size_t in_size = bwc_size_before(info, taken->count);
        size_t out_size = 0;
        uint8_t *out =
            bwc_relay(context, taken->count % 2U, bwc_stage_bound(stage, in_size, step.param));
        if (!out)
            return BWC_E_MEMORY;
        bwc_status status = stage->forward(context, step.param, *data, in_size, out, &out_size);
        if (status != BWC_OK)
            return status;
        if (out_size > STAGE_SIZE_MAX) {
            taken->count = 0;
            break;
        }
        if (plan->level != BWC_LEVEL_CUSTOM && step.stage == STAGE_LZ && out_size >= in_size)
            continue;
        info->size_after[taken->count] = out_size;
        taken->steps[taken->count++] = step;
        *data = out;
    }
    return BWC_OK;
}

static size_t stored_size(const bwc_chunk_info *info)
{
    return bwc_header_size(info) + bwc_size_before(info, info->recipe.count);
}

bwc_status bwc_encode(bwc_context *context, const bwc_recipe *recipe, const void *content,
                      size_t content_size, void *chunk, size_t capacity, size_t *chunk_size)
{
    if (content_size > BWC_CHUNK_MAX || !recipe_is_valid(recipe))
        return BWC_E_ARGUMENT;

    chunk_header header = {.info = {.content_size = content_size, .recipe.level = recipe->level}};
    bwc_chunk_info *info = &header.info;
    const uint8_t *payload = content;
    if (content_size > 0) {
        bwc_recipe plan = *recipe;
        bwc_status status = BWC_OK;
        if (plan.level != BWC_LEVEL_CUSTOM)
            status = plan_level(context, content, content_size, &plan);
        if (status == BWC_OK)
            status = run_forward(context, &plan, &payload, info);
        if (status != BWC_OK)
            return status;
    }
    if (stored_size(info) >= bwc_bound(content_size)) {
        info->recipe.count = 0;
        payload = content;
    }
    if (stored_size(info) > capacity)
        return BWC_E_SPACE;

    size_t payload_size = bwc_size_before(info, info->recipe.count);
    header.content_sum = bwc_checksum(content, content_size);
    header.payload_sum =
        (uint32_t)(info->recipe.count ? bwc_checksum(payload, payload_size) : header.content_sum);
    bwc_header_write(&header, chunk);
    if (payload_size > 0)
        memcpy((uint8_t *)chunk + bwc_header_size(info), payload, payload_size);
    *chunk_size = stored_size(info);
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

bwc_status bwc_decode(bwc_context *context, const void *chunk, size_t available, void *content,
                      size_t capacity, size_t *content_size)
{
    chunk_header header;
    const bwc_chunk_info *info = &header.info;
    bwc_status status = bwc_header_read(chunk, available, &header);
    if (status != BWC_OK)
        return status;
    if (available < info->chunk_size)
        return BWC_E_TRUNCATED;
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
