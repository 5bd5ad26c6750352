/*
 * Prices repeats as the sort would. It pays a fraction of a bit for each byte of a string's second
 * copy, and next to nothing for its twentieth, least of all where the whole input is repetitive. A
 * token always costs a few bytes. So logs and tables keep most of their repeats, while source code
 * loses many.
 */
#include "codec/filters/lz_survey.h"

#define GRAM 16       /* bytes hashed at an anchor */
#define ANCHOR_GAP 16 /* on average */
#define BLOCK 64      /* every block gets from 1 to BLOCK_ANCHORS anchors */
#define BLOCK_ANCHORS 12
#define SLOT_SPACING 4

/* Prices are in 256ths of what the sort pays for a byte of a string's second copy. */
#define UNIT ((size_t)256)
#define PREDICTED_PRICE (34 * UNIT)
#define DISTANT_PRICE (256 * UNIT)
#define COMMON_PRICE_MIN 5
#define COMMON_PRICE_MAX UNIT
#define NOVELTY_MIN 112 /* in 256ths of the anchors; the common price rises from here */
#define NOVELTY_SLOPE 3

static size_t anchors_max(size_t size)
{
    return size / BLOCK * BLOCK_ANCHORS + BLOCK;
}

size_t bwc_lz_survey_memory(size_t size)
{
    return (size / LZ_DISTANT_MIN + 1) * sizeof(lz_match) + anchors_max(size) * sizeof(lz_anchor) +
           ((sizeof(uint32_t) + sizeof(uint8_t)) << table_bits(size, SLOT_SPACING));
}

/* Periodic input may offer no position or all of them, hence the limits. */
static size_t pick_anchors(const uint8_t *in, uint32_t block, lz_anchor *anchors)
{
    size_t count = 0;
#pragma GCC unroll 8
    for (uint32_t i = block; i < block + BLOCK; i++) {
        anchors[count].position = i;
        count += get_le32(in + i) * 0x9E3779B1U > UINT32_MAX - UINT32_MAX / ANCHOR_GAP;
    }
    if (count == 0)
        return 1;
    return count < BLOCK_ANCHORS ? count : BLOCK_ANCHORS;
}

static void count_copies(lz_survey *s, unsigned bits)
{
    size_t novel = 0;
    for (lz_anchor *a = s->anchors; a < s->anchors + s->anchor_count; a++) {
        const uint8_t *gram = s->in + a->position;
        a->slot = hash_pair(get_le64(gram), get_le64(gram + GRAM - 8), bits);
        uint8_t *copies = &s->copies[a->slot];
        novel += *copies == 0;
        *copies = (uint8_t)(*copies + (*copies < UINT8_MAX));
    }
    size_t novelty = 256 * novel / (s->anchor_count + 1);
    size_t price = COMMON_PRICE_MIN;
    if (novelty > NOVELTY_MIN)
        price += (novelty - NOVELTY_MIN) * NOVELTY_SLOPE;
    s->common_price = price < COMMON_PRICE_MAX ? price : COMMON_PRICE_MAX;
}

static size_t price_bytes(lz_survey *s, size_t start, size_t end)
{
    /* The sort takes a run of one byte in its stride, whatever is around it. */
    if (memcmp(s->in + start, s->in + start + 1, end - start - GRAM) == 0)
        return end - start;
    size_t i = s->cursor;
    while (i > 0 && s->anchors[i - 1].position >= start)
        i--;
    while (i < s->anchor_count && s->anchors[i].position < start)
        i++;
    s->cursor = i;
    size_t sum = 0;
    for (; i < s->anchor_count && s->anchors[i].position + GRAM <= end; i++) {
        unsigned copies = s->copies[s->anchors[i].slot];
        sum += copies > 2 ? 2 * (unsigned)UNIT / copies : UNIT;
    }
    size_t rarity = i > s->cursor ? sum / (i - s->cursor) : 0;
    return (end - start - GRAM) * (rarity + s->common_price);
}

size_t bwc_lz_gain(lz_survey *survey, size_t start, size_t end)
{
    size_t price = price_bytes(survey, start, end);
    return price >= PREDICTED_PRICE ? (price - PREDICTED_PRICE) / UNIT + 1 : 0;
}

/* `latest` has, by slot, the position of the last anchor plus one. */
static void find_distant(lz_survey *s, uint32_t *latest)
{
    const uint8_t *in = s->in;
    lz_match *next = s->distant;
    size_t refused_end = 0;
    size_t done = 0;
    for (const lz_anchor *a = s->anchors; a < s->anchors + s->anchor_count; a++) {
        size_t at = a->position;
        size_t earlier = latest[a->slot];
        latest[a->slot] = a->position + 1;
        size_t distance = at + 1 - earlier;
        size_t far = at + LZ_DISTANT_MIN - 8;
        if (earlier == 0 || at < done || far + 8 > s->size ||
            get_le64(in + far) != get_le64(in + far - distance))
            continue;
        /* Measuring a refused stretch again from each of its anchors would be quadratic. */
        if (at + LZ_DISTANT_MIN < refused_end)
            continue;
        lz_match m = {at, match_end(in, s->size, at, distance), distance};
        if (m.end - m.start >= LZ_DISTANT_MIN && price_bytes(s, m.start, m.end) >= DISTANT_PRICE) {
            *next++ = m;
            done = m.end;
        } else if (m.end > refused_end) {
            refused_end = m.end;
        }
    }
    *next = (lz_match){s->size, s->size, 0};
}

void bwc_lz_survey(lz_survey *survey, const uint8_t *in, size_t size, void *memory)
{
    unsigned bits = table_bits(size, SLOT_SPACING);
    *survey = (lz_survey){.in = in, .size = size, .distant = memory};
    survey->anchors = (void *)(survey->distant + size / LZ_DISTANT_MIN + 1);
    uint32_t *latest = (void *)(survey->anchors + anchors_max(size));
    survey->copies = (void *)(latest + ((size_t)1 << bits));
    memset(latest, 0, (sizeof *latest + sizeof *survey->copies) << bits);

    for (uint32_t block = 0; block + BLOCK + GRAM <= size; block += BLOCK)
        survey->anchor_count += pick_anchors(in, block, survey->anchors + survey->anchor_count);
    count_copies(survey, bits);
    find_distant(survey, latest);
}
