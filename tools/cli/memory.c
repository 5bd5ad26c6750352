/* Allocation that does not return on failure. */
#include "tools/cli/memory.h"

#include "tools/cli/exit.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void xcheck_result(int result)
{
    if (result < 0) {
        (void)fputs("bwtfs: out of memory\n", stderr);
        _Exit(STATUS_NO_MEMORY);
    }
}

void *xcheck(void *allocated)
{
    xcheck_result(allocated ? 0 : -ENOMEM);
    return allocated;
}

void *xmalloc(size_t size)
{
    return xcheck(malloc(size ? size : 1));
}

void *xcalloc(size_t count, size_t size)
{
    return xcheck(calloc(count ? count : 1, size));
}

char *xstrdup(const char *text)
{
    return xcheck(strdup(text));
}

char *xprintf(const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return xcheck(length < 0 ? NULL : text);
}

struct map_slot *xmap_add(struct map *map, uint64_t key)
{
    return xcheck(map_add(map, key));
}

bool xmap_mark(struct map *map, uint64_t key)
{
    return xmap_add(map, key)->number++ != 0;
}
