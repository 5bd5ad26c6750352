/* Passing on findings and progress, and spelling out paths for them. */
#include "fs/store/format1/check/job.h"

#include <stdarg.h>
#include <stdio.h>

#define NUMBER_MAX 24

bool v1_check_keep(struct check *check, int result)
{
    if (result < 0 && !check->error) {
        check->error = result;
        (void)snprintf(check->cause, sizeof check->cause, "%s", fail_cause(result));
    }
    return result >= 0;
}

int v1_check_decoded(bwc_status status)
{
    if (status == BWC_E_UNSUPPORTED)
        return -EPROTONOSUPPORT;
    return status == BWC_OK ? 0 : status == BWC_E_MEMORY ? -ENOMEM : -EBADMSG;
}

bool v1_check_goes_on(struct check *check, uint64_t done, uint64_t total)
{
    const struct check_options *options = check->options;

    if (!check->error && options->progress && !options->progress(options->context, done, total))
        v1_check_keep(check, fail(EINTR, "interrupted"));
    return !check->error;
}

/* The report is read with cat or less, so all that is not plain ASCII is escaped. */
static void note(struct check *check, const char *before, const char *raw, const char *after)
{
    struct byte_list *report = &check->report;
    size_t most = strlen(before) + 4 * strlen(raw) + strlen(after) + 1;

    if (!v1_check_keep(check, LIST_RESERVE(report, report->count + most)))
        return;
    char *out = stpcpy((char *)report->items + report->count, before);
    for (const unsigned char *at = (const unsigned char *)raw; *at; at++)
        out += snprintf(out, sizeof "\\xff",
                        *at < ' ' || *at > '~' || *at == '\\' ? "\\x%02x" : "%c", *at);
    report->count = (size_t)(stpcpy(out, after) - (char *)report->items);
}

void v1_found_whole(struct check *check, const struct check_finding *finding)
{
    if (check->error)
        return;
    check->summary->problems++;
    if (check->options->found)
        check->options->found(check->options->context, finding);
    if (!check->options->repair)
        return;
    if (finding->path)
        note(check, "", finding->path, ": ");
    note(check, "", finding->message, "");
    if (finding->new_path)
        note(check, "; now ", finding->new_path, "");
    note(check, "", "", "\n");
}

__attribute__((format(printf, 4, 0))) static void found_at(struct check *check,
                                                           enum check_kind kind, const char *path,
                                                           const char *format, va_list arguments)
{
    char message[FAIL_TEXT_MAX];

    (void)vsnprintf(message, sizeof message, format, arguments);
    v1_found_whole(check, &(struct check_finding){.kind = kind, .message = message, .path = path});
}

void v1_found(struct check *check, enum check_kind kind, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    found_at(check, kind, NULL, format, arguments);
    va_end(arguments);
}

void v1_found_in(struct check *check, enum check_kind kind, const struct node *node,
                 const char *format, ...)
{
    char buffer[SHOWN_PATH_MAX];
    va_list arguments;

    va_start(arguments, format);
    found_at(check, kind, v1_path_of_node(check, node, buffer), format, arguments);
    va_end(arguments);
}

static char *prepend(char *start, const char *text)
{
    size_t length = strlen(text);

    return memcpy(start - length, text, length); /* NOLINT(bugprone-not-null-terminated-result) */
}

static char *prepend_number(char *start, uint64_t ino)
{
    char text[NUMBER_MAX];

    (void)snprintf(text, sizeof text, "#%" PRIu64, ino);
    return prepend(start, text);
}

/* A path that is too long, as one with a loop is, loses its start. */
const char *v1_path_of_name(const struct check *check, const struct name *name,
                            char buffer[SHOWN_PATH_MAX])
{
    char *start = buffer + SHOWN_PATH_MAX - 1;

    for (*start = '\0'; start - buffer > STORE_NAME_MAX + NUMBER_MAX;) {
        start = prepend(prepend(start, name->text), "/");
        if (name->dir == STORE_ROOT)
            return start;
        const struct node *dir = v1_model_node(&check->model, name->dir);
        if (!dir || !dir->name)
            return prepend_number(start, name->dir);
        name = &check->model.names.items[dir->name - 1];
    }
    return prepend(start, "...");
}

const char *v1_path_of_node(const struct check *check, const struct node *node,
                            char buffer[SHOWN_PATH_MAX])
{
    if (node->name)
        return v1_path_of_name(check, &check->model.names.items[node->name - 1], buffer);
    buffer[NUMBER_MAX] = '\0';
    return node->inode.ino == STORE_ROOT ? "/"
                                         : prepend_number(buffer + NUMBER_MAX, node->inode.ino);
}
