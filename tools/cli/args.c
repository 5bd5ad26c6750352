/* Reads a subcommand's options and operands. */
#include "tools/cli/args.h"

#include "fs/store/base/fail.h"
#include "tools/cli/memory.h"
#include "tools/cli/report.h"
#include "tools/cli/suggest.h"
#include "tools/cli/units.h"

#include <stdlib.h>
#include <string.h>

struct given_option {
    const struct command_option *option;
    const char *value; /* empty for a flag */
};

struct parser {
    struct args *args;
    const struct command_option *options;
    char **next, **end;
};

/* Records `option`; its value is `attached` or else the next word. */
static enum args_outcome take_option(struct parser *parser, const struct command_option *option,
                                     const char *attached)
{
    struct args *args = parser->args;
    const char *value = attached ? attached : "";

    if (!option->value && attached) {
        report_usage("--%s takes no value", option->name);
        return ARGS_BAD;
    }
    if (option->value && !attached) {
        if (parser->next == parser->end) {
            report_usage("--%s needs a value: %s", option->name, option->value);
            return ARGS_BAD;
        }
        value = *parser->next++;
    }
    XPUSH(&args->given, (struct given_option){option, value});
    return ARGS_RUN;
}

static enum args_outcome take_named(struct parser *parser, const char *name, const char *attached)
{
    struct suggestion suggestion = {.typed = name};

    for (const struct command_option *option = parser->options; option->name; option++) {
        if (strcmp(option->name, name) == 0)
            return take_option(parser, option, attached);
        suggest_consider(&suggestion, option->name);
    }
    if (strcmp(name, "help") == 0)
        return ARGS_HELP;
    if (strcmp(name, "version") == 0)
        return ARGS_VERSION;
    suggest_consider(&suggestion, "help");
    suggest_consider(&suggestion, "version");
    if (suggestion.best)
        report_usage("unknown option '--%s'; did you mean '--%s'?", name, suggestion.best);
    else
        report_usage("unknown option '--%s'", name);
    return ARGS_BAD;
}

static enum args_outcome parse_long(struct parser *parser, const char *word)
{
    int length = (int)strcspn(word, "=");
    char *name = xprintf("%.*s", length, word);
    enum args_outcome outcome = take_named(parser, name, word[length] ? word + length + 1 : NULL);

    free(name);
    return outcome;
}

static enum args_outcome parse_letters(struct parser *parser, const char *letters)
{
    for (const char *letter = letters; *letter; letter++) {
        const struct command_option *option = parser->options;

        while (option->name && option->letter != *letter)
            option++;
        if (!option->name) {
            if (*letter == 'h')
                return ARGS_HELP;
            if (*letter == 'V')
                return ARGS_VERSION;
            report_usage("unknown option '-%c'", *letter);
            return ARGS_BAD;
        }
        if (option->value)
            return take_option(parser, option, letter[1] ? letter + 1 : NULL);
        take_option(parser, option, NULL);
    }
    return ARGS_RUN;
}

static enum args_outcome count_operands(const struct args *args)
{
    const struct command *command = args->command;

    if (args->operand_count < command->min_operands)
        report_usage("missing operand: expected %s", command->usage);
    else if (args->operand_count > command->max_operands)
        report_usage("unexpected operand '%s'", args->operands[command->max_operands]);
    else
        return ARGS_RUN;
    return ARGS_BAD;
}

enum args_outcome args_parse(struct args *args, const struct command *command, int argc,
                             char **argv)
{
    static const struct command_option no_options[] = {{0}};
    struct parser parser = {args, command->options ? command->options : no_options, argv,
                            argv + argc};
    enum args_outcome outcome = ARGS_RUN;
    bool only_operands = false;

    *args = (struct args){.command = command};
    args->operands = xcalloc((size_t)argc + 1, sizeof *args->operands);
    while (outcome == ARGS_RUN && parser.next < parser.end) {
        const char *word = *parser.next++;

        if (only_operands || word[0] != '-' || !word[1])
            args->operands[args->operand_count++] = word;
        else if (word[1] != '-')
            outcome = parse_letters(&parser, word + 1);
        else if (word[2])
            outcome = parse_long(&parser, word + 2);
        else
            only_operands = true;
    }
    return outcome == ARGS_RUN ? count_operands(args) : outcome;
}

void args_free(struct args *args)
{
    free(args->operands);
    LIST_FREE(&args->given);
}

const char *command_word(const struct command *command)
{
    const char *space = strrchr(command->name, ' ');

    return space ? space + 1 : command->name;
}

const char *const *args_paths(const struct args *args, size_t first)
{
    static const char *const root[] = {"/", NULL};

    return first < args->operand_count ? args->operands + first : root;
}

const char *args_next(const struct args *args, const char *name, size_t *cursor)
{
    while (*cursor < args->given.count) {
        const struct given_option *given = &args->given.items[(*cursor)++];

        if (strcmp(given->option->name, name) == 0)
            return given->value;
    }
    return NULL;
}

const char *args_value(const struct args *args, const char *name)
{
    const char *last = NULL;
    size_t cursor = 0;

    for (const char *value; (value = args_next(args, name, &cursor));)
        last = value;
    return last;
}

char *args_joined(const struct args *args, const char *name)
{
    char *joined = xstrdup("");
    size_t cursor = 0;

    for (const char *value; (value = args_next(args, name, &cursor));) {
        char *longer = xprintf("%s%s%s", joined, *joined ? "," : "", value);

        free(joined);
        joined = longer;
    }
    return joined;
}

bool args_flag(const struct args *args, const char *name)
{
    return args_value(args, name) != NULL;
}

static bool accepted(const char *name, int result)
{
    if (result < 0)
        report_usage("--%s: %s", name, fail_cause(result));
    return result >= 0;
}

bool args_size(const struct args *args, const char *name, uint64_t min, uint64_t max,
               uint64_t *value)
{
    const char *text = args_value(args, name);

    return !text || accepted(name, parse_size(text, min, max, value));
}

bool args_number(const struct args *args, const char *name, uint64_t min, uint64_t max,
                 uint64_t *value)
{
    const char *text = args_value(args, name);

    return !text || accepted(name, parse_number(text, min, max, value));
}

bool args_choice(const struct args *args, const char *name, const char *const *choices,
                 size_t *value)
{
    const char *text = args_value(args, name);

    return !text || accepted(name, parse_choice(text, choices, value));
}
