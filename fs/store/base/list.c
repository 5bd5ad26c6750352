/* Growable arrays. */
#include "fs/store/base/list.h"

#include <string.h>

int list_grow(void *items, size_t *capacity, size_t needed, size_t item_size)
{
    if (needed <= *capacity)
        return 0;

    size_t larger = needed > 2 * *capacity ? needed : 2 * *capacity;
    void *memory = NULL;
    memcpy(&memory, items, sizeof memory);
    memory = reallocarray(memory, larger, item_size);
    if (!memory)
        return -ENOMEM;
    memcpy(items, &memory, sizeof memory);
    *capacity = larger;
    return 0;
}

static int compare_ids(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left;
    uint64_t b = *(const uint64_t *)right;

    return (a > b) - (a < b);
}

void id_list_sort(struct id_list *list)
{
    if (list->count > 1)
        qsort(list->items, list->count, sizeof *list->items, compare_ids);
}
