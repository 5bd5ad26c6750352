/* Open addressing, in which a key may have several slots. */
#include "fs/store/piece/hint_table.h"

#include "fs/store/base/util.h"

#include <errno.h>
#include <stdlib.h>

#define CAPACITY_MIN 1024

static void insert(struct hint_table *table, struct hint hint)
{
    size_t mask = table->capacity - 1, at = hint.key & mask, same = 0;
    struct hint *oldest = NULL;

    for (; table->slots[at].piece; at = (at + 1) & mask) {
        struct hint *slot = &table->slots[at];
        if (slot->key != hint.key)
            continue;
        if (slot->piece == hint.piece)
            return;
        if (same++ == 0 || slot->piece < oldest->piece)
            oldest = slot;
    }
    if (same < HINTS_PER_KEY) {
        table->slots[at] = hint;
        table->count++;
    } else if (oldest->piece < hint.piece) {
        *oldest = hint;
    }
}

int hint_table_add(struct hint_table *table, struct hint hint)
{
    if (2 * table->count >= table->capacity) {
        struct hint_table larger = {.capacity = max64(CAPACITY_MIN, 2 * table->capacity)};
        larger.slots = calloc(larger.capacity, sizeof *larger.slots);
        if (!larger.slots)
            return -ENOMEM;
        for (size_t i = 0; i < table->capacity; i++)
            if (table->slots[i].piece)
                insert(&larger, table->slots[i]);
        free(table->slots);
        *table = larger;
    }
    insert(table, hint);
    return 0;
}

size_t hint_table_find(const struct hint_table *table, uint32_t key, uint64_t *pieces)
{
    size_t mask = table->capacity - 1, count = 0;

    for (size_t at = key & mask; table->count > 0 && table->slots[at].piece; at = (at + 1) & mask)
        if (table->slots[at].key == key)
            pieces[count++] = table->slots[at].piece;
    return count;
}

static int by_key(const void *a, const void *b)
{
    return compare64(((const struct hint *)a)->key, ((const struct hint *)b)->key);
}

struct hint *hint_table_sorted(const struct hint_table *table)
{
    struct hint *sorted = malloc((table->count + 1) * sizeof *sorted);
    size_t count = 0;

    if (!sorted)
        return NULL;
    for (size_t i = 0; i < table->capacity; i++)
        if (table->slots[i].piece)
            sorted[count++] = table->slots[i];
    qsort(sorted, count, sizeof *sorted, by_key);
    return sorted;
}

void hint_table_clear(struct hint_table *table)
{
    free(table->slots);
    *table = (struct hint_table){0};
}
