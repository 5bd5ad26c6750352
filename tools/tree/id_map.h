/* Remembers a record for each inode or chunk. A key is an id in a space, such as a device. */
#ifndef TREE_ID_MAP_H
#define TREE_ID_MAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Empty when zeroed. */
struct id_map {
    void *root;
};

/* The record of `size` bytes under this key, zeroed if it is new. It lasts as long as the map. */
void *id_map_at(struct id_map *map, uint64_t space, uint64_t id, size_t size);

/* Marks a key, and returns whether it was marked before. */
bool id_map_seen(struct id_map *map, uint64_t space, uint64_t id);

void id_map_free(struct id_map *map);

#endif
