/* Where a store's messages go. */
#ifndef STORE_BASE_LOGGER_H
#define STORE_BASE_LOGGER_H

#include <syslog.h>

struct logger {
    void *context;
    void (*write)(void *context, int syslog_priority, const char *message); /* or NULL */
};

/* The arguments may include fail_cause(), which stays as it is. */
void logger_say(const struct logger *logger, int priority, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
