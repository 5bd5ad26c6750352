/* A map of maps. Keys are one more than the numbers that they stand for, which may be 0. */
#include "tools/tree/inodes.h"

#include "tools/cli/memory.h"

uint64_t *inodes_at(struct inodes *inodes, const struct stat *st)
{
    struct map_slot *device = xmap_add(&inodes->devices, st->st_dev + 1);

    if (!device->pointer)
        device->pointer = xcalloc(1, sizeof(struct map));
    return &xmap_add(device->pointer, st->st_ino + 1)->number;
}

void inodes_free(struct inodes *inodes)
{
    for (size_t i = 0; i < inodes->devices.capacity; i++) {
        const struct map_slot *device = &inodes->devices.slots[i];

        if (device->key) {
            map_clear(device->pointer);
            free(device->pointer);
        }
    }
    map_clear(&inodes->devices);
}
