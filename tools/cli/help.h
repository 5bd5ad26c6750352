/* The output of --help and --version, laid out from the commands' descriptions. */
#ifndef CLI_HELP_H
#define CLI_HELP_H

#include "tools/cli/args.h"

/* `commands` ends with NULL. */
void help_overview(const struct command *const *commands);
void help_command(const struct command *command);
void help_version(void);

#endif
