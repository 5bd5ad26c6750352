/* Goes back in time once for each rule. */
#include "tools/snapshot/retention.h"

#include "fs/store/base/util.h"

#include <stdlib.h>

struct period {
    char text[48]; /* empty for a snapshot that shares its period with no other */
};

static struct period period_of(enum retention_rule rule, time_t time)
{
    struct period period = {""};
    struct tm local;
    char *text = period.text;

    if (!localtime_r(&time, &local))
        return period;
    if (rule == KEEP_HOURLY)
        (void)strftime(text, sizeof period.text, "%F %H", &local);
    else if (rule == KEEP_DAILY)
        (void)strftime(text, sizeof period.text, "%F", &local);
    else if (rule == KEEP_WEEKLY)
        (void)strftime(text, sizeof period.text, "%G %V", &local);
    else if (rule == KEEP_MONTHLY)
        (void)strftime(text, sizeof period.text, "%Y %m", &local);
    else if (rule == KEEP_YEARLY)
        (void)strftime(text, sizeof period.text, "%Y", &local);
    return period;
}

static int oldest_first(const void *left, const void *right)
{
    const struct store_snapshot *a = left;
    const struct store_snapshot *b = right;

    /* Within a second, the order of their making decides: the clock may be coarse. */
    return a->time != b->time ? (a->time > b->time) - (a->time < b->time) : compare64(a->id, b->id);
}

void retention_judge(const uint64_t counts[RETENTION_RULES], struct store_snapshot *snapshots,
                     size_t count, struct verdict *verdicts)
{
    if (count == 0)
        return;
    tzset();
    qsort(snapshots, count, sizeof *snapshots, oldest_first);
    memset(verdicts, 0, count * sizeof *verdicts);
    for (enum retention_rule rule = 0; rule < RETENTION_RULES; rule++) {
        struct period later = {""};
        uint64_t left = counts[rule];

        for (size_t i = count; left > 0 && i-- > 0;) {
            struct period period = period_of(rule, snapshots[i].time);
            bool newest = !*period.text || strcmp(period.text, later.text) != 0;

            if (newest || i == 0) {
                verdicts[i].reasons[rule] = newest ? REASON_NEWEST : REASON_OLDEST;
                verdicts[i].keep = true;
                left--;
            }
            later = period;
        }
    }
}
