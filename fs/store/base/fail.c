/* Keeps the cause of each thread's last failure. */
#include "fs/store/base/fail.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static _Thread_local int last_error;
static _Thread_local char last_cause[FAIL_TEXT_MAX];

__attribute__((format(printf, 2, 0))) static void record(int error, const char *format,
                                                         va_list arguments)
{
    char text[FAIL_TEXT_MAX];

    (void)vsnprintf(text, sizeof text, format, arguments);
    memcpy(last_cause, text, strlen(text) + 1);
    last_error = error;
}

int fail(int error, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    record(error, format, arguments);
    va_end(arguments);
    return -error;
}

int fail_errno(int error, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    record(error, format, arguments);
    va_end(arguments);
    return fail(error, "%s: %s", last_cause, strerrordesc_np(error));
}

const char *fail_cause(int result)
{
    const char *text = result == -last_error ? last_cause : NULL;

    if (!text || !*text)
        text = strerrordesc_np(-result);
    return text ? text : "Unknown error";
}

void fail_clear(void)
{
    last_error = 0;
    last_cause[0] = '\0';
}
