/*
 * `for:W` and `pfor:W`: frame of reference. Each frame of 128 values of W bytes is stored as a base
 * and the offsets from it, in as few bits as they need. `pfor` picks the width that makes the frame
 * smallest, and patches in the high bits of the offsets that do not fit.
 *
 * A frame is the base (W bytes) and the width (1 byte); for `pfor` the number of patches and, if
 * there are any, their width (1 byte each); then as packed bits the offsets, and each patch's index
 * (7 bits) and high bits.
 */
#include "codec/filters/bits.h"
#include "codec/filters/values.h"
#include "codec/stage.h"

#define INDEX_BITS 7
#define FRAME ((size_t)1 << INDEX_BITS)

typedef struct frame {
    size_t width; /* of a value, in bytes */
    size_t count;
    uint64_t base;
    unsigned low_bits;
    unsigned patch_bits;
    unsigned patches;
    uint64_t offsets[FRAME];
} frame;

static uint64_t low_mask(unsigned bits)
{
    return bits < 64 ? ((uint64_t)1 << bits) - 1 : UINT64_MAX;
}

static unsigned bit_length(uint64_t value)
{
    return value ? 64 - (unsigned)__builtin_clzll(value) : 0;
}

static void put_wide(bit_packer *p, uint64_t value, unsigned bits)
{
    if (bits > BITS_AT_ONCE) {
        bits_put(p, value & low_mask(BITS_AT_ONCE), BITS_AT_ONCE);
        value >>= BITS_AT_ONCE;
        bits -= BITS_AT_ONCE;
    }
    bits_put(p, value & low_mask(bits), bits);
}

static uint64_t get_wide(bit_unpacker *u, unsigned bits)
{
    if (bits <= BITS_AT_ONCE)
        return bits_get(u, bits);
    uint64_t low = bits_get(u, BITS_AT_ONCE);
    return low | bits_get(u, bits - BITS_AT_ONCE) << BITS_AT_ONCE;
}

/*
 * Finds the least value in the order that `flip` gives, and returns the distance to the greatest.
 */
static uint64_t spread(const frame *f, uint64_t flip, uint64_t *least)
{
    uint64_t low = UINT64_MAX;
    uint64_t high = 0;
    for (size_t i = 0; i < f->count; i++) {
        uint64_t key = f->offsets[i] ^ flip;
        low = key < low ? key : low;
        high = key > high ? key : high;
    }
    *least = low ^ flip;
    return high - low;
}

/* Differences lie on both sides of zero, so the base is the signed minimum where that is closer. */
static void frame_load(frame *f, const uint8_t *in)
{
    unsigned value_bits = 8 * (unsigned)f->width;
    for (size_t i = 0; i < f->count; i++)
        f->offsets[i] = value_get(in + i * f->width, f->width);
    uint64_t signed_base;
    f->low_bits = bit_length(spread(f, 0, &f->base));
    unsigned signed_bits = bit_length(spread(f, low_mask(value_bits) / 2 + 1, &signed_base));
    if (signed_bits < f->low_bits) {
        f->low_bits = signed_bits;
        f->base = signed_base;
    }
    for (size_t i = 0; i < f->count; i++)
        f->offsets[i] = (f->offsets[i] - f->base) & low_mask(value_bits);
    f->patch_bits = f->patches = 0;
}

static void frame_narrow(frame *f)
{
    unsigned with_length[65] = {0};
    for (size_t i = 0; i < f->count; i++)
        with_length[bit_length(f->offsets[i])]++;
    unsigned full = f->low_bits;
    size_t best = f->count * full;
    unsigned patches = 0;
    for (unsigned bits = full; bits-- > 0;) {
        patches += with_length[bits + 1];
        size_t cost = f->count * bits + (size_t)patches * (INDEX_BITS + full - bits) + 8;
        if (cost < best) {
            best = cost;
            f->low_bits = bits;
            f->patch_bits = full - bits;
            f->patches = patches;
        }
    }
}

static uint8_t *frame_write(const frame *f, bool patched, uint8_t *out)
{
    value_put(out, f->width, f->base);
    out += f->width;
    *out++ = (uint8_t)f->low_bits;
    if (patched)
        *out++ = (uint8_t)f->patches;
    if (f->patches)
        *out++ = (uint8_t)f->patch_bits;
    bit_packer packer = {.next = out};
    for (size_t i = 0; i < f->count; i++)
        put_wide(&packer, f->offsets[i], f->low_bits);
    for (size_t i = 0; f->patches && i < f->count; i++) {
        if (f->offsets[i] >> f->low_bits) {
            bits_put(&packer, i, INDEX_BITS);
            put_wide(&packer, f->offsets[i] >> f->low_bits, f->patch_bits);
        }
    }
    return bits_finish(&packer);
}

