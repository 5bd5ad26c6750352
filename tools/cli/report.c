/* Writes messages to standard error. */
#include "tools/cli/report.h"

#include "fs/store/base/fail.h"
#include "tools/cli/exit.h"
#include "tools/cli/memory.h"
#include "tools/cli/progress.h"
#include "tools/cli/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char speaker[32] = "bwtfs";

void report_set_command(const char *name)
{
    (void)snprintf(speaker, sizeof speaker, "bwtfs %s", name);
}

__attribute__((format(printf, 1, 0))) static void say(const char *format, va_list arguments)
{
    char *raw;
    int length = vasprintf(&raw, format, arguments);
    char *safe = text_escape(xcheck(length < 0 ? NULL : raw));

    progress_erase();
    (void)fprintf(stderr, "%s: %s\n", speaker, safe);
    free(safe);
    free(raw);
}

void report(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    say(format, arguments);
    va_end(arguments);
}

int report_error(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    say(format, arguments);
    va_end(arguments);
    return STATUS_FAILED;
}

int report_failure(const char *subject, int result)
{
    const char *cause = fail_cause(result);
    size_t length = subject ? strlen(subject) : 0;

    /* A cause that opens with the subject already names it. */
    if (!subject || (length && strncmp(cause, subject, length) == 0 && strchr(":/", cause[length])))
        report("%s", cause);
    else
        report("%s: %s", length ? subject : "''", cause);
    fail_clear();
    return STATUS_FAILED;
}

bool takes_no_more(int result)
{
    return result == -ENOSPC || result == -EDQUOT || result == -EROFS;
}

int report_usage(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    say(format, arguments);
    va_end(arguments);
    (void)fprintf(stderr, "Try '%s --help'.\n", speaker);
    return STATUS_USAGE;
}
