/*
 * `lz`: takes long repeats out ahead of the sort.
 *
 * The sort pays a fraction of a bit for each byte of a string's second copy, and next to nothing
 * for its twentieth, while a reference always costs some five bytes. So, unlike an ordinary LZ77,
 * this one replaces only repeats whose content is rare in the chunk, and very long ones, which are
 * what makes sorting slow.
 *
 * Output: the literals, with a marker byte in place of each match; a list of varints that says what
 * each marker stands for; the marker; and the size of the first part, as 32 bits.
 */
#include "codec/filters/entropy.h"
#include "codec/filters/hash.h"
#include "codec/filters/varint.h"
#include "codec/stage.h"

#define WORTH_MIN 48       /* in bytes that occur just twice */
#define ALWAYS_LENGTH 2048 /* a match this long is taken however common its content */
#define SAVING_MIN 32      /* matches that cover less than one part in so many are not worth it */
#define GRAM 16            /* bytes hashed at an anchor */
#define ANCHOR_GAP 16      /* on average */
#define LENGTH_MIN (WORTH_MIN + GRAM)
#define RARE_COPIES 8
#define UNIQUE ((size_t)256) /* the rarity of an anchor that has one other copy */
#define BLOCK 64             /* every block gets from 1 to BLOCK_ANCHORS anchors */
#define BLOCK_ANCHORS 12
#define TRAILER 5
#define MARKER_ITSELF 0 /* in the list, in place of a length */

/* A position picked by its content, so that all copies of a string have the same anchors. */
typedef struct anchor {
    uint32_t position;
    uint32_t slot;
} anchor;

typedef struct match {
    size_t start;
    size_t end;
    size_t distance;
} match;

typedef struct finder {
    const uint8_t *in;
    size_t size;
    anchor *anchors;
    size_t anchor_count;
    unsigned slot_bits;
    uint8_t *copies;  /* by slot: how many anchors have it */
    uint32_t *latest; /* by slot: the last anchor's position plus one */
    match *matches;
    size_t match_count;
} finder;

static bool finder_init(finder *f, bwc_context *context, const uint8_t *in, size_t size)
{
    unsigned bits = 8;
    while (((size_t)4 << bits) < size)
        bits++;
    size_t slots = (size_t)1 << bits;
    size_t anchor_bytes = (size / BLOCK * BLOCK_ANCHORS + BLOCK) * sizeof(anchor);
    size_t table_bytes = slots * (sizeof *f->latest + sizeof *f->copies);
    size_t match_bytes = size / LENGTH_MIN * sizeof(match);
    void *memory = bwc_scratch(context, table_bytes + anchor_bytes + match_bytes);
    if (!memory)
        return false;
    *f = (finder){.in = in, .size = size, .slot_bits = bits, .latest = memory};
    f->copies = (uint8_t *)memory + slots * sizeof *f->latest;
    f->anchors = (void *)(f->copies + slots);
    f->matches = (void *)(f->copies + slots + anchor_bytes);
    memset(memory, 0, table_bytes);
    return true;
}

/* Periodic input may offer no position or all of them, hence the limits. */
static size_t pick_anchors(const uint8_t *in, uint32_t block, anchor *anchors)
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

static void survey(finder *f)
{
    for (uint32_t block = 0; block + BLOCK + GRAM <= f->size; block += BLOCK)
        f->anchor_count += pick_anchors(f->in, block, f->anchors + f->anchor_count);
    for (size_t i = 0; i < f->anchor_count; i++) {
        const uint8_t *gram = f->in + f->anchors[i].position;
        uint32_t slot = hash_pair(get_le64(gram), get_le64(gram + GRAM - 8), f->slot_bits);
        f->anchors[i].slot = slot;
        f->copies[slot] = (uint8_t)(f->copies[slot] + (f->copies[slot] < UINT8_MAX));
    }
}

/* Grows a match from `position` both ways, but not back past `floor`. */
static match extend(const finder *f, size_t position, size_t distance, size_t floor)
{
    const uint8_t *in = f->in;
    match m = {position, position, distance};
    while (m.end + 8 <= f->size && get_le64(in + m.end) == get_le64(in + m.end - distance))
        m.end += 8;
    while (m.end < f->size && in[m.end] == in[m.end - distance])
        m.end++;
    while (m.start > floor && m.start > distance && in[m.start - 1] == in[m.start - 1 - distance])
        m.start--;
    return m;
}

/* Whether the sort would pay more for the match, which holds anchor `index`, than a reference. */
static bool pays(const finder *f, const match *m, size_t index)
{
    size_t length = m->end - m->start;
    if (length >= ALWAYS_LENGTH)
        return true;
    if (length < LENGTH_MIN)
        return false;
    while (index > 0 && f->anchors[index - 1].position >= m->start)
        index--;
    size_t rarity = 0;
    size_t seen = 0;
    for (; index < f->anchor_count && f->anchors[index].position + GRAM <= m->end; index++) {
        unsigned others = f->copies[f->anchors[index].slot] - 1U;
        rarity += others ? UNIQUE / others : UNIQUE;
        seen++;
    }
    /* Few anchors are poor evidence, so none speaks for more bytes than the average gap. */
    return rarity * ANCHOR_GAP >= WORTH_MIN * UNIQUE &&
           rarity * (length - GRAM) >= seen * WORTH_MIN * UNIQUE;
}

