/* What follows from format 1's rows. */
#include "fs/store/format1/rows.h"

#include "fs/store/base/util.h"

struct v1_extent v1_extent_clip(struct v1_extent extent, uint64_t from, uint64_t to)
{
    from = max64(from, extent.offset);
    to = min64(to, v1_extent_end(&extent));
    if (to - from != extent.length)
        extent.digest = 0;
    extent.start += from - extent.offset;
    extent.offset = from;
    extent.length = (uint32_t)(to - from);
    return extent;
}

uint32_t v1_chunk_decay(const struct v1_chunk *chunk)
{
    uint64_t dead = (uint64_t)(chunk->content - chunk->live) * V1_PER_MILLE;

    return (uint32_t)min64((dead + chunk->content - 1) / chunk->content + chunk->rough,
                           V1_PER_MILLE);
}

uint64_t v1_chunk_share(const struct v1_chunk *chunk, uint32_t length)
{
    return ((uint64_t)length * chunk->stored + chunk->content - 1) / chunk->content;
}
