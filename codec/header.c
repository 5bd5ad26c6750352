/*
 * Writes and reads a chunk's header. The reader checks every size here, so that nothing is
 * allocated on the word of a damaged chunk.
 */
#include "codec/header.h"

#include "codec/bytes.h"
#include "codec/stage.h"

#include <xxhash.h>

static const uint8_t magic[2] = {0xB7, 0x63};

enum {
    FORMAT_VERSION = 1,
    VERSION_AT = 2,
    SHAPE_AT = 3, /* the level and the number of steps */
    CONTENT_SIZE_AT = 4,
    STEPS_AT = 8,
    STEP_SIZE = 6,
    /* The three checksums, counted back from the header's end. */
    CONTENT_SUM_BACK = 16,
    PAYLOAD_SUM_BACK = 8,
    HEADER_SUM_BACK = 4,
};

uint64_t bwc_checksum(const void *bytes, size_t size)
{
    return XXH3_64bits(bytes, size);
}

size_t bwc_size_before(const bwc_chunk_info *info, unsigned step)
{
    return step == 0 ? info->content_size : info->size_after[step - 1];
}

size_t bwc_header_size(const bwc_chunk_info *info)
{
    return STEPS_AT + (size_t)info->recipe.count * STEP_SIZE + CONTENT_SUM_BACK;
}

void bwc_header_write(const chunk_header *header, uint8_t *out)
{
    const bwc_chunk_info *info = &header->info;
    size_t size = bwc_header_size(info);

    memcpy(out, magic, sizeof magic);
    out[VERSION_AT] = FORMAT_VERSION;
    out[SHAPE_AT] = (uint8_t)((unsigned)info->recipe.level << 4 | info->recipe.count);
    put_le32(out + CONTENT_SIZE_AT, (uint32_t)info->content_size);
    for (size_t i = 0; i < info->recipe.count; i++) {
        uint8_t *step = out + STEPS_AT + i * STEP_SIZE;
        step[0] = info->recipe.steps[i].stage;
        step[1] = info->recipe.steps[i].param;
        put_le32(step + 2, (uint32_t)info->size_after[i]);
    }
    put_le64(out + size - CONTENT_SUM_BACK, header->content_sum);
    put_le32(out + size - PAYLOAD_SUM_BACK, header->payload_sum);
    put_le32(out + size - HEADER_SUM_BACK, (uint32_t)bwc_checksum(out, size - HEADER_SUM_BACK));
}

static bwc_status read_step(const uint8_t *in, unsigned index, bwc_chunk_info *info)
{
    bwc_step step = {.stage = in[0], .param = in[1]};
    const bwc_stage *stage = bwc_stage_find(step.stage);
    if (!stage || !bwc_stage_accepts(stage, step.param))
        return BWC_E_UNSUPPORTED;

    size_t size = get_le32(in + 2);
    size_t bound = bwc_stage_bound(stage, bwc_size_before(info, index), step.param);
    if (size > STAGE_SIZE_MAX || size > bound || (!stage->bound && size != bound))
        return BWC_E_CORRUPT;
    info->recipe.steps[index] = step;
    info->size_after[index] = size;
    return BWC_OK;
}

/* Checks what comes before the checksums can be found, and that all of the header is there. */
static bwc_status read_extent(const uint8_t *in, size_t available, bwc_chunk_info *info)
{
    for (size_t i = 0; i < sizeof magic && i < available; i++) {
        if (in[i] != magic[i])
            return BWC_E_FOREIGN;
    }
    if (available < STEPS_AT)
        return BWC_E_TRUNCATED;
    if (in[VERSION_AT] != FORMAT_VERSION)
        return in[VERSION_AT] > FORMAT_VERSION ? BWC_E_UNSUPPORTED : BWC_E_CORRUPT;
    info->recipe.count = in[SHAPE_AT] & 15;
    if (info->recipe.count > BWC_STEPS_MAX)
        return BWC_E_CORRUPT;
    info->header_size = bwc_header_size(info);
    return available < info->header_size ? BWC_E_TRUNCATED : BWC_OK;
}

bwc_status bwc_header_read(const uint8_t *in, size_t available, chunk_header *header)
{
    *header = (chunk_header){0};
    bwc_chunk_info *info = &header->info;
    bwc_status status = read_extent(in, available, info);
    if (status != BWC_OK)
        return status;

    const uint8_t *end = in + info->header_size;
    if (get_le32(end - HEADER_SUM_BACK) !=
        (uint32_t)bwc_checksum(in, info->header_size - HEADER_SUM_BACK))
        return BWC_E_CORRUPT;
    header->content_sum = get_le64(end - CONTENT_SUM_BACK);
    header->payload_sum = get_le32(end - PAYLOAD_SUM_BACK);

    unsigned level = in[SHAPE_AT] >> 4;
    if (level > BWC_LEVEL_MAX)
        return BWC_E_UNSUPPORTED;
    info->recipe.level = (bwc_level)level;
    info->content_size = get_le32(in + CONTENT_SIZE_AT);
    if (info->content_size > BWC_CHUNK_MAX)
        return BWC_E_CORRUPT;
    for (unsigned i = 0; i < info->recipe.count; i++) {
        status = read_step(in + STEPS_AT + (size_t)i * STEP_SIZE, i, info);
        if (status != BWC_OK)
            return status;
    }
    info->chunk_size = info->header_size + bwc_size_before(info, info->recipe.count);
    return info->chunk_size > bwc_bound(info->content_size) ? BWC_E_CORRUPT : BWC_OK;
}

size_t bwc_bound(size_t content_size)
{
    return STEPS_AT + CONTENT_SUM_BACK + content_size;
}

bwc_status bwc_peek(const void *chunk, size_t available, bwc_chunk_info *info)
{
    chunk_header header;
    bwc_status status = bwc_header_read(chunk, available, &header);
    if (status == BWC_OK)
        *info = header.info;
    return status;
}
