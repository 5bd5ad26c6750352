/* A map on the C library's balanced tree. */
#include "tools/tree/id_map.h"

#include "tools/cli/memory.h"

#include <search.h>
#include <stdlib.h>

struct record {
    uint64_t space, id;
    uint64_t value[];
};

static int compare(const void *left, const void *right)
{
    const struct record *a = left;
    const struct record *b = right;

    if (a->space != b->space)
        return a->space < b->space ? -1 : 1;
    return (a->id > b->id) - (a->id < b->id);
}

void *id_map_at(struct id_map *map, uint64_t space, uint64_t id, size_t size)
{
    struct record key = {space, id};
    struct record **found = tfind(&key, &map->root, compare);

    if (!found) {
        struct record *record = xcalloc(1, sizeof *record + size);

        *record = key;
        found = xcheck(tsearch(record, &map->root, compare));
    }
    return (*found)->value;
}

bool id_map_seen(struct id_map *map, uint64_t space, uint64_t id)
{
    bool *mark = id_map_at(map, space, id, sizeof *mark);
    bool seen = *mark;

    *mark = true;
    return seen;
}

void id_map_free(struct id_map *map)
{
    tdestroy(map->root, free);
    map->root = NULL;
}
