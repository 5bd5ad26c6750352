/*
 * A libFuzzer target for the decoder. The first byte of an input picks one of three ways in:
 *
 *   0  the rest is a chunk, whose header and payload checksums are put right
 *   1  the rest goes to one stage's inverse, on the portable and on the vector code
 *   2  the rest is content: it must round-trip, and its chunk is then damaged and goes to way 0
 *
 * Buffers have exact sizes and contexts are fresh, so that the sanitizer sees every overrun.
 */
#include "tests/fuzz/decoder.h"

#include "codec/bytes.h"
#include "codec/header.h"
#include "codec/stage.h"
#include "tests/stages/samples.h"

#include <stdlib.h>

#define CONTENT_MAX ((size_t)1 << 16) /* larger claims are refused, which keeps runs quick */
#define SETTINGS 7                    /* bytes that steer ways 1 and 2 */
#define STEP_COUNT_AT 3

static void require(bool promise)
{
    if (!promise)
        abort();
}

static bwc_context *new_context(bool portable)
{
    bwc_context *context = bwc_context_new();
    require(context != NULL);
    if (portable)
        bwc_force_portable(context);
    return context;
}

static void repair_checksums(uint8_t *chunk, size_t size)
{
    chunk_header header = {0};
    if (size <= STEP_COUNT_AT)
        return;
    header.info.recipe.count = chunk[STEP_COUNT_AT] % 16;
    size_t end = bwc_header_size(&header.info);
    if (end > size)
        return;
    put_le32(chunk + end - 4, (uint32_t)bwc_checksum(chunk, end - 4));
    if (bwc_header_read(chunk, size, &header) != BWC_OK || header.info.chunk_size > size)
        return;
    header.payload_sum = (uint32_t)bwc_checksum(chunk + end, header.info.chunk_size - end);
    bwc_header_write(&header, chunk);
}

/* If `expected` is given, a chunk that is accepted must hold just that. */
static bwc_status decode_chunk(const uint8_t *data, size_t size, const uint8_t *expected,
                               size_t expected_size)
{
    uint8_t *chunk = memcpy(sample_alloc(size), data, size);
    bwc_chunk_info info;
    repair_checksums(chunk, size);
    size_t room = bwc_peek(chunk, size, &info) == BWC_OK ? info.content_size : 0;
    room = room <= CONTENT_MAX ? room : 0;
    uint8_t *content = sample_alloc(room);
    bwc_context *context = new_context(size % 2);
    size_t content_size = 0;
    bwc_status status = bwc_decode(context, chunk, size, content, room, &content_size);
    require(status != BWC_E_MEMORY);
    if (status == BWC_OK && expected)
        require(content_size == expected_size && memcmp(content, expected, content_size) == 0);
    bwc_context_free(context);
    free(content);
    free(chunk);
    return status;
}

static bwc_step step_from(const uint8_t *bytes)
{
    uint8_t id = (uint8_t)(1 + bytes[0] % (STAGE_ID_END - 1));
    const bwc_stage *stage = bwc_stage_find(id);
    return (bwc_step){id, bwc_stage_accepts(stage, bytes[1]) ? bytes[1] : stage->param_default};
}

static void run_inverse(const uint8_t *settings, const uint8_t *data, size_t size)
{
    bwc_step step = step_from(settings);
    const bwc_stage *stage = bwc_stage_find(step.stage);
    size_t out_size = get_le32(settings + 2) % CONTENT_MAX;
    if (settings[6] % 2) /* some stages take only one size for each input */
        out_size = size - out_size % (size + 1);
    if (size > bwc_stage_bound(stage, out_size, step.param))
        return;
    uint8_t *in = memcpy(sample_alloc(size), data, size);
    uint8_t *outs[2];
    bwc_status statuses[2];
    for (unsigned portable = 0; portable < 2; portable++) {
        bwc_context *context = new_context(portable);
        outs[portable] = sample_alloc(out_size);
        statuses[portable] =
            stage->inverse(context, step.param, in, size, outs[portable], out_size);
        bwc_context_free(context);
    }
    require(statuses[0] == statuses[1]);
    require(statuses[0] == BWC_E_CORRUPT ||
            (statuses[0] == BWC_OK && memcmp(outs[0], outs[1], out_size) == 0));
    free(outs[0]);
    free(outs[1]);
    free(in);
}

static void encode_and_damage(const uint8_t *settings, const uint8_t *data, size_t length)
{
    bwc_recipe recipe = {.level = (bwc_level)(settings[4] % 4),
                         .count = (uint8_t)(1 + settings[4] / 4 % 2),
                         .steps = {step_from(settings), step_from(settings + 2)}};
    uint8_t *content = memcpy(sample_alloc(length), data, length);
    uint8_t *chunk = sample_alloc(bwc_bound(length));
    bwc_context *context = new_context(false);
    size_t chunk_size = 0;
    require(bwc_encode(context, &recipe, content, length, chunk, bwc_bound(length), &chunk_size) ==
            BWC_OK);
    require(decode_chunk(chunk, chunk_size, content, length) == BWC_OK);
    chunk[get_le16(settings + 5) % chunk_size] ^= (uint8_t)(1U << settings[4] / 32);
    decode_chunk(chunk, chunk_size, content, length);
    bwc_context_free(context);
    free(chunk);
    free(content);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size <= SETTINGS || size > CONTENT_MAX)
        return 0;
    if (data[0] % 3 == 0)
        decode_chunk(data + 1, size - 1, NULL, 0);
    else if (data[0] % 3 == 1)
        run_inverse(data + 1, data + 1 + SETTINGS, size - 1 - SETTINGS);
    else
        encode_and_damage(data + 1, data + 1 + SETTINGS, size - 1 - SETTINGS);
    return 0;
}
