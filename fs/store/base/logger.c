/* Formats a store's messages. */
#include "fs/store/base/logger.h"

#include "fs/store/base/fail.h"

#include <stdarg.h>
#include <stdio.h>

void logger_say(const struct logger *logger, int priority, const char *format, ...)
{
    char message[2 * FAIL_TEXT_MAX];
    va_list arguments;
    if (!logger->write)
        return;
    va_start(arguments, format);
    (void)vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    logger->write(logger->context, priority, message);
}
