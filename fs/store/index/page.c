/*
 * Each column is stored as its differences from a guess, with runs of zeros counted, and each page
 * chooses for each column the guess that does best. That leaves the codec little more than the
 * names and the sizes.
 */
#include "fs/store/index/page.h"

enum guess {
    GUESS_ZERO,
    GUESS_ABOVE,   /* the row before */
    GUESS_NEXT,    /* one more than that */
    GUESS_BESIDE,  /* the column's relative in this row */
    GUESS_FOLLOWS, /* the row before plus its relative, as a position follows from a size */
    GUESS_COUNT,
};

uint32_t page_search(const struct page *page, const uint64_t *key)
{
    unsigned keys = table_shapes[page->table].keys;
    unsigned columns = page_shape(page)->columns;
    uint32_t low = 0;
    for (uint32_t high = page->count; high - low > 1;) {
        uint32_t middle = low + (high - low) / 2;
        if (key_compare(page->values + (size_t)middle * columns, key, keys) <= 0)
            low = middle;
        else
            high = middle;
    }
    return low;
}

/* `row` has its earlier columns. Above the first row there are zeros. */
static inline uint64_t guessed(enum guess guess, const uint64_t *above, const uint64_t *row,
                               unsigned column, unsigned relative)
{
    switch (guess) {
    case GUESS_ABOVE:
        return above[column];
    case GUESS_NEXT:
        return above[column] + 1;
    case GUESS_BESIDE:
        return row[relative];
    case GUESS_FOLLOWS:
        return above[column] + above[relative];
    default:
        return 0;
    }
}

static const uint64_t no_row[COLUMNS_MAX];

static uint64_t miss(const struct page *page, enum guess guess, uint32_t at, unsigned column)
{
    const uint64_t *row = page_values(page, at);
    const uint64_t *above = at ? page_values(page, at - 1) : no_row;
    uint64_t difference =
        row[column] - guessed(guess, above, row, column, page_shape(page)->relative[column]);
    return guess == GUESS_ZERO ? difference : zigzag(difference);
}

/* A miss that repeats the one before it costs next to nothing once it is compressed. */
static enum guess best_guess(const struct page *page, unsigned column)
{
    enum guess end = page_shape(page)->relative[column] ? GUESS_COUNT : GUESS_BESIDE;
    enum guess best = GUESS_ZERO;
    uint64_t least = UINT64_MAX;
    for (enum guess guess = GUESS_ZERO; guess < end; guess++) {
        uint64_t bits = 0;
        uint64_t last = 0;
        for (uint32_t at = 0; at < page->count && bits < least; at++) {
            uint64_t off = miss(page, guess, at, column);
            if (off)
                bits += off == last ? 2 : 70U - (unsigned)__builtin_clzll(off);
            last = off;
        }
        if (bits < least) {
            least = bits;
            best = guess;
        }
    }
    return best;
}

static void encode_column(const struct page *page, unsigned column, struct encoder *out)
{
    enum guess guess = best_guess(page, column);
    encode_number(out, guess);
    for (uint32_t at = 0; at < page->count;) {
        uint64_t off = miss(page, guess, at++, column);
        uint32_t start = at;
        encode_number(out, off);
        if (off)
            continue;
        while (at < page->count && miss(page, guess, at, column) == 0)
            at++;
        encode_number(out, at - start);
    }
}

void page_encode(const struct page *page, struct encoder *out)
{
    const struct table_shape *shape = page_shape(page);
    encode_number(out, page->table);
    encode_number(out, page->level);
    encode_number(out, page->count);
    for (unsigned column = 0; column < shape->columns; column++)
        encode_column(page, column, out);
    for (uint32_t at = 0; shape->blob != BLOB_NONE && at < page->count; at++) {
        struct row row = page_row(page, at);
        if (shape->blob == BLOB_BYTES)
            encode_number(out, row.blob_size);
        encode_bytes(out, row.blob, row.blob_size);
        if (shape->blob == BLOB_TEXT)
            encode_number(out, 0);
    }
}

static bool decode_head(struct decoder *in, struct page *page)
{
    uint64_t table = decode_number(in);
    uint64_t level = decode_number(in);
    uint64_t count = decode_number(in);
    if (table >= TABLE_COUNT || level >= PAGE_LEVELS_MAX || count == 0 || count > PAGE_ROWS_MAX)
        return false;
    *page = (struct page){(enum table)table, (unsigned)level, .count = (uint32_t)count};
    return !in->failed;
}

size_t page_decoded_size(const uint8_t *bytes, size_t size)
{
    struct decoder in = decoder_of(bytes, size);
    struct page page;
    if (!decode_head(&in, &page))
        return 0;
    const struct table_shape *shape = page_shape(&page);
    return sizeof page + sizeof(uint64_t) * page.count * shape->columns +
           (shape->blob == BLOB_NONE ? 0 : page.count * sizeof(uint32_t) + size);
}

static bool decode_column(struct decoder *in, const struct page *page, uint64_t *values,
                          unsigned column)
{
    const struct table_shape *shape = page_shape(page);
    unsigned relative = shape->relative[column];
    uint64_t guess = decode_number(in);
    const uint64_t *above = no_row;
    uint64_t zeros = 0;
    if (guess >= (relative ? GUESS_COUNT : GUESS_BESIDE))
        return false;
    for (uint32_t at = 0; at < page->count; at++, above = values, values += shape->columns) {
        uint64_t off = 0;
        if (zeros > 0)
            zeros--;
        else if ((off = decode_number(in)) == 0)
            zeros = decode_number(in);
        values[column] = guessed((enum guess)guess, above, values, column, relative) +
                         (guess == GUESS_ZERO ? off : unzigzag(off));
    }
    return zeros == 0 && !in->failed;
}

static bool decode_blobs(struct decoder *in, struct page *page, uint32_t *ends)
{
    uint8_t *blobs = (uint8_t *)(ends + page->count);
    uint32_t end = 0;
    for (uint32_t at = 0; at < page->count; at++) {
        bool text = page_shape(page)->blob == BLOB_TEXT;
        uint64_t size =
            text ? strnlen((const char *)in->at, (size_t)(in->end - in->at)) : decode_number(in);
        const uint8_t *blob = size <= BLOB_MAX ? decode_bytes(in, size + text) : NULL;
        if (!blob)
            return false;
        memcpy(blobs + end, blob, size);
        ends[at] = end += (uint32_t)size;
    }
    page->blob_ends = ends;
    page->blobs = blobs;
    return true;
}

bool page_decode(const uint8_t *bytes, size_t size, void *memory)
{
    struct decoder in = decoder_of(bytes, size);
    struct page *page = memory;
    uint64_t *values = (uint64_t *)(page + 1);
    if (!decode_head(&in, page))
        return false;
    const struct table_shape *shape = page_shape(page);
    page->values = values;
    for (unsigned column = 0; column < shape->columns; column++)
        if (!decode_column(&in, page, values, column))
            return false;
    for (uint32_t at = 1; at < page->count; at++)
        if (key_compare(page_values(page, at - 1), page_values(page, at),
                        table_shapes[page->table].keys) >= 0)
            return false;
    if (shape->blob != BLOB_NONE &&
        !decode_blobs(&in, page, (uint32_t *)(values + (size_t)page->count * shape->columns)))
        return false;
    return in.at == in.end && !in.failed;
}
