/* Bytes whose room grows on demand and is used again. A zeroed buffer is empty; free `bytes`. */
#ifndef STREAM_BUFFER_H
#define STREAM_BUFFER_H

#include "tools/cli/memory.h"

#include <stdint.h>
#include <stdlib.h>

struct buffer {
    uint8_t *bytes;
    size_t size;
    size_t room;
};

/* Keeps the contents. Afterwards `bytes` is never NULL. */
static inline uint8_t *buffer_reserve(struct buffer *buffer, size_t room)
{
    if (!buffer->bytes || buffer->room < room) {
        buffer->bytes = xcheck(realloc(buffer->bytes, room + 1));
        buffer->room = room;
    }
    return buffer->bytes;
}

#endif
