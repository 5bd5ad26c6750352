/*
 * Ctrl-C, SIGTERM, SIGHUP, and the SIGPIPE of a reader that has gone. They simply end a command
 * that has nothing to tidy up. Any other command catches them, polls, tidies up and returns; main
 * then dies of the first signal, so that the calling shell stops too.
 */
#ifndef CLI_INTERRUPT_H
#define CLI_INTERRUPT_H

#include <stdbool.h>

/* From now on a signal sets the flag and makes a blocked call fail with EINTR. A second kills. */
void interrupt_catch(void);

/* Any thread may ask. */
bool interrupted(void);

/* For main: does not return if a signal was caught. */
void interrupt_pass_on(void);

#endif
