/* The two orders in which `sort` and `pairs` compare bytes. Both are part of the format. */
#ifndef CODEC_ORDER_H
#define CODEC_ORDER_H

#include <stdint.h>

/* The parameter of both stages. */
enum {
    ORDER_BYTES = 0,
    ORDER_TEXT = 1
};

typedef struct byte_order {
    uint8_t byte_at[256]; /* from the smallest to the greatest */
    uint8_t place_of[256];
} byte_order;

byte_order bwc_byte_order(unsigned which);

#endif
