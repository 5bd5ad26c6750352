/*
 * `delta:W` and `xor:W`: each value of W bytes becomes its difference from, or its XOR with, the
 * value before it. The first value is taken against zero.
 */
#include "codec/filters/delta.h"

#include "codec/filters/same_size.h"
#include "codec/filters/values.h"

typedef enum operation {
    SUBTRACT,
    ADD,
    XOR,
    UNDO_XOR,
} operation;

static ALWAYS_INLINE uint64_t apply_at_width(operation op, size_t width, uint64_t previous,
                                             const uint8_t *in, size_t size, uint8_t *out)
{
    for (size_t i = 0; i + width <= size; i += width) {
        uint64_t value = value_get(in + i, width);
        uint64_t result = value ^ previous;
        if (op == SUBTRACT)
            result = value - previous;
        else if (op == ADD)
            result = value + previous;
        value_put(out + i, width, result);
        previous = op == SUBTRACT || op == XOR ? value : result;
    }
    return previous;
}

/* The usual widths get loops of their own. */
static ALWAYS_INLINE uint64_t apply(operation op, size_t width, uint64_t previous,
                                    const uint8_t *in, size_t size, uint8_t *out)
{
    if (width == 1)
        return apply_at_width(op, 1, previous, in, size, out);
    if (width == 2)
        return apply_at_width(op, 2, previous, in, size, out);
    if (width == 4)
        return apply_at_width(op, 4, previous, in, size, out);
    return apply_at_width(op, width, previous, in, size, out);
}

uint64_t bwc_delta_run(bwc_step step, bool inverse, uint64_t previous, const uint8_t *in,
                       size_t size, uint8_t *out)
{
    copy_leftover(out + size, in + size, size % step.param);
    if (step.stage == STAGE_XOR)
        return inverse ? apply(UNDO_XOR, step.param, previous, in, size, out)
                       : apply(XOR, step.param, previous, in, size, out);
    return inverse ? apply(ADD, step.param, previous, in, size, out)
                   : apply(SUBTRACT, step.param, previous, in, size, out);
}

static void run_whole(bwc_step step, bool inverse, const uint8_t *in, size_t size, uint8_t *out)
{
    bwc_delta_run(step, inverse, 0, in, size, out);
}

DEFINE_SAME_SIZE(delta, STAGE_DELTA, run_whole)
DEFINE_SAME_SIZE(xor, STAGE_XOR, run_whole)

const bwc_stage bwc_stage_delta = {
    .name = "delta",
    .param_min = 1,
    .param_max = VALUE_WIDTH_MAX,
    .param_default = 1,
    .forward = delta_forward,
    .inverse = delta_inverse,
};

const bwc_stage bwc_stage_xor = {
    .name = "xor",
    .param_min = 1,
    .param_max = VALUE_WIDTH_MAX,
    .param_default = 1,
    .forward = xor_forward,
    .inverse = xor_inverse,
};
