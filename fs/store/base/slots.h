/*
 * Large buffers of one size, cut from huge pages. Touching fresh memory page by page can take a
 * quarter as long as decoding into it. Not locked.
 */
#ifndef STORE_BASE_SLOTS_H
#define STORE_BASE_SLOTS_H

#include "fs/store/base/list.h"

struct slots {
    uint8_t *mapping; /* NULL if there are none */
    size_t mapped, slot_size;
    struct id_list free; /* offsets; the last to be freed is the first to be used again */
    size_t warm;         /* how many of the last still have their memory */
};

/* Reserves addresses, not memory. If that fails, every buffer comes from malloc. */
void slots_init(struct slots *slots, size_t slot_size, size_t count);
void slots_destroy(struct slots *slots);

/* A slot if one is free and `size` nearly fills it; otherwise memory from malloc, or NULL. */
uint8_t *slots_take(struct slots *slots, size_t size);
void slots_give_back(struct slots *slots, uint8_t *buffer);
/* The memory that a buffer of `size` bytes holds on to. */
size_t slots_footprint(const struct slots *slots, const uint8_t *buffer, size_t size);

#endif
