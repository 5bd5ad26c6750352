/*
 * Stands between the commands and store_list, and turns harmless names into those that a store
 * refuses to make but a crafted one could hold: "%" becomes "/", a leading "=" is dropped, and an
 * entry called "loop" is the root again.
 */
#include "fs/store/store.h"

#include <stdio.h>
#include <string.h>

/* The linker's --wrap fixes these symbols. */
int real_list(struct store *store, uint64_t dir, uint64_t cookie, unsigned flags,
              store_list_fn *visit, void *context) __asm__("__real_store_list");
int crafted_list(struct store *store, uint64_t dir, uint64_t cookie, unsigned flags,
                 store_list_fn *visit, void *context) __asm__("__wrap_store_list");

struct visitor {
    store_list_fn *visit;
    void *context;
};

static bool craft(void *context, const char *name, const struct stat *st, uint64_t cookie)
{
    const struct visitor *visitor = context;
    char crafted[STORE_NAME_MAX + 1];
    struct stat shown = *st;

    (void)snprintf(crafted, sizeof crafted, "%s", name + (*name == '='));
    for (char *mark = crafted; (mark = strchr(mark, '%'));)
        *mark = '/';
    if (strcmp(name, "loop") == 0)
        shown.st_ino = STORE_ROOT;
    return visitor->visit(visitor->context, crafted, &shown, cookie);
}

int crafted_list(struct store *store, uint64_t dir, uint64_t cookie, unsigned flags,
                 store_list_fn *visit, void *context)
{
    return real_list(store, dir, cookie, flags, craft, &(struct visitor){visit, context});
}
