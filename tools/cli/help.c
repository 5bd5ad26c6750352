/* Lays out the help. */
#include "tools/cli/help.h"

#include "tools/cli/output.h"

#include <stdio.h>
#include <string.h>

#define OPTION_COLUMN 26

/* Prints the lines of `text` from `column`; the cursor is `used` columns into the first. */
static void print_indented(const char *text, int column, int used)
{
    for (;; used = 0) {
        int length = (int)strcspn(text, "\n");

        output("%*s%.*s\n", length ? column - used : 0, "", length, text);
        if (!text[length])
            return;
        text += length + 1;
    }
}

static void print_option(const struct command_option *option)
{
    const char letter[] = {'-', option->letter, ',', '\0'};
    char spelling[80];
    int used = snprintf(spelling, sizeof spelling, "  %3s --%s%s%s", option->letter ? letter : "",
                        option->name, option->value ? " " : "", option->value ? option->value : "");
    bool fits = used < OPTION_COLUMN - 1;

    output("%s%s", spelling, fits ? "" : "\n");
    print_indented(option->help, OPTION_COLUMN, fits ? used : 0);
}

static void print_commands(const struct command *const *commands)
{
    output("\nCommands:\n");
    for (; *commands; commands++)
        output("  %-12s%s\n", command_word(*commands), (*commands)->summary);
}

void help_overview(const struct command *const *commands)
{
    output("Usage: bwtfs COMMAND [OPTION...] [OPERAND...]\n\n"
           "A writable directory that is as small as a solid archive.\n");
    print_commands(commands);
    output("\nExample:\n"
           "  bwtfs mount store mnt && cp -a project mnt/ && bwtfs unmount mnt\n\n"
           "'bwtfs COMMAND --help' describes a command; 'bwtfs --version' gives the version.\n");
}

void help_command(const struct command *command)
{
    struct command_option help = {"help", 'h', NULL, "show this help"};

    output("Usage: bwtfs %s [OPTION...]%s%s\n\n%s.\n", command->name, *command->usage ? " " : "",
           command->usage, command->summary);
    if (command->details)
        output("\n%s\n", command->details);
    if (command->subcommands)
        print_commands(command->subcommands);
    output("\nOptions:\n");
    for (const struct command_option *option = command->options; option && option->name; option++) {
        print_option(option);
        if (option->letter == help.letter)
            help.letter = 0;
    }
    print_option(&help);
    output("\nExample:\n");
    print_indented(command->example, 2, 0);
}

void help_version(void)
{
    output("bwtfs %s\n", BWTFS_VERSION);
}
