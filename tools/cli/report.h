/*
 * Messages on standard error, as "bwtfs COMMAND: ...". Each is made safe for a terminal as a whole
 * (text.h), so pass names raw and put no newline in a format. Any thread may call these.
 */
#ifndef CLI_REPORT_H
#define CLI_REPORT_H

#include <stdbool.h>

void report_set_command(const char *name);

/* A notice or a warning. */
void report(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Returns STATUS_FAILED. */
int report_error(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Gives `subject` (a path, or NULL) and the cause of a negative errno. Returns STATUS_FAILED. */
int report_failure(const char *subject, int result);

/* Whether writing failed in a way that the next file would only meet again. */
bool takes_no_more(int result);

/* Points to --help as well. Returns STATUS_USAGE. */
int report_usage(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
