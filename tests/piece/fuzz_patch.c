/* Applies the input's body as a patch, and then makes one from it that must apply. */
#include "tests/piece/fuzz_patch.h"

#include "codec/bytes.h"
#include "fs/store/piece/match.h"

/* Each buffer is exactly its size, so that the sanitizer sees a step beyond it. */
static uint8_t *allocate(size_t size)
{
    uint8_t *bytes = malloc(size + (size == 0));

    if (!bytes)
        abort();
    return bytes;
}

/* Takes the bases from the body in turn, and fills up with a pattern. */
static void fill_bases(const uint8_t *lead, const uint8_t *body, size_t size, unsigned count,
                       struct patch_base *bases, uint8_t **buffers)
{
    size_t at = 0;

    for (unsigned i = 0; i < count; i++) {
        uint32_t base_size = lead[1] * 8U >> i;
        buffers[i] = allocate(base_size);
        for (uint32_t n = 0; n < base_size; n++, at++)
            buffers[i][n] = at < size / 2 ? body[at] : (uint8_t)(at % 61);
        bases[i] = (struct patch_base){buffers[i], base_size};
    }
}

static void round_trip(const uint8_t *bytes, uint32_t size, const struct patch_base *bases,
                       unsigned count)
{
    struct matcher matcher = {0};
    struct encoder patch = {0};
    uint8_t *out = allocate(size);

    if (matcher_run(&matcher, bytes, size, bases, count) < 0)
        abort();
    patch_write(&patch, bytes, size, &matcher.copies);
    if (patch_apply(patch.bytes.items, patch.bytes.count, bases, count, out, size) != 0 ||
        memcmp(out, bytes, size) != 0)
        abort();
    free(out);
    LIST_FREE(&patch.bytes);
    matcher_free(&matcher);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct patch_base bases[PATCH_BASES_MAX];
    uint8_t *buffers[PATCH_BASES_MAX];

    if (size < FUZZ_LEAD)
        return 0;
    const uint8_t *body = data + FUZZ_LEAD;
    unsigned count = data[0] % PATCH_BASES_MAX + 1;
    uint32_t length = get_le16(data + 2);
    uint8_t *out = allocate(length);

    size -= FUZZ_LEAD;
    fill_bases(data, body, size, count, bases, buffers);
    int result = patch_apply(body, size, bases, count, out, length);
    if (result != 0 && result != -EBADMSG)
        abort();
    round_trip(body + size / 2, (uint32_t)(size - size / 2), bases, count);
    free(out);
    for (unsigned i = 0; i < count; i++)
        free(buffers[i]);
    return 0;
}
