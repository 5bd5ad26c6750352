#include "tests/check/faulty_encoder.h"

#include "codec/bwtfs_codec.h"

#include <stdlib.h>
#include <string.h>

atomic_int encoder_fault;

typedef bwc_status encode_fn(bwc_context *context, const bwc_recipe *recipe, const void *content,
                             size_t content_size, void *chunk, size_t capacity, size_t *chunk_size);
encode_fn __real_bwc_encode, __wrap_bwc_encode;

bwc_status __wrap_bwc_encode(bwc_context *context, const bwc_recipe *recipe, const void *content,
                             size_t content_size, void *chunk, size_t capacity, size_t *chunk_size)
{
    int fault = encoder_fault;
    unsigned char *copy = malloc(content_size + 1);

    if (!copy)
        return BWC_E_MEMORY;
    memcpy(copy, content, content_size);
    copy[content_size / 2] ^= fault == ENCODER_WRONG_CONTENT;
    bwc_status status =
        __real_bwc_encode(context, recipe, copy, content_size, chunk, capacity, chunk_size);
    if (status == BWC_OK && fault == ENCODER_WRONG_CHUNK)
        ((unsigned char *)chunk)[*chunk_size / 2] ^= 1;
    free(copy);
    return status;
}
