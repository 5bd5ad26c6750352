/* Allocation that does not return on failure. */
#include "tools/cli/memory.h"

#include "tools/cli/exit.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void *xcheck(void *allocated)
{
    if (!allocated) {
        (void)fputs("bwtfs: out of memory\n", stderr);
        _Exit(STATUS_NO_MEMORY);
    }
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

void *xgrow(void *items, size_t *room, size_t index, size_t item_size)
{
    if (index < *room)
        return items;

    size_t wanted = index + index / 2 + 8;
    char *grown = xcheck(reallocarray(items, wanted, item_size));

    memset(grown + *room * item_size, 0, (wanted - *room) * item_size);
    *room = wanted;
    return grown;
}
