/*
 * The encoder of `pairs`. In each of a few rounds it makes words of some pairs of neighbours, and
 * replaces those. One round's pairs cannot overlap each other, so a string is cut up alike wherever
 * it stands, and the sort still brings its copies together.
 */
#include "codec/filters/entropy.h"
#include "codec/filters/pairs_choose.h"
#include "codec/filters/varint.h"

#include <string.h>

#define ROUNDS 4
#define SPARE_MIN 32 /* values for words; fewer are not worth the rounds */
#define SAVING_MIN 8 /* nor is an output that is shorter by less than one part in so many */

/* Rare bytes give up their values, as one small binary file would otherwise take them all. */
#define RARE_SHARE 65536    /* a byte is rare up to one part in so many, */
#define SPARE_WANTED 128    /* and beyond that while fewer values than these are spare, */
#define RARE_SHARE_MAX 1024 /* but all of them together are at most one part in so many */

#define BLOCK ((size_t)2048) /* searched for rare bytes if it turns out to have one */
#define HEAD_MAX (1 + DICTIONARY_SIZE_MAX + VARINT_MAX + 1)

/* In memory it is followed by the list of rare bytes, and by room for two texts. */
typedef struct encoder {
    pair_counts counts;
    replacer replacer;
    dictionary words;
    worded_text text;
    size_t rare_count;
    uint8_t stand_in; /* the rare byte whose word stands for all of them */
} encoder;

static void find_rare(encoder *e, const uint32_t counts[256])
{
    uint64_t present[256];
    size_t kinds = 0;
    for (size_t byte = 0; byte < 256; byte++) {
        if (counts[byte] > 0)
            present[kinds++] = (uint64_t)counts[byte] << 8 | byte;
    }
    bwc_sort_keys(present, kinds);
    e->rare_count = 0;
    e->stand_in = 0;
    for (size_t i = 0; i < kinds; i++) {
        size_t times = present[i] >> 8;
        bool crowded = 256 - (kinds - i) < SPARE_WANTED;
        if (e->rare_count + times > e->text.size / RARE_SHARE_MAX ||
            (!crowded && times > e->text.size / RARE_SHARE))
            break;
        e->stand_in = (uint8_t)present[i];
        e->text.is_rare[e->stand_in] = true;
        e->rare_count += times;
    }
}

/* Gives each byte that is not rare a word, and the rare ones one between them. */
static void start_text(encoder *e, const uint8_t *in, size_t size)
{
    worded_text *text = &e->text;
    *text = (worded_text){.values = in, .size = size};
    uint32_t counts[256];
    bwc_histogram(in, size, counts);
    find_rare(e, counts);
    e->words.singles = e->words.count = 0;
    for (size_t byte = 0; byte < 256; byte++) {
        if (counts[byte] == 0 || (text->is_rare[byte] && byte != e->stand_in))
            continue;
        text->word_of[byte] = (uint8_t)e->words.count;
        text->value_of[e->words.count] = (uint8_t)byte;
        bwc_dictionary_add_single(&e->words, (uint8_t)byte);
    }
    for (size_t byte = 0; byte < 256; byte++) {
        if (text->is_rare[byte])
            text->word_of[byte] = text->word_of[e->stand_in];
    }
}

/* False if no pair is worth a word. */
static bool plan_round(encoder *e, unsigned aim, size_t rounds_left)
{
    const worded_text *text = &e->text;
    const dictionary *words = &e->words;
    replacer *r = &e->replacer;
    r->first_new = words->count;
    bwc_choose_pairs(&e->counts, text, aim, (WORDS_MAX - words->count) / rounds_left, &e->words);
    for (size_t right = 0; right < 256; right++)
        memcpy(r->outcome + (right << 8), text->word_of, 256);
    r->doubles = false;
    for (size_t word = r->first_new; word < words->count; word++) {
        size_t left = text->value_of[words->left[word]];
        size_t right = text->value_of[words->right[word]];
        r->outcome[right << 8 | left] = (uint8_t)word;
        r->doubles |= left == right;
    }
    return words->count > r->first_new;
}

static uint8_t *list_rare(const worded_text *text, size_t from, size_t end, uint8_t *rare)
{
    for (size_t at = from; at < end; at++) {
        if (text->is_rare[text->values[at]])
            *rare++ = text->values[at];
    }
    return rare;
}

/* Moves the text to `out`. Unless `rare` is NULL, its rare bytes are listed there. */
static void run_round(encoder *e, uint8_t *out, uint8_t *rare)
{
    worded_text *text = &e->text;
    size_t last = text->size - 1;
    uint8_t *to = out;
    bool covered = false;
    for (size_t at = 0; at < last; at += BLOCK) {
        size_t end = at + BLOCK < last ? at + BLOCK : last;
        const uint8_t *block = to;
        to = bwc_replace(&e->replacer, text->values + at, end - at, &covered, to);
        if (rare && memchr(block, text->word_of[e->stand_in], (size_t)(to - block)))
            rare = list_rare(text, at, end, rare);
    }
    if (!covered)
        *to++ = text->word_of[text->values[last]];
    if (rare)
        list_rare(text, last, text->size, rare);

    *text = (worded_text){.values = out, .size = (size_t)(to - out)};
    for (size_t word = 0; word < WORDS_MAX; word++)
        text->word_of[word] = text->value_of[word] = (uint8_t)word;
}

static void put_symbols(const encoder *e, uint8_t *out)
{
    uint8_t symbol_of[WORDS_MAX];
    bwc_dictionary_number(&e->words, symbol_of);
    const uint8_t *words = e->text.values;
    size_t size = e->text.size;
#pragma GCC unroll 8
    for (size_t i = 0; i < size; i++)
        out[i] = symbol_of[words[i]];
}

/* Returns the size of the output, or 0 if replacing does not pay. */
static size_t encode(encoder *e, unsigned aim, const uint8_t *in, size_t in_size, uint8_t *out)
{
    start_text(e, in, in_size);
    if (e->words.count + SPARE_MIN > WORDS_MAX)
        return 0;
    uint8_t *rare = (uint8_t *)(e + 1);
    for (size_t round = 0; round < ROUNDS && plan_round(e, aim, ROUNDS - round); round++)
        run_round(e, rare + e->rare_count + round % 2 * (in_size + REPLACE_SLACK),
                  round == 0 && e->rare_count > 0 ? rare : NULL);

    uint8_t head[HEAD_MAX] = {PAIRS_REPLACED};
    uint8_t *head_end = varint_put(bwc_dictionary_write(&e->words, head + 1), e->rare_count);
    *head_end++ = e->stand_in;
    size_t head_size = (size_t)(head_end - head);
    size_t size = head_size + e->rare_count + e->text.size;
    if (size > in_size - in_size / SAVING_MIN)
        return 0;
    memcpy(out, head, head_size);
    memcpy(out + head_size, rare, e->rare_count);
    put_symbols(e, out + head_size + e->rare_count);
    return size;
}

bwc_status bwc_pairs_forward(bwc_context *context, unsigned param, const uint8_t *in,
                             size_t in_size, uint8_t *out, size_t *out_size)
{
    encoder *e =
        bwc_scratch(context, sizeof *e + in_size / RARE_SHARE_MAX + 2 * (in_size + REPLACE_SLACK));
    if (!e)
        return BWC_E_MEMORY;
    bwc_replacer_start(&e->replacer, context);
    *out_size = encode(e, param, in, in_size, out);
    if (*out_size == 0) {
        out[0] = PAIRS_COPIED;
        memcpy(out + 1, in, in_size);
        *out_size = 1 + in_size;
    }
    return BWC_OK;
}
