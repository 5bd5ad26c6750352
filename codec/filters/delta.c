/*
 * `delta:W` and `xor:W`: each value of W bytes becomes its difference from, or its XOR with, the
 * value before it. The first value is taken against zero.
 */
#include "codec/filters/values.h"
#include "codec/stage.h"

typedef enum operation {
    SUBTRACT,
    ADD,
    XOR,
    UNDO_XOR,
} operation;

static ALWAYS_INLINE void apply_at_width(operation op, size_t width, const uint8_t *in, size_t size,
                                         uint8_t *out)
{
    uint64_t previous = 0;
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
}

/* The usual widths get loops of their own. */
static ALWAYS_INLINE bwc_status apply(operation op, size_t width, const uint8_t *in, size_t size,
                                      uint8_t *out)
{
    if (width == 1)
        apply_at_width(op, 1, in, size, out);
    else if (width == 2)
        apply_at_width(op, 2, in, size, out);
    else if (width == 4)
        apply_at_width(op, 4, in, size, out);
    else
        apply_at_width(op, width, in, size, out);
    copy_leftover(out + size, in + size, size % width);
    return BWC_OK;
}

static bwc_status delta_forward(bwc_context *context, unsigned width, const uint8_t *in,
                                size_t in_size, uint8_t *out, size_t *out_size)
{
    (void)context;
    *out_size = in_size;
    return apply(SUBTRACT, width, in, in_size, out);
}

static bwc_status delta_inverse(bwc_context *context, unsigned width, const uint8_t *in,
                                size_t in_size, uint8_t *out, size_t out_size)
{
    (void)context;
    return in_size == out_size ? apply(ADD, width, in, in_size, out) : BWC_E_CORRUPT;
}

static bwc_status xor_forward(bwc_context *context, unsigned width, const uint8_t *in,
                              size_t in_size, uint8_t *out, size_t *out_size)
{
    (void)context;
    *out_size = in_size;
    return apply(XOR, width, in, in_size, out);
}

static bwc_status xor_inverse(bwc_context *context, unsigned width, const uint8_t *in,
                              size_t in_size, uint8_t *out, size_t out_size)
{
    (void)context;
    return in_size == out_size ? apply(UNDO_XOR, width, in, in_size, out) : BWC_E_CORRUPT;
}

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
