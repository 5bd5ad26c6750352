/*
 * The progress line on standard error, with the rate and the time left. It appears only on a
 * terminal, and only once the work has lasted a moment. Any thread may call these.
 */
#ifndef CLI_PROGRESS_H
#define CLI_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

/* Whether a line would be shown, so that a total is worth working out. */
bool progress_wanted(void);

/* `label`, such as "checking", must last until progress_end. */
void progress_begin(const char *label);

/* Bytes; a total of 0 is unknown. Cheap enough to call for every block. */
void progress_update(uint64_t done, uint64_t total);

void progress_end(void);

/* Makes way for other output; the next update brings the line back. report.h does this itself. */
void progress_erase(void);

#endif
