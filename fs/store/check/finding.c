/* Passing on errors, findings and progress, and the small tools that all passes use. */
#include "fs/store/check/job.h"

#include <stdarg.h>
#include <stdio.h>

#define REPORT_MAX (16 * MIB)

bool check_keep(struct check *check, int result)
{
    if (result < 0 && !check->error) {
        check->error = result;
        (void)snprintf(check->cause, sizeof check->cause, "%s", fail_cause(result));
    }
    return !check->error;
}

bool check_goes_on(struct check *check)
{
    const struct check_options *options = check->options;
    if (!check->error && options->progress &&
        !options->progress(options->context, check->done, check->total))
        check_keep(check, fail(EINTR, "interrupted"));
    return !check->error;
}

/* The report is read with cat or less, so all that is not plain ASCII is escaped. */
static void note(struct check *check, const char *before, const char *raw, const char *after)
{
    struct byte_list *report = &check->report;
    size_t most = strlen(before) + 4 * strlen(raw) + strlen(after) + 1;
    if (!check_keep(check, LIST_RESERVE(report, report->count + most)))
        return;
    char *out = stpcpy((char *)report->items + report->count, before);
    for (const unsigned char *at = (const unsigned char *)raw; *at; at++)
        out += snprintf(out, sizeof "\\xff",
                        *at < ' ' || *at > '~' || *at == '\\' ? "\\x%02x" : "%c", *at);
    report->count = (size_t)(stpcpy(out, after) - (char *)report->items);
}

void check_report(struct check *check, const struct check_finding *finding)
{
    check->findings++;
    if (check->error || check->silent)
        return;
    check->summary->problems++;
    check->summary->healable += finding->healable;
    check->needs_catalog |= finding->kind != CHECK_MARKER;
    if (check->options->found)
        check->options->found(check->options->context, finding);
    if (!check->options->repair || check->report.count >= REPORT_MAX)
        return;
    if (finding->path)
        note(check, "", finding->path, ": ");
    note(check, "", finding->message, "");
    if (finding->new_path)
        note(check, "; now ", finding->new_path, "");
    note(check, "", "", "\n");
    if (check->report.count >= REPORT_MAX)
        note(check, "", "this list is too long, and ends here", "\n");
}

__attribute__((format(printf, 4, 0))) static void
found(struct check *check, enum check_kind kind, bool healable, const char *format, va_list values)
{
    char message[FAIL_TEXT_MAX];
    (void)vsnprintf(message, sizeof message, format, values);
    check_report(check, &(struct check_finding){kind, message, .healable = healable});
}

void check_found(struct check *check, enum check_kind kind, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    found(check, kind, false, format, values);
    va_end(values);
}

void check_healable(struct check *check, enum check_kind kind, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    found(check, kind, true, format, values);
    va_end(values);
}

struct file_name check_file_name(const struct fileset *set, uint64_t id)
{
    struct file_name name;
    fileset_name(set, id, name.text);
    return name;
}

void check_view(struct check *check, unsigned generations, struct view *view)
{
    const struct index *index = &check->parts.index;
    view_init(view, &check->parts.pages, index->manifest);
    view->layers[view->layer_count++] = check->overlay;
    for (unsigned i = 0; i < generations; i++)
        view->layers[view->layer_count++] = index->generations[i]->rows;
}

static int by_id(const void *a, const void *b)
{
    return compare64(*(const uint64_t *)a, *(const uint64_t *)b);
}

void *check_search(const void *items, size_t count, size_t size, uint64_t id)
{
    return count ? bsearch(&id, items, count, size, by_id) : NULL;
}

void check_sort(void *items, size_t count, size_t size)
{
    if (count > 1)
        qsort(items, count, size, by_id);
}

struct team {
    struct check *check;
    int (*work)(struct check *check, void *context, size_t number);
    void *context;
    size_t count;
    atomic_size_t next;
    atomic_int error;
    char cause[FAIL_TEXT_MAX];
};

static bool work_once(struct team *team)
{
    size_t number = team->next++;
    int none = 0;
    if (number >= team->count || team->error)
        return false;
    int result = team->work(team->check, team->context, number);
    if (result < 0 && atomic_compare_exchange_strong(&team->error, &none, result))
        (void)snprintf(team->cause, sizeof team->cause, "%s", fail_cause(result));
    return true;
}

static void *help(void *team)
{
    while (work_once(team))
        continue;
    return NULL;
}

void check_in_parallel(struct check *check, size_t count,
                       int (*work)(struct check *check, void *context, size_t number),
                       void *context)
{
    struct team team = {check, work, context, .count = count};
    pthread_t threads[STORE_THREADS_MAX];
    size_t wanted = min64(min64(check->options->threads, STORE_THREADS_MAX), count);
    size_t started = 0;
    while (started + 1 < wanted && start_thread(&threads[started], "check", help, &team) == 0)
        started++;
    while (check_goes_on(check) && work_once(&team))
        continue;
    team.next = count;
    while (started > 0)
        pthread_join(threads[--started], NULL);
    if (team.error)
        check_keep(check, fail(-team.error, "%s", team.cause));
}
