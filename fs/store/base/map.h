/* A hash map from non-zero 64-bit keys to 64-bit values. All zeros is an empty map. Not locked. */
#ifndef STORE_BASE_MAP_H
#define STORE_BASE_MAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct map_slot {
    uint64_t key; /* 0 if free */
    union {
        uint64_t number;
        void *pointer;
    };
};

struct map {
    struct map_slot *slots;
    size_t capacity, count;
};

/* The slot is valid until the map next changes. NULL if there is none. */
struct map_slot *map_find(const struct map *map, uint64_t key);
/* Finds the key's slot, or adds one with the value 0. NULL when out of memory. */
struct map_slot *map_add(struct map *map, uint64_t key);
void map_remove(struct map *map, uint64_t key);
void map_clear(struct map *map);

#endif
