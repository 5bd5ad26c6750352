/* Writing and applying patches. docs/patch-format.md gives the bytes. */
#include "fs/store/piece/patch.h"

#include "codec/bytes.h"

#include <xxhash.h>

#define CHECKSUM_SIZE 4
#define CHECKSUM_SEED 1 /* pieces with one digest must not share their checksum too */

/* A copy's source is told by where the last one ended, or the last before a leap. */
enum {
    SOURCE_IN_STEP,       /* the literals replaced as many bytes */
    SOURCE_IN_STEP_AGAIN, /* all since the leap did */
    SOURCE_MOVED,         /* and above: which of the two, and the distance from its end */
};

#define LEAP 256

/* The end of a copy, in the result and in the bases. */
struct cursor {
    uint64_t to, from;
};

static uint32_t checksum_of(const uint8_t *bytes, uint32_t size)
{
    return (uint32_t)XXH3_64bits_withSeed(bytes, size, CHECKSUM_SEED);
}

static uint64_t source_code(const struct cursor cursors[2], const struct patch_copy *copy)
{
    uint64_t moved[2];

    for (unsigned i = 0; i < 2; i++) {
        if (copy->from - cursors[i].from == copy->to - cursors[i].to)
            return SOURCE_IN_STEP + i;
        moved[i] = zigzag(copy->from - cursors[i].from) * 2 + i;
    }
    return SOURCE_MOVED + (moved[0] < moved[1] ? moved[0] : moved[1]);
}

static uint64_t source_of(const struct cursor cursors[2], uint64_t code, uint64_t to)
{
    const struct cursor *cursor = &cursors[code % 2];
    return cursor->from + (code < SOURCE_MOVED ? to - cursor->to : unzigzag(code / 2 - 1));
}

/* The second cursor waits where the first left off, since a leap is often followed by a return. */
static void advance(struct cursor cursors[2], uint64_t code, struct cursor end)
{
    if (code % 2 == 1 || code >= LEAP)
        cursors[1] = cursors[0];
    cursors[0] = end;
}

size_t patch_write(struct encoder *out, const uint8_t *bytes, uint32_t size,
                   const struct copy_list *copies)
{
    struct cursor cursors[2] = {{0, 0}, {0, 0}};
    uint8_t checksum[CHECKSUM_SIZE];
    uint32_t done = 0;

    out->bytes.count = 0;
    out->failed = false;
    put_le32(checksum, checksum_of(bytes, size));
    encode_bytes(out, checksum, sizeof checksum);
    encode_number(out, copies->count);
    for (size_t i = 0; i < copies->count; i++) {
        const struct patch_copy *copy = &copies->items[i];
        uint64_t code = source_code(cursors, copy);
        encode_number(out, copy->to - cursors[0].to);
        encode_number(out, code);
        encode_number(out, copy->to + copy->length == size ? 0 : copy->length);
        advance(cursors, code, (struct cursor){copy->to + copy->length, copy->from + copy->length});
    }
    size_t head_size = out->bytes.count;
    for (size_t i = 0; i < copies->count; i++) {
        encode_bytes(out, bytes + done, copies->items[i].to - done);
        done = copies->items[i].to + copies->items[i].length;
    }
    encode_bytes(out, bytes + done, size - done);
    return head_size;
}

/* NULL unless the range lies within one base. */
static const uint8_t *locate(const struct patch_base *bases, unsigned count, uint64_t from,
                             uint64_t length)
{
    for (unsigned i = 0; i < count; from -= bases[i++].size)
        if (from < bases[i].size)
            return length <= bases[i].size - from ? bases[i].bytes + from : NULL;
    return NULL;
}

static bool take_literals(struct decoder *literals, uint64_t count, uint8_t *out, uint64_t room)
{
    const uint8_t *bytes = decode_bytes(literals, count);

    if (literals->failed || count > room)
        return false;
    if (count > 0)
        memcpy(out, bytes, count);
    return true;
}

int patch_apply(const uint8_t *patch, size_t patch_size, const struct patch_base *bases,
                unsigned base_count, uint8_t *out, uint32_t length)
{
    struct cursor cursors[2] = {{0, 0}, {0, 0}};
    struct decoder steps = decoder_of(patch, patch_size);
    const uint8_t *checksum = decode_bytes(&steps, CHECKSUM_SIZE);
    uint64_t count = decode_number(&steps);
    struct decoder literals = steps;
    uint64_t done = 0;

    if (count > length)
        return -EBADMSG;
    for (uint64_t i = 0; i < 3 * count && !literals.failed; i++)
        decode_number(&literals);
    for (; count > 0; count--) {
        uint64_t skipped = decode_number(&steps);
        uint64_t code = decode_number(&steps);
        uint64_t copied = decode_number(&steps);
        if (!take_literals(&literals, skipped, out + done, length - done))
            return -EBADMSG;
        done += skipped;
        copied = copied ? copied : length - done;
        uint64_t from = source_of(cursors, code, done);
        const uint8_t *source = locate(bases, base_count, from, copied);
        if (!source || copied == 0 || copied > length - done)
            return -EBADMSG;
        memcpy(out + done, source, copied);
        done += copied;
        advance(cursors, code, (struct cursor){done, from + copied});
    }
    if (!take_literals(&literals, length - done, out + done, length - done) ||
        literals.at != literals.end)
        return -EBADMSG;
    return get_le32(checksum) == checksum_of(out, length) ? 0 : -EBADMSG;
}