/* Fills the list of matches, and returns how many bytes they cover. */
static size_t find_matches(finder *f)
{
    match refused = {0};
    size_t done = 0;
    size_t covered = 0;
    for (size_t i = 0; i < f->anchor_count; i++) {
        anchor a = f->anchors[i];
        unsigned copies = f->copies[a.slot];
        size_t earlier = f->latest[a.slot];
        f->latest[a.slot] = a.position + 1;
        if (earlier == 0 || a.position < done)
            continue;
        size_t distance = a.position + 1 - earlier;
        /* Measuring a refused stretch again from each of its anchors would be quadratic. */
        if (a.position < refused.end && (distance == refused.distance || copies > RARE_COPIES))
            continue;
        match m = extend(f, a.position, distance, done);
        if (pays(f, &m, i)) {
            f->matches[f->match_count++] = m;
            covered += m.end - m.start;
            done = m.end;
        } else if (m.end > refused.end) {
            refused = m;
        }
    }
    return covered;
}

static uint8_t rarest_byte(const uint8_t *in, size_t size)
{
    uint32_t counts[256];
    bwc_histogram(in, size, counts);
    unsigned rarest = 0;
    for (unsigned byte = 1; byte < 256; byte++)
        if (counts[byte] <= counts[rarest])
            rarest = byte;
    return (uint8_t)rarest;
}

typedef struct writer {
    uint8_t *text;
    uint8_t *list;
    uint8_t marker;
} writer;

static void put_literals(writer *w, const uint8_t *from, const uint8_t *end)
{
    memcpy(w->text, from, (size_t)(end - from));
    w->text += end - from;
    for (; (from = memchr(from, w->marker, (size_t)(end - from))); from++)
        *w->list++ = MARKER_ITSELF;
}

static size_t lz_bound(size_t size, unsigned param)
{
    (void)param;
    return size + size / 256 + TRAILER;
}

static bwc_status lz_forward(bwc_context *context, unsigned param, const uint8_t *in,
                             size_t in_size, uint8_t *out, size_t *out_size)
{
    (void)param;
    finder f;
    if (!finder_init(&f, context, in, in_size))
        return BWC_E_MEMORY;
    survey(&f);
    size_t covered = find_matches(&f);
    if (covered < in_size / SAVING_MIN)
        covered = f.match_count = 0;

    size_t text_size = in_size - covered + f.match_count;
    writer w = {out, out + text_size, rarest_byte(in, in_size)};
    size_t done = 0;
    for (const match *m = f.matches; m < f.matches + f.match_count; m++) {
        put_literals(&w, in + done, in + m->start);
        *w.text++ = w.marker;
        w.list = varint_put(w.list, m->end - m->start - LENGTH_MIN + 1);
        w.list = varint_put(w.list, m->distance - 1);
        done = m->end;
    }
    put_literals(&w, in + done, in + in_size);
    w.list[0] = w.marker;
    put_le32(w.list + 1, (uint32_t)text_size);
    *out_size = (size_t)(w.list - out) + TRAILER;
    return BWC_OK;
}

/* A match may overlap its source; then each copy doubles what the next one can take. */
static void copy_match(uint8_t *to, size_t distance, size_t length)
{
    const uint8_t *from = to - distance;
    for (; length > distance; distance *= 2) {
        memcpy(to, from, distance);
        to += distance;
        length -= distance;
    }
    memcpy(to, from, length);
}

static bwc_status lz_inverse(bwc_context *context, unsigned param, const uint8_t *in,
                             size_t in_size, uint8_t *out, size_t out_size)
{
    (void)context;
    (void)param;
    if (in_size < TRAILER)
        return BWC_E_CORRUPT;
    const uint8_t *end = in + in_size - TRAILER;
    uint8_t marker = end[0];
    size_t text_size = get_le32(end + 1);
    if (text_size > in_size - TRAILER || text_size > out_size)
        return BWC_E_CORRUPT;

    const uint8_t *text_end = in + text_size;
    const uint8_t *list = text_end;
    size_t growth = out_size - text_size; /* what the matches have yet to add */
    uint8_t *to = out;
    for (const uint8_t *at; (at = memchr(in, marker, (size_t)(text_end - in))); in = at + 1) {
        memcpy(to, in, (size_t)(at - in));
        to += at - in;
        size_t length;
        size_t distance;
        if (!varint_get(&list, end, &length))
            return BWC_E_CORRUPT;
        if (length == MARKER_ITSELF) {
            *to++ = marker;
            continue;
        }
        length += LENGTH_MIN - 1;
        if (!varint_get(&list, end, &distance) || distance >= (size_t)(to - out) ||
            length - 1 > growth)
            return BWC_E_CORRUPT;
        copy_match(to, distance + 1, length);
        to += length;
        growth -= length - 1;
    }
    if (growth != 0 || list != end)
        return BWC_E_CORRUPT;
    memcpy(to, in, (size_t)(text_end - in));
    return BWC_OK;
}

const bwc_stage bwc_stage_lz = {
    .name = "lz",
    .bound = lz_bound,
    .forward = lz_forward,
    .inverse = lz_inverse,
};
