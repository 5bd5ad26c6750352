/* Growable arrays. All zeros is an empty list. */
#ifndef STORE_BASE_LIST_H
#define STORE_BASE_LIST_H

#include <errno.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#define LIST_OF(type)                                                                              \
    {                                                                                              \
        type *items; /* NOLINT(bugprone-macro-parentheses): a type */                              \
        size_t count, capacity;                                                                    \
    }

struct id_list LIST_OF(uint64_t);
struct byte_list LIST_OF(uint8_t);

/* `items` is the address of the list's pointer. Returns 0 or -ENOMEM. */
int list_grow(void *items, size_t *capacity, size_t needed, size_t item_size);

/* Both give 0 or -ENOMEM. */
#define LIST_RESERVE(list, needed)                                                                 \
    list_grow(&(list)->items, &(list)->capacity, (needed), sizeof *(list)->items)
#define LIST_PUSH(list, item)                                                                      \
    (LIST_RESERVE((list), (list)->count + 1) < 0 ? -ENOMEM                                         \
                                                 : ((list)->items[(list)->count++] = (item), 0))

#define LIST_FREE(list)                                                                            \
    (free((list)->items), (list)->items = NULL, (list)->count = (list)->capacity = 0)

void id_list_sort(struct id_list *list);

#endif
