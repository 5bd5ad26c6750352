/* The list of all byte values that the move-to-front family reorders as it goes. */
#ifndef CODEC_CLASSIC_MOVE_TO_FRONT_H
#define CODEC_CLASSIC_MOVE_TO_FRONT_H

#include <stdint.h>
#include <string.h>

typedef struct mtf_list {
    uint8_t bytes[256];
} mtf_list;

static inline void mtf_init(mtf_list *list)
{
    for (unsigned place = 0; place < 256; place++)
        list->bytes[place] = (uint8_t)place;
}

static inline unsigned mtf_find(const mtf_list *list, uint8_t byte)
{
    if (list->bytes[0] == byte)
        return 0;
    return (unsigned)((const uint8_t *)memchr(list->bytes, byte, 256) - list->bytes);
}

/* `to` is at most `from`. */
static inline void mtf_move(mtf_list *list, unsigned from, unsigned to)
{
    if (from == to)
        return;
    uint8_t byte = list->bytes[from];
    memmove(list->bytes + to + 1, list->bytes + to, from - to);
    list->bytes[to] = byte;
}

#endif
