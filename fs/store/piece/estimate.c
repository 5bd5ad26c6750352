/* Counts what a simple LZ77 coder would write, without writing it. */
#include "fs/store/piece/estimate.h"

#include "codec/bytes.h"

#define TABLE_BITS 12
#define MATCH_MIN 4
#define LITERAL_BITS 6
#define MATCH_BITS 16

uint32_t estimate_compressed(const uint8_t *bytes, uint32_t size, uint32_t enough)
{
    uint32_t seen[1 << TABLE_BITS] = {0};
    uint64_t bits = 0;
    uint32_t at = 0;

    while (at + MATCH_MIN <= size && bits / 8 <= enough) {
        uint32_t word = get_le32(bytes + at);
        uint32_t *slot = &seen[word * 0x9e3779b1U >> (32 - TABLE_BITS)];
        uint32_t from = *slot;
        *slot = at;
        if (from == at || get_le32(bytes + from) != word) {
            bits += LITERAL_BITS;
            at++;
            continue;
        }
        while (at < size && bytes[from] == bytes[at]) {
            from++;
            at++;
        }
        bits += MATCH_BITS;
    }
    return (uint32_t)(bits / 8);
}
