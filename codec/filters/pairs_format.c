/* The dictionary of `pairs`: how it grows, how its words are numbered, and how it is stored. */
#include "codec/filters/pairs_format.h"

#include "codec/filters/bits.h"

void bwc_dictionary_add_single(dictionary *words, uint8_t byte)
{
    words->spelling[words->count] = byte;
    words->length[words->count] = 1;
    words->singles = ++words->count;
}

void bwc_dictionary_add_pair(dictionary *words, uint8_t left, uint8_t right)
{
    unsigned word = words->count++;
    words->spelling[word] = words->spelling[left] | words->spelling[right]
                                                        << 8 * words->length[left];
    words->length[word] = (uint8_t)(words->length[left] + words->length[right]);
    words->left[word] = left;
    words->right[word] = right;
}

void bwc_dictionary_number(const dictionary *words, uint8_t symbol_of[WORDS_MAX])
{
    byte_order bytes = bwc_byte_order(ORDER_TEXT);
    uint64_t keys[WORDS_MAX];
    uint8_t sorted[WORDS_MAX];
    for (unsigned word = 0; word < words->count; word++) {
        uint64_t key = 0;
        for (unsigned i = 0; i < words->length[word]; i++)
            key |= (uint64_t)bytes.place_of[words->spelling[word] >> 8 * i & 0xFF] << (56 - 8 * i);
        keys[word] = key;

        unsigned place = 0;
        for (unsigned step = WORDS_MAX / 2; step > 0; step /= 2)
            place += place + step <= word && keys[sorted[place + step - 1]] <= key ? step : 0;
        memmove(sorted + place + 1, sorted + place, word - place);
        sorted[place] = (uint8_t)word;
    }
    for (unsigned place = 0; place < words->count; place++)
        symbol_of[sorted[place]] = (uint8_t)place;
}

/* A pair's left word is stored as the way on from that of the pair before, which is mostly short.
 */
uint8_t *bwc_dictionary_write(const dictionary *words, uint8_t *to)
{
    bit_packer bits = {0};
    bits.next = to;
    for (unsigned byte = 0, word = 0; byte < 256; byte++) {
        bool present = word < words->singles && words->spelling[word] == byte;
        bits_put(&bits, present, 1);
        word += present;
    }
    bits_put(&bits, words->count - words->singles, 8);
    for (unsigned word = words->singles, left = 0; word < words->count; word++) {
        unsigned number = (words->left[word] + word - left) % word + 1;
        unsigned digits = 31 - (unsigned)__builtin_clz(number);
        bits_put(&bits, 1U << digits, digits + 1);
        bits_put(&bits, number - (1U << digits), digits);
        bits_put(&bits, words->right[word], 8);
        left = words->left[word];
    }
    return bits_finish(&bits);
}

bool bwc_dictionary_read(dictionary *words, const uint8_t **from, const uint8_t *end)
{
    bit_unpacker bits = {.bytes = *from, .size = (size_t)(end - *from)};
    words->singles = words->count = 0;
    for (unsigned byte = 0; byte < 256; byte++) {
        if (bits_get(&bits, 1))
            bwc_dictionary_add_single(words, (uint8_t)byte);
    }
    size_t count = words->singles + bits_get(&bits, 8);
    if (words->singles == 0 || count > WORDS_MAX)
        return false;
    for (size_t left = 0; words->count < count;) {
        unsigned digits = (unsigned)__builtin_ctzll(bits_peek(&bits) | 1U << 8);
        bits.position += digits + 1;
        left = (left + (1U << digits) + bits_get(&bits, digits) - 1) % words->count;
        size_t right = bits_get(&bits, 8);
        if (digits == 8 || right >= words->count ||
            words->length[left] + words->length[right] > WORD_LENGTH_MAX)
            return false;
        bwc_dictionary_add_pair(words, (uint8_t)left, (uint8_t)right);
    }
    if (bits_consumed(&bits) > bits.size)
        return false;
    *from += bits_consumed(&bits);
    return true;
}