static bool frame_read(frame *f, bool patched, bit_unpacker *u)
{
    f->base = get_wide(u, 8 * (unsigned)f->width);
    f->low_bits = (unsigned)bits_get(u, 8);
    f->patches = patched ? (unsigned)bits_get(u, 8) : 0;
    f->patch_bits = f->patches ? (unsigned)bits_get(u, 8) : 0;
    if (f->low_bits + f->patch_bits > 8 * f->width || (f->patches && !f->patch_bits))
        return false;
    for (size_t i = 0; i < f->count; i++)
        f->offsets[i] = get_wide(u, f->low_bits);
    for (unsigned patch = 0; patch < f->patches; patch++) {
        uint64_t index = bits_get(u, INDEX_BITS);
        if (index >= f->count)
            return false;
        f->offsets[index] |= get_wide(u, f->patch_bits) << f->low_bits;
    }
    u->position = 8 * bits_consumed(u);
    return bits_consumed(u) <= u->size;
}

static size_t pack(bool patched, size_t width, const uint8_t *in, size_t size, uint8_t *out)
{
    frame f = {.width = width};
    uint8_t *to = out;
    for (size_t left = size / width; left > 0; left -= f.count) {
        f.count = left < FRAME ? left : FRAME;
        frame_load(&f, in);
        if (patched)
            frame_narrow(&f);
        to = frame_write(&f, patched, to);
        in += f.count * width;
    }
    memcpy(to, in, size % width);
    return (size_t)(to - out) + size % width;
}

static bwc_status unpack(bool patched, size_t width, const uint8_t *in, size_t in_size,
                         uint8_t *out, size_t out_size)
{
    frame f = {.width = width};
    bit_unpacker unpacker = {.bytes = in, .size = in_size};
    for (size_t left = out_size / width; left > 0; left -= f.count) {
        f.count = left < FRAME ? left : FRAME;
        if (!frame_read(&f, patched, &unpacker))
            return BWC_E_CORRUPT;
        for (size_t i = 0; i < f.count; i++, out += width)
            value_put(out, width, f.base + f.offsets[i]);
    }
    if (bits_consumed(&unpacker) + out_size % width != in_size)
        return BWC_E_CORRUPT;
    memcpy(out, in + bits_consumed(&unpacker), out_size % width);
    return BWC_OK;
}

/* Patches are used only where they save more than the byte that gives their width. */
static size_t frames_bound(size_t size, unsigned width)
{
    return size + (size / width / FRAME + 1) * (width + 2);
}

static bwc_status for_forward(bwc_context *context, unsigned width, const uint8_t *in,
                              size_t in_size, uint8_t *out, size_t *out_size)
{
    (void)context;
    *out_size = pack(false, width, in, in_size, out);
    return BWC_OK;
}

static bwc_status for_inverse(bwc_context *context, unsigned width, const uint8_t *in,
                              size_t in_size, uint8_t *out, size_t out_size)
{
    (void)context;
    return unpack(false, width, in, in_size, out, out_size);
}

static bwc_status pfor_forward(bwc_context *context, unsigned width, const uint8_t *in,
                               size_t in_size, uint8_t *out, size_t *out_size)
{
    (void)context;
    *out_size = pack(true, width, in, in_size, out);
    return BWC_OK;
}

static bwc_status pfor_inverse(bwc_context *context, unsigned width, const uint8_t *in,
                               size_t in_size, uint8_t *out, size_t out_size)
{
    (void)context;
    return unpack(true, width, in, in_size, out, out_size);
}

const bwc_stage bwc_stage_for = {
    .name = "for",
    .param_min = 1,
    .param_max = VALUE_WIDTH_MAX,
    .param_default = 1,
    .bound = frames_bound,
    .forward = for_forward,
    .inverse = for_inverse,
};

const bwc_stage bwc_stage_pfor = {
    .name = "pfor",
    .param_min = 1,
    .param_max = VALUE_WIDTH_MAX,
    .param_default = 1,
    .bound = frames_bound,
    .forward = pfor_forward,
    .inverse = pfor_inverse,
};
