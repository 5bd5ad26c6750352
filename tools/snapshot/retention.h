/* Decides which snapshots to keep, by the rules of `restic forget`. */
#ifndef SNAPSHOT_RETENTION_H
#define SNAPSHOT_RETENTION_H

#include "fs/store/base/types.h"

#include <stddef.h>

enum retention_rule {
    KEEP_LAST,
    KEEP_HOURLY,
    KEEP_DAILY,
    KEEP_WEEKLY,
    KEEP_MONTHLY,
    KEEP_YEARLY,
    RETENTION_RULES,
};

enum retention_reason {
    REASON_NONE,
    REASON_NEWEST, /* it is the newest of its hour, day, week, month or year */
    REASON_OLDEST, /* it is the oldest of all, and the rule has found too few others */
};

/* What each rule says of one snapshot. */
struct verdict {
    enum retention_reason reasons[RETENTION_RULES];
    bool keep;
};

/*
 * Sorts the snapshots by time, oldest first, and gives a verdict for each. A rule with a count of N
 * keeps the newest snapshot of each of the last N periods that have one. Periods are in local time,
 * and a week starts on Monday.
 */
void retention_judge(const uint64_t counts[RETENTION_RULES], struct store_snapshot *snapshots,
                     size_t count, struct verdict *verdicts);

#endif
