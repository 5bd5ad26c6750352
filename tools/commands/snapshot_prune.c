/* bwtfs snapshot prune: deletes the snapshots that no rule keeps, and says why the others stay. */
#include "tools/cli/exit.h"
#include "tools/cli/json.h"
#include "tools/cli/memory.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/commands.h"
#include "tools/snapshot/retention.h"
#include "tools/snapshot/snapshots.h"

#include <string.h>

/* The first options are the rules, in the order of enum retention_rule. */
static const struct command_option options[] = {
    {"keep-last", 0, "N", "keep the newest N snapshots"},
    {"keep-hourly", 0, "N", "keep the newest snapshot of each of N hours"},
    {"keep-daily", 0, "N", "the same for days"},
    {"keep-weekly", 0, "N", "the same for weeks, which start on Monday"},
    {"keep-monthly", 0, "N", "the same for months"},
    {"keep-yearly", 0, "N", "the same for years"},
    {"dry-run", 'n', NULL, "say what would be deleted, and delete nothing"},
    JSON_OPTION,
    {0},
};

struct plan {
    struct snapshots snapshots;
    struct verdict *verdicts;
    struct LIST_OF(const char *) doomed;
    bool dry_run;
};

static int read_rules(const struct args *args, uint64_t counts[RETENTION_RULES])
{
    bool keeps_some = false;

    for (size_t rule = 0; rule < RETENTION_RULES; rule++) {
        const char *text = args_value(args, options[rule].name);

        counts[rule] = 0;
        if (text && strcmp(text, "unlimited") == 0)
            counts[rule] = UINT64_MAX;
        else if (!args_number(args, options[rule].name, 0, UINT32_MAX, &counts[rule]))
            return STATUS_USAGE;
        keeps_some |= counts[rule] > 0;
    }
    return keeps_some ? STATUS_OK
                      : report_usage("refusing to delete every snapshot; give a rule that keeps "
                                     "some, such as --keep-last 3");
}

/* Such as "daily", or "oldest daily". The caller frees it. */
static char *name_reason(size_t rule, enum retention_reason reason)
{
    return xprintf("%s%s", reason == REASON_OLDEST ? "oldest " : "",
                   options[rule].name + strlen("keep-"));
}

static json_t *list_reasons(const struct verdict *verdict)
{
    json_t *reasons = jout_array();

    for (size_t rule = 0; rule < RETENTION_RULES; rule++) {
        if (verdict->reasons[rule] != REASON_NONE) {
            char *text = name_reason(rule, verdict->reasons[rule]);

            jout_append(reasons, json_string(text));
            free(text);
        }
    }
    return reasons;
}

static void print_json(const struct plan *plan)
{
    json_t *document = jout_object();
    struct jout_list list;

    jout_set(document, "dry_run", json_boolean(plan->dry_run));
    jout_list_begin(&list, document, "snapshots");
    for (size_t i = 0; i < plan->snapshots.count; i++) {
        json_t *item = snapshot_describe(&plan->snapshots.items[i]);

        jout_set(item, "keep", json_boolean(plan->verdicts[i].keep));
        jout_set(item, "reasons", list_reasons(&plan->verdicts[i]));
        jout_list_add(&list, item);
    }
    jout_list_end();
}

static void print_text(const struct plan *plan)
{
    for (size_t i = 0; i < plan->snapshots.count; i++) {
        const struct store_snapshot *snapshot = &plan->snapshots.items[i];
        json_t *reasons = list_reasons(&plan->verdicts[i]);

        output("%-7s %s  ", plan->verdicts[i].keep ? "keep" : "delete",
               format_time(snapshot->time, true).text);
        output_name(snapshot->name);
        for (size_t n = 0; n < json_array_size(reasons); n++)
            output("%s%s", n ? ", " : "  (", json_string_value(json_array_get(reasons, n)));
        output("%s\n", plan->verdicts[i].keep ? ")" : "");
        json_decref(reasons);
    }
    output("%s %s and %s %s\n", plan->dry_run ? "Dry run: would keep" : "Kept",
           format_items(plan->snapshots.count - plan->doomed.count, "snapshot", "snapshots").text,
           plan->dry_run ? "delete" : "deleted", format_count(plan->doomed.count).text);
}

static int prune(struct plan *plan, const struct target *target, const uint64_t *counts)
{
    struct snapshots *snapshots = &plan->snapshots;
    int result = snapshots_read(snapshots, target, false);

    if (result < 0)
        return result;
    plan->verdicts = xcalloc(snapshots->count, sizeof *plan->verdicts);
    retention_judge(counts, snapshots->items, snapshots->count, plan->verdicts);
    for (size_t i = 0; i < snapshots->count; i++)
        if (!plan->verdicts[i].keep)
            XPUSH(&plan->doomed, snapshots->items[i].name);
    return plan->dry_run ? 0 : snapshots_delete(target, plan->doomed.items, plan->doomed.count);
}

static int run(const struct args *args)
{
    const char *path = args->operands[0];
    struct plan plan = {.dry_run = args_flag(args, "dry-run")};
    uint64_t counts[RETENTION_RULES];
    struct store_options opening;
    struct target target;
    int status = read_rules(args, counts);

    if (status != STATUS_OK)
        return status;
    open_default_options(&opening);
    opening.keep_settings = true;
    opening.read_only = opening.beside_writer = plan.dry_run;
    if (!target_open(&target, path, &opening))
        return STATUS_FAILED;

    int result = prune(&plan, &target, counts);

    status = target_close(&target, path, result < 0 ? report_failure(path, result) : STATUS_OK);
    if (result == 0)
        (args_flag(args, "json") ? print_json : print_text)(&plan);
    LIST_FREE(&plan.snapshots);
    LIST_FREE(&plan.doomed);
    free(plan.verdicts);
    return status;
}

const struct command cmd_snapshot_prune = {
    .name = "snapshot prune",
    .usage = "TARGET",
    .summary = "Delete the snapshots that no rule keeps",
    .details = "Each rule counts back from the newest snapshot, and skips hours, days and so on\n"
               "that have none. A rule that finds fewer than N also keeps the oldest snapshot.\n"
               "N may be 'unlimited'. A snapshot stays if any rule keeps it, and is listed with\n"
               "those rules. These are the meanings of 'restic forget'.",
    .example = "bwtfs snapshot prune store --keep-daily 7 --keep-weekly 4 --keep-monthly 12",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
