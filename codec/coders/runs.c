/* The `runs` stage: a move-to-front rank and a length for each run, coded adaptively. */
#include "codec/bytes.h"
#include "codec/stage.h"

typedef int16_t cdf[16];
typedef struct coder {
    cdf rank[64], rank_byte[256], high, low[16], length[64], length_byte[256], nibble[8];
    uint64_t low_end, range, code;
    uint8_t *out;
    const uint8_t *in;
    size_t at, size;
} coder;

static ALWAYS_INLINE void shift_word(coder *c, bool decode)
{
    if (decode)
        c->code = c->code << 32 | (c->at + 4 <= c->size ? get_le32(c->in + c->at) : 0);
    else if (c->at + 4 <= c->size)
        put_le32(c->out + c->at, (uint32_t)(c->low_end >> 32));
    c->at += 4;
    c->low_end <<= 32;
}

static ALWAYS_INLINE unsigned code(coder *c, bool decode, int16_t *a, int16_t *b, unsigned symbol)
{
    int16_t sums[17] = {0};
    for (int16_t i = 0; i < 16; i++)
        sums[i + 1] = (int16_t)((a[i] >> 1) + (b[i] >> 1) + i + 1);
    uint64_t unit = c->range >> 15;
    if (decode) {
        int16_t target = (int16_t)(c->code / unit), below = 0;
        for (int i = 0; i < 16; i++)
            below = (int16_t)(below + (sums[i + 1] <= target));
        symbol = (unsigned)below & 15;
    }
    uint64_t start = unit * (uint64_t)sums[symbol];
    c->code -= start;
    if (__builtin_add_overflow(c->low_end, start, &c->low_end) && !decode && c->at <= c->size) {
        for (size_t at = c->at - 4;
             put_le32(c->out + at, get_le32(c->out + at) + 1), !get_le32(c->out + at);)
            at -= 4;
    }
    c->range = unit * (uint64_t)(sums[symbol + 1] - sums[symbol]);
    if (c->range >> 32 == 0) {
        shift_word(c, decode);
        c->range <<= 32;
    }
    int16_t goal[16];
    for (int16_t i = 0; i < 16; i++)
        goal[i] = i >= (int16_t)symbol ? 32750 : 0;
    for (int i = 0; i < 16; i++)
        a[i] = (int16_t)(a[i] + ((int16_t)(goal[i] - a[i]) >> 7));
    for (int i = 0; i < 16; i++)
        b[i] = (int16_t)(b[i] + ((int16_t)(goal[i] - b[i]) >> 6));
    return symbol;
}

static ALWAYS_INLINE bool code_all(coder *c, bool decode, const uint8_t *in, uint8_t *out,
                                   size_t size)
{
    uint8_t list[256];
    for (unsigned i = 0; i < 256; i++)
        list[i] = (uint8_t)i;
    int16_t *first = (int16_t *)c;
    for (size_t i = 0; i < offsetof(coder, low_end) / 2; i++)
        first[i] = (int16_t)(32750 - (32750 >> (i % 16 + 1)));
    c->range = UINT64_MAX;
    unsigned mean = 0, lengths = 0;
    for (size_t at = 0; at < size;) {
        unsigned rank = 0;
        size_t extra = 0;
        if (!decode) {
            rank = (unsigned)((uint8_t *)memchr(list, in[at], 256) - list - 1) & 255;
            while (at + extra + 1 < size && in[at + extra + 1] == in[at])
                extra++;
        }
        unsigned head = code(c, decode, c->rank[(mean >> 4) * 4 + (lengths & 3)],
                             c->rank_byte[list[0]], rank < 15 ? rank : 15);
        if (head == 15) {
            unsigned high = code(c, decode, c->high, c->high, rank >> 4);
            rank = high << 4 | code(c, decode, c->low[high], c->low[high], rank & 15);
        } else {
            rank = head;
        }
        rank = (rank + 1) & 255;
        uint8_t byte = list[rank];
        memmove(list + 1, list, rank);
        list[0] = byte;
        unsigned digits = 0;
        while (extra >= 9 && (extra - 9) >> (4 * ++digits) != 0) {
        }
        unsigned kind = code(c, decode, c->length[(head < 3 ? head : 3) * 16 + (lengths & 15)],
                             c->length_byte[byte], (unsigned)(extra < 9 ? extra : 8 + digits));
        size_t rest = 0;
        for (unsigned d = 9; d <= kind; d++)
            rest |= (size_t)code(c, decode, c->nibble[kind - d], c->nibble[kind - d],
                                 (unsigned)((extra - 9) >> 4 * (d - 9)) & 15)
                    << 4 * (d - 9);
        extra = kind < 9 ? kind : 9 + rest;
        if (extra >= size - at)
            return false;
        if (decode)
            memset(out + at, byte, extra + 1);
        at += extra + 1;
        mean = (mean * 3 + head * 16) / 4;
        lengths = lengths << 2 | (kind < 2 ? kind : kind < 6 ? 2 : 3);
    }
    return true;
}

static size_t runs_bound(size_t size, unsigned param)
{
    (void)param;
    return size;
}

static bwc_status runs_forward(bwc_context *context, unsigned param, const uint8_t *in,
                               size_t in_size, uint8_t *out, size_t *out_size)
{
    (void)context, (void)param;
    coder c = {.out = out, .size = in_size};
    code_all(&c, false, in, NULL, in_size);
    shift_word(&c, false);
    shift_word(&c, false);
    *out_size = c.at < in_size ? c.at : in_size;
    if (*out_size == in_size)
        memcpy(out, in, in_size);
    return BWC_OK;
}

static bwc_status runs_inverse(bwc_context *context, unsigned param, const uint8_t *in,
                               size_t in_size, uint8_t *out, size_t out_size)
{
    (void)context, (void)param;
    if (in_size == out_size) {
        memcpy(out, in, in_size);
        return BWC_OK;
    }
    coder c = {.in = in, .size = in_size};
    shift_word(&c, true);
    shift_word(&c, true);
    return code_all(&c, true, NULL, out, out_size) && c.at == in_size ? BWC_OK : BWC_E_CORRUPT;
}

const bwc_stage bwc_stage_runs = {
    .name = "runs", .bound = runs_bound, .forward = runs_forward, .inverse = runs_inverse};
