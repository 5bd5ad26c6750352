/*
 * Elias-Fano coding: the low bits of each key lie beside its piece in a field of fixed width, and
 * the high bits are told by a row of marks, a 1 for each hint and a 0 for each step up.
 */
#include "fs/store/piece/hint_block.h"

#include "codec/bytes.h"
#include "fs/store/base/util.h"

#include <xxhash.h>

enum {
    AT_CHECKSUM = 0,
    AT_FIRST_KEY = 4,
    AT_LEAST_PIECE = 8,
    AT_COUNT = 16,
    AT_LOW_BITS = 18,
    AT_PIECE_BITS = 19,
    AT_FIELDS = 20,
};

#define END_BIT ((uint64_t)HINT_BLOCK_SIZE * 8)
#define WORD_BITS 56 /* that one load gives at any alignment */

struct layout {
    uint32_t first_key;
    uint64_t least_piece;
    unsigned count, low_bits, piece_bits;
};

static struct layout layout_of(const struct hint_block *block)
{
    const uint8_t *bytes = block->bytes;
    return (struct layout){get_le32(bytes + AT_FIRST_KEY), get_le64(bytes + AT_LEAST_PIECE),
                           get_le16(bytes + AT_COUNT), bytes[AT_LOW_BITS], bytes[AT_PIECE_BITS]};
}

/* The marks start where a field after the last would. */
static uint64_t field_bit(const struct layout *layout, uint64_t index)
{
    return (uint64_t)AT_FIELDS * 8 + index * (layout->low_bits + layout->piece_bits);
}

static uint64_t get_bits(const struct hint_block *block, uint64_t bit, uint64_t width)
{
    return get_le64(block->bytes + bit / 8) >> bit % 8 & (((uint64_t)1 << width) - 1);
}

static void put_bits(struct hint_block *block, uint64_t bit, uint64_t value)
{
    put_le64(block->bytes + bit / 8, get_le64(block->bytes + bit / 8) | value << bit % 8);
}

static uint64_t piece_at(const struct hint_block *block, const struct layout *layout, size_t index)
{
    return layout->least_piece +
           get_bits(block, field_bit(layout, index) + layout->low_bits, layout->piece_bits);
}

static unsigned width_of(uint64_t value)
{
    return value ? 64 - (unsigned)__builtin_clzll(value) : 0;
}

static uint32_t checksum_of(const struct hint_block *block, uint64_t seed)
{
    return (uint32_t)XXH3_64bits_withSeed(block->bytes + AT_FIRST_KEY,
                                          HINT_BLOCK_SIZE - AT_FIRST_KEY, seed);
}

static struct layout plan(const struct hint *hints, size_t count)
{
    uint64_t mean_step = (hints[count - 1].key - hints[0].key) / count;
    struct layout trial = {hints[0].key, hints[0].piece, 0, width_of(mean_step / 2), 0};
    struct layout fitting = trial;
    uint64_t greatest = 0;

    while (trial.count < count) {
        const struct hint *hint = &hints[trial.count++];
        trial.least_piece = min64(trial.least_piece, hint->piece);
        greatest = max64(greatest, hint->piece);
        trial.piece_bits = width_of(greatest - trial.least_piece);
        uint64_t marks = trial.count + ((hint->key - trial.first_key) >> trial.low_bits);
        if (field_bit(&trial, trial.count) + marks > END_BIT)
            break;
        if (trial.count == count || hint[1].key != hint->key)
            fitting = trial;
    }
    return fitting;
}

size_t hint_block_pack(struct hint_block *block, uint64_t seed, const struct hint *hints,
                       size_t count)
{
    struct layout layout = plan(hints, count);
    uint64_t marks = field_bit(&layout, layout.count);

    *block = (struct hint_block){{0}};
    put_le32(block->bytes + AT_FIRST_KEY, layout.first_key);
    put_le64(block->bytes + AT_LEAST_PIECE, layout.least_piece);
    put_le16(block->bytes + AT_COUNT, (uint16_t)layout.count);
    block->bytes[AT_LOW_BITS] = (uint8_t)layout.low_bits;
    block->bytes[AT_PIECE_BITS] = (uint8_t)layout.piece_bits;
    for (size_t i = 0; i < layout.count; i++) {
        uint64_t step = hints[i].key - layout.first_key, high = step >> layout.low_bits;
        put_bits(block, field_bit(&layout, i), step - (high << layout.low_bits));
        put_bits(block, field_bit(&layout, i) + layout.low_bits,
                 hints[i].piece - layout.least_piece);
        put_bits(block, marks + high + i, 1);
    }
    put_le32(block->bytes + AT_CHECKSUM, checksum_of(block, seed));
    return layout.count;
}

bool hint_block_is_sound(const struct hint_block *block, uint64_t seed)
{
    struct layout layout = layout_of(block);

    return get_le32(block->bytes + AT_CHECKSUM) == checksum_of(block, seed) &&
           layout.count <= HINT_BLOCK_MOST && layout.low_bits < 32 &&
           layout.piece_bits <= WORD_BITS && field_bit(&layout, layout.count) < END_BIT;
}

size_t hint_block_unpack(const struct hint_block *block, struct hint hints[HINT_BLOCK_MOST])
{
    struct layout layout = layout_of(block);
    uint64_t marks = field_bit(&layout, layout.count);
    size_t count = 0;

    for (uint64_t bit = marks; bit < END_BIT && count < layout.count; bit += WORD_BITS) {
        uint64_t word = get_bits(block, bit, min64(WORD_BITS, END_BIT - bit));
        for (; word && count < layout.count; word &= word - 1, count++) {
            uint64_t high = bit - marks + (unsigned)__builtin_ctzll(word) - count;
            uint64_t low = get_bits(block, field_bit(&layout, count), layout.low_bits);
            hints[count] = (struct hint){
                (uint32_t)(layout.first_key + (high << layout.low_bits | low)),
                piece_at(block, &layout, count),
            };
        }
    }
    return count;
}

/* The bit after the first `zeros` zeros from `bit` on, or END_BIT. */
static uint64_t skip_zeros(const struct hint_block *block, uint64_t bit, uint64_t zeros)
{
    for (; zeros > 0 && bit < END_BIT; bit += WORD_BITS) {
        uint64_t word = get_bits(block, bit, WORD_BITS) ^ (((uint64_t)1 << WORD_BITS) - 1);
        uint64_t here = (uint64_t)__builtin_popcountll(word);
        if (zeros <= here) {
            while (--zeros > 0)
                word &= word - 1;
            return min64(bit + (unsigned)__builtin_ctzll(word) + 1, END_BIT);
        }
        zeros -= here;
    }
    return min64(bit, END_BIT);
}

size_t hint_block_find(const struct hint_block *block, uint32_t key, uint64_t *pieces, size_t room)
{
    struct layout layout = layout_of(block);
    uint64_t step = key - layout.first_key, high = step >> layout.low_bits;
    uint64_t low = step - (high << layout.low_bits), marks = field_bit(&layout, layout.count);
    size_t found = 0;

    for (uint64_t bit = skip_zeros(block, marks, high);
         bit < END_BIT && found < room && get_bits(block, bit, 1); bit++) {
        uint64_t index = bit - marks - high;
        if (index < layout.count &&
            get_bits(block, field_bit(&layout, index), layout.low_bits) == low)
            pieces[found++] = piece_at(block, &layout, index);
    }
    return found;
}
