/* Lists the orders of bytes. */
#include "codec/order.h"

#include <string.h>

/*
 * In the text order, bytes that tend to come after the same things are neighbours, which saves half
 * a percent. Other control bytes go before these, and bytes above 126 after them.
 */
static const char text_order[] = "_(-[.,;):?!]>\n \t}{=+|/<*&#\"'`@$%^~\\0123456789"
                                 "ZQJWBPFVMCGKTDSXNLRHYEAOIUzqjwbpfvmcgktdsxnlrhyeaoiu";

byte_order bwc_byte_order(unsigned which)
{
    byte_order order;
    for (size_t byte = 0; byte < 256; byte++)
        order.byte_at[byte] = (uint8_t)byte;
    if (which == ORDER_TEXT) {
        memmove(&order.byte_at['\t'], &order.byte_at['\n' + 1], ' ' - '\n' - 1);
        memcpy(&order.byte_at[' ' - 2], text_order, sizeof text_order - 1);
    }
    for (size_t place = 0; place < 256; place++)
        order.place_of[order.byte_at[place]] = (uint8_t)place;
    return order;
}
