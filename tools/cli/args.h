/*
 * How a subcommand describes itself, and the parser that reads a command line by that description.
 *
 * Options may stand before or after operands, until "--". They are written -l, -lR, -oVALUE,
 * -o VALUE, --name, --name=VALUE or --name VALUE. Every command also takes --help and --version.
 */
#ifndef CLI_ARGS_H
#define CLI_ARGS_H

#include "fs/store/base/list.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define OPERANDS_ANY SIZE_MAX

struct args;

struct command_option {
    const char *name;  /* without the dashes; NULL ends the list */
    char letter;       /* or 0 */
    const char *value; /* what the help calls its value; NULL for a flag */
    const char *help;  /* may have several lines */
};

struct command {
    const char *name;
    const char *usage;   /* the operands, such as "STORE [PATH...]" */
    const char *summary; /* one short line without a full stop */
    const char *details; /* paragraphs for --help, without a last newline; or NULL */
    const char *example; /* whole command lines, without a last newline */
    const struct command_option *options; /* or NULL */
    size_t min_operands, max_operands;
    bool exits_like_fsck;
    int (*run)(const struct args *args); /* returns the exit code; see exit.h */

    /* In place of `run`: commands named by a second word, such as "snapshot list". Ends with NULL.
     */
    const struct command *const *subcommands;
};

struct args {
    const struct command *command;
    const char **operands; /* followed by NULL, so a missing optional operand is NULL */
    size_t operand_count;
    struct LIST_OF(struct given_option) given;
};

enum args_outcome {
    ARGS_RUN,
    ARGS_HELP,
    ARGS_VERSION,
    ARGS_BAD, /* already reported */
};

/* `argv` holds the words after the command's name. Call args_free whatever the outcome. */
enum args_outcome args_parse(struct args *args, const struct command *command, int argc,
                             char **argv);
void args_free(struct args *args);

/* The word that selects a command: the last of its name. */
const char *command_word(const struct command *command);

/* The operands from `first` on, ending with NULL; if there are none, the root of a store. */
const char *const *args_paths(const struct args *args, size_t first);

/* Options are asked for by their long name. */
bool args_flag(const struct args *args, const char *name);
/* Each value of a repeated option in turn, then NULL. `*cursor` starts at 0. */
const char *args_next(const struct args *args, const char *name, size_t *cursor);
/* The last value given, or NULL. */
const char *args_value(const struct args *args, const char *name);
/* Every value given, separated by commas. The caller frees it. */
char *args_joined(const struct args *args, const char *name);

/* These leave `*value` alone if the option is absent. They report a bad one and return false. */
bool args_size(const struct args *args, const char *name, uint64_t min, uint64_t max,
               uint64_t *value);
bool args_number(const struct args *args, const char *name, uint64_t min, uint64_t max,
                 uint64_t *value);
/* Finds the option's value in `choices`, which ends with NULL. */
bool args_choice(const struct args *args, const char *name, const char *const *choices,
                 size_t *value);

#endif
