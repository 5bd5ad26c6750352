/* Adding to a set of ranges. There are few, so a plain array serves. */
#include "fs/store/piece/ranges.h"

#include "fs/store/base/util.h"

int id_ranges_add(struct id_ranges *ranges, struct id_range range)
{
    size_t from = 0;

    if (range.first >= range.end)
        return 0;
    if (LIST_RESERVE(ranges, ranges->count + 1) < 0)
        return -ENOMEM;
    struct id_range *items = ranges->items;
    while (from < ranges->count && items[from].end < range.first)
        from++;
    size_t to = from;
    for (; to < ranges->count && items[to].first <= range.end; to++)
        range =
            (struct id_range){min64(range.first, items[to].first), max64(range.end, items[to].end)};
    memmove(items + from + 1, items + to, (ranges->count - to) * sizeof *items);
    items[from] = range;
    ranges->count = ranges->count + 1 - (to - from);
    return 0;
}

int id_ranges_add_all(struct id_ranges *ranges, const struct id_ranges *more)
{
    for (size_t i = 0; i < more->count; i++)
        if (id_ranges_add(ranges, more->items[i]) < 0)
            return -ENOMEM;
    return 0;
}
