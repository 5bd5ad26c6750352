/*
 * Standard output, checked. The first failure is remembered and later output is dropped; main
 * reports it and fails the command, so a command need only stop early when that saves work.
 */
#ifndef CLI_OUTPUT_H
#define CLI_OUTPUT_H

#include <stdbool.h>
#include <stddef.h>

void output(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Writes a user's name so that it is harmless on a terminal; see text.h. */
void output_name(const char *raw);

/* Both return false once any output has failed. */
bool output_bytes(const void *data, size_t size);
bool output_ok(void);

/* Neither a terminal nor a pipe to a pager, whose text the progress line would be drawn over. */
bool output_is_file(void);

/* For main. The first keeps other files off descriptors 0 to 2; the second flushes and reports. */
void output_start(void);
bool output_finish(void);

#endif
