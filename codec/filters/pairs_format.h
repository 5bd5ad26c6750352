/*
 * What both directions of the `pairs` stage agree on. Its output is a dictionary of up to 256
 * words, the rare bytes that have no word, and then one symbol for each word of the input.
 */
#ifndef CODEC_FILTERS_PAIRS_FORMAT_H
#define CODEC_FILTERS_PAIRS_FORMAT_H

#include "codec/stage.h"

#define WORDS_MAX 256
#define WORD_LENGTH_MAX 8
#define DICTIONARY_SIZE_MAX ((size_t)(32 + 1 + 3 * WORDS_MAX))

/* The first byte of the output. */
enum pairs_form {
    PAIRS_COPIED = 0,
    PAIRS_REPLACED = 1,
};

/* Single bytes come first, in ascending order. Every later word joins two earlier ones. */
typedef struct dictionary {
    unsigned singles, count;
    uint64_t spelling[WORDS_MAX]; /* the first byte lowest */
    uint8_t length[WORDS_MAX];
    uint8_t left[WORDS_MAX], right[WORDS_MAX];
} dictionary;

void bwc_dictionary_add_single(dictionary *words, uint8_t byte);

/* The dictionary has room, and the two words together are no longer than WORD_LENGTH_MAX. */
void bwc_dictionary_add_pair(dictionary *words, uint8_t left, uint8_t right);

/*
 * Gives each word its symbol: its place among the spellings in the text order. So the sort finds
 * the contexts of symbols in nearly the order that those of the bytes had.
 */
void bwc_dictionary_number(const dictionary *words, uint8_t symbol_of[WORDS_MAX]);

/* Returns the end of what it wrote. */
uint8_t *bwc_dictionary_write(const dictionary *words, uint8_t *to);

/* Advances `*from`. False if the dictionary is damaged, or runs past `end`. */
bool bwc_dictionary_read(dictionary *words, const uint8_t **from, const uint8_t *end);

bwc_status bwc_pairs_forward(bwc_context *context, unsigned param, const uint8_t *in,
                             size_t in_size, uint8_t *out, size_t *out_size);

#endif
