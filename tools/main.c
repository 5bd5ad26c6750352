/* The bwtfs command: finds the subcommand in its table, reads its arguments and runs it. */
#include "tools/cli/args.h"
#include "tools/cli/exit.h"
#include "tools/cli/help.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/suggest.h"
#include "tools/commands.h"

#include <errno.h>
#include <string.h>

static const struct command *const commands[] = {
    &cmd_mount,     &cmd_unmount, &cmd_info,    &cmd_sync,    &cmd_set,      &cmd_snapshot,
    &cmd_scrub,     &cmd_fsck,    &cmd_compact, &cmd_ls,      &cmd_du,       &cmd_cat,
    &cmd_inspect,   &cmd_import,  &cmd_extract, &cmd_analyze, &cmd_compress, &cmd_decompress,
    &cmd_transform, &cmd_explain, NULL,
};

/* What other programs call the same things. These are suggested, not accepted. */
static const struct {
    const char *word, *meant;
} synonyms[] = {
    {"status", "info"},    {"check", "fsck"},       {"verify", "fsck"},    {"repair", "fsck"},
    {"list", "ls"},        {"add", "import"},       {"create", "import"},  {"backup", "import"},
    {"export", "extract"}, {"restore", "extract"},  {"prune", "snapshot"}, {"forget", "snapshot"},
    {"diff", "snapshot"},  {"ls", "list"},          {"rm", "delete"},      {"remove", "delete"},
    {"forget", "prune"},   {"rollback", "restore"}, {"take", "create"},
};

static const struct command *look_up(const struct command *const *choices, const char *word)
{
    while (*choices && strcmp(command_word(*choices), word) != 0)
        choices++;
    return *choices;
}

/* Reports an unknown name, and returns NULL. */
static const struct command *find_command(const struct command *const *choices, const char *name)
{
    const struct command *found = look_up(choices, name);
    const char *kind = name[0] == '-' ? "option" : "command";
    struct suggestion suggestion = {.typed = name};

    if (found)
        return found;
    for (size_t i = 0; choices[i]; i++)
        suggest_consider(&suggestion, command_word(choices[i]));
    if (choices == commands)
        suggest_consider(&suggestion, "help");
    suggest_consider(&suggestion, "--help");
    suggest_consider(&suggestion, "--version");
    for (size_t i = 0; i < sizeof synonyms / sizeof synonyms[0]; i++)
        if (strcmp(synonyms[i].word, name) == 0 && look_up(choices, synonyms[i].meant))
            suggestion.best = synonyms[i].meant;
    if (suggestion.best)
        report_usage("unknown %s '%s'; did you mean '%s'?", kind, name, suggestion.best);
    else
        report_usage("unknown %s '%s'", kind, name);
    return NULL;
}

/* Takes the one or two words that name a command from `*words`, which ends with NULL. */
static const struct command *take_command(char ***words)
{
    const struct command *command = find_command(commands, *(*words)++);

    if (!command || !command->subcommands || !**words || ***words == '-')
        return command;
    report_set_command(command->name);
    return find_command(command->subcommands, *(*words)++);
}

static int run_help(char **topic)
{
    if (!*topic || **topic == '-' || strcmp(*topic, "help") == 0) {
        help_overview(commands);
        return STATUS_OK;
    }
    const struct command *command = take_command(&topic);

    if (!command)
        return STATUS_USAGE;
    help_command(command);
    return STATUS_OK;
}

static int run_command(const struct command *command, int argc, char **argv)
{
    struct args args;
    int status = STATUS_OK;

    report_set_command(command->name);
    switch (args_parse(&args, command, argc, argv)) {
    case ARGS_RUN:
        status = command->run ? command->run(&args) : report_usage("no command given");
        break;
    case ARGS_HELP:
        help_command(command);
        break;
    case ARGS_VERSION:
        help_version();
        break;
    case ARGS_BAD:
        status = command->exits_like_fsck ? FSCK_USAGE : STATUS_USAGE;
        break;
    }
    args_free(&args);
    return status;
}

static bool is_either(const char *word, const char *one, const char *other)
{
    return strcmp(word, one) == 0 || strcmp(word, other) == 0;
}

int main(int argc, char **argv)
{
    const struct command *command = NULL;
    char **words = argv + 1;
    int status = STATUS_OK;

    output_start();
    if (is_either(program_invocation_short_name, "mount.bwtfs", "mount.fuse.bwtfs"))
        return mount_helper_main(argc, argv);
    if (strcmp(program_invocation_short_name, "umount.fuse.bwtfs") == 0)
        return umount_helper_main(argc, argv);

    if (argc < 2)
        status = report_usage("no command given");
    else if (is_either(argv[1], "--help", "-h") || strcmp(argv[1], "help") == 0)
        status = run_help(argv + 2);
    else if (is_either(argv[1], "--version", "-V"))
        help_version();
    else if ((command = take_command(&words)))
        status = run_command(command, (int)(argv + argc - words), words);
    else
        status = STATUS_USAGE;

    bool like_fsck = command && command->exits_like_fsck;

    if (!like_fsck)
        interrupt_pass_on();
    if (output_finish())
        return status;
    if (like_fsck)
        return status | FSCK_CANNOT_RUN;
    return status == STATUS_OK ? STATUS_FAILED : status;
}
