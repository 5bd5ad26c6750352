/*
 * `planes:W`: from records of W bytes, all the first bytes, then all the second bytes, and so on.
 * Bytes of one column resemble each other more than they resemble their neighbours.
 */
#include "codec/filters/same_size.h"
#include "codec/filters/values.h"

#define TILE ((size_t)128) /* records at a time, so that they stay in the cache for all columns */

static ALWAYS_INLINE void transpose(bool split, size_t width, const uint8_t *in, size_t size,
                                    uint8_t *out)
{
    size_t records = size / width;
    for (size_t first = 0; first < records; first += TILE) {
        size_t end = first + TILE < records ? first + TILE : records;
        for (size_t column = 0; column < width; column++) {
            for (size_t record = first; record < end; record++) {
                size_t by_record = record * width + column;
                size_t by_plane = column * records + record;
                out[split ? by_plane : by_record] = in[split ? by_record : by_plane];
            }
        }
    }
    copy_leftover(out + size, in + size, size % width);
}

static void run_whole(bwc_step step, bool inverse, const uint8_t *in, size_t size, uint8_t *out)
{
    if (inverse)
        transpose(false, step.param, in, size, out);
    else
        transpose(true, step.param, in, size, out);
}

DEFINE_SAME_SIZE(planes, STAGE_PLANES, run_whole)

const bwc_stage bwc_stage_planes = {
    .name = "planes",
    .param_min = 1,
    .param_max = UINT8_MAX,
    .param_default = 4,
    .forward = planes_forward,
    .inverse = planes_inverse,
};
