/* Open addressing with linear probing; removal shifts entries back, so there are no tombstones. */
#include "fs/store/base/map.h"

#include <stdlib.h>

static size_t home(const struct map *map, uint64_t key)
{
    return (size_t)((key * UINT64_C(0x9e3779b97f4a7c15)) >> 32) & (map->capacity - 1);
}

static struct map_slot *probe(const struct map *map, uint64_t key)
{
    size_t at = home(map, key);

    while (map->slots[at].key && map->slots[at].key != key)
        at = (at + 1) & (map->capacity - 1);
    return &map->slots[at];
}

static bool grow(struct map *map)
{
    struct map larger = {.capacity = map->capacity ? 2 * map->capacity : 16, .count = map->count};

    larger.slots = calloc(larger.capacity, sizeof *larger.slots);
    if (!larger.slots)
        return false;
    for (size_t i = 0; i < map->capacity; i++)
        if (map->slots[i].key)
            *probe(&larger, map->slots[i].key) = map->slots[i];
    free(map->slots);
    *map = larger;
    return true;
}

struct map_slot *map_find(const struct map *map, uint64_t key)
{
    struct map_slot *slot = map->count ? probe(map, key) : NULL;

    return slot && slot->key ? slot : NULL;
}

struct map_slot *map_add(struct map *map, uint64_t key)
{
    struct map_slot *slot = map_find(map, key);

    if (slot)
        return slot;
    if (map->count >= map->capacity / 4 * 3 && !grow(map))
        return NULL;
    slot = probe(map, key);
    *slot = (struct map_slot){.key = key};
    map->count++;
    return slot;
}

void map_remove(struct map *map, uint64_t key)
{
    const struct map_slot *slot = map_find(map, key);
    if (!slot)
        return;

    size_t mask = map->capacity - 1;
    size_t hole = (size_t)(slot - map->slots);
    for (size_t at = (hole + 1) & mask; map->slots[at].key; at = (at + 1) & mask) {
        if (((at - home(map, map->slots[at].key)) & mask) >= ((at - hole) & mask)) {
            map->slots[hole] = map->slots[at];
            hole = at;
        }
    }
    map->slots[hole].key = 0;
    map->count--;
}

void map_clear(struct map *map)
{
    free(map->slots);
    *map = (struct map){0};
}
