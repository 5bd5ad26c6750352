/* There are few ranges, and each stands for a request, so a plain list serves. */
#include "fs/store/segment/remote_ranges.h"

#define CACHE_SIZE (64 * MIB)
#define CACHE_RANGES 256U

static bool is_of(const struct range *range, struct remote_name name)
{
    return !range->dropped && remote_name_compare(range->fetch.name, name) == 0;
}

void remote_ranges_sweep(struct ranges *ranges, uint64_t time)
{
    for (struct range **link = &ranges->first; *link;) {
        struct range *range = *link;
        if (range->users > 0 || (!range->dropped && range->used_at >= time)) {
            link = &range->next;
            continue;
        }
        *link = range->next;
        ranges->bytes -= range->fetch.size;
        ranges->count--;
        free(range->fetch.buffer);
        free(range->cause);
        free(range);
    }
}

bool remote_ranges_make_room(struct ranges *ranges, uint64_t size)
{
    while (ranges->bytes + size > CACHE_SIZE || ranges->count >= CACHE_RANGES) {
        struct range *oldest = NULL;
        for (struct range *range = ranges->first; range; range = range->next)
            if (range->users == 0 && (!oldest || range->used_at < oldest->used_at))
                oldest = range;
        if (!oldest)
            return false;
        oldest->dropped = true;
        remote_ranges_sweep(ranges, 0);
    }
    return true;
}

struct range *remote_ranges_add(struct ranges *ranges, struct remote_fetch fetch)
{
    struct range *range = calloc(1, sizeof *range);
    struct range **link = &ranges->first;

    fetch.buffer = range ? malloc(fetch.size) : NULL;
    if (!fetch.buffer) {
        free(range);
        return NULL;
    }
    *range = (struct range){.fetch = fetch, .used_at = now_ms()};
    while (*link)
        link = &(*link)->next;
    *link = range;
    ranges->bytes += fetch.size;
    ranges->count++;
    return range;
}

struct range *remote_ranges_find(struct ranges *ranges, struct remote_name name, uint64_t offset,
                                 uint64_t *limit)
{
    for (struct range *range = ranges->first; range; range = range->next) {
        if (!is_of(range, name) || range->fetch.uncached || range_end(range) <= offset)
            continue;
        if (range->fetch.offset <= offset)
            return range;
        *limit = min64(*limit, range->fetch.offset);
    }
    return NULL;
}

struct range *remote_ranges_first_in_line(struct ranges *ranges, struct range *range)
{
    struct range *other = range->fetch.uncached ? NULL : ranges->first;

    while (other && range->state == QUEUED) {
        bool adjoins = is_of(other, range->fetch.name) && other->state != DONE &&
                       other->fetch.goes_on && range_end(other) <= range->fetch.offset &&
                       range->fetch.offset <= range_end(other) + RANGE_GAP_MAX;
        range = adjoins ? other : range;
        other = adjoins ? ranges->first : other->next;
    }
    return range;
}

bool remote_ranges_lead_to(const struct ranges *ranges, const struct remote_fetch *read)
{
    for (const struct range *range = ranges->first; range; range = range->next)
        if (is_of(range, read->name) && !range->fetch.uncached &&
            range->fetch.offset < read->offset && read->offset <= range_end(range) + RANGE_GAP_MAX)
            return true;
    return false;
}

void remote_ranges_drop(struct ranges *ranges, const struct remote_fetch *read)
{
    for (struct range *range = ranges->first; range; range = range->next)
        if (is_of(range, read->name) && range->state == DONE && range_end(range) > read->offset &&
            range->fetch.offset < read->offset + read->size)
            range->dropped = true;
}
