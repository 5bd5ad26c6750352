/* The ranges of remote files that are in memory, or on their way. Not locked. */
#ifndef STORE_SEGMENT_REMOTE_RANGES_H
#define STORE_SEGMENT_REMOTE_RANGES_H

#include "fs/store/base/util.h"
#include "fs/store/segment/remote_stream.h"

#define RANGE_GAP_MAX (256 * KIB) /* between two ranges that count as adjoining */

enum range_state {
    QUEUED,
    FETCHING,
    DONE,
};

struct range {
    struct range *next;
    struct remote_fetch fetch; /* while FETCHING, its results and bytes are the fetcher's */
    enum range_state state;
    bool ahead;   /* nobody had asked for it */
    bool dropped; /* not to be found any more */
    unsigned users;
    uint64_t used_at;
    int result;
    char *cause; /* of a failure; may be NULL */
};

/* All zeros is an empty one. Ranges that are not dropped or uncached never overlap. */
struct ranges {
    struct range *first; /* the oldest */
    uint64_t bytes;
    unsigned count;
};

static inline uint64_t range_end(const struct range *range)
{
    return range->fetch.offset + range->fetch.size;
}

/* Frees those that nobody uses, if they are dropped or were last used before `time`. */
void remote_ranges_sweep(struct ranges *ranges, uint64_t time);

/* Frees the least recently used. False if too many are in use. */
bool remote_ranges_make_room(struct ranges *ranges, uint64_t size);

/* Queues a range, and gives it a buffer. NULL when out of memory. */
struct range *remote_ranges_add(struct ranges *ranges, struct remote_fetch fetch);

/* The range that holds `offset`. If there is none, `*limit` is lowered to where the next begins. */
struct range *remote_ranges_find(struct ranges *ranges, struct remote_name name, uint64_t offset,
                                 uint64_t *limit);

/* Whether `read` begins in one of them, or shortly after it. */
bool remote_ranges_lead_to(const struct ranges *ranges, const struct remote_fetch *read);

/* Follows adjoining ranges back from `range`, to the first that is still to be fetched. */
struct range *remote_ranges_first_in_line(struct ranges *ranges, struct range *range);

/* Drops those that have been fetched and overlap `read`. */
void remote_ranges_drop(struct ranges *ranges, const struct remote_fetch *read);

#endif
