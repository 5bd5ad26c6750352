/* The program as mount(8) runs it, for `mount -t fuse.bwtfs` and for lines of fstab. */
#include "tools/cli/exit.h"
#include "tools/cli/help.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/commands.h"
#include "tools/mounting.h"

#include <unistd.h>

static int run(const struct args *args)
{
    struct mounting how = {.sloppy = args_flag(args, "sloppy"), .fake = args_flag(args, "fake")};

    /* To mount(8) these are the default, so it only ever passes their opposites. */
    if (geteuid() == 0)
        how.options.flags = MOUNT_SUID | MOUNT_DEVICES;

    int status = mounting_run(args, &how);
    if (status == STATUS_OK)
        return STATUS_OK;
    return status == STATUS_USAGE ? MOUNT_HELPER_USAGE : MOUNT_HELPER_FAILED;
}

static const struct command helper = {
    .name = "mount",
    .options =
        (const struct command_option[]){
            {"options", 'o', "LIST", NULL},
            {"sloppy", 's', NULL, NULL},
            {"fake", 'f', NULL, NULL},
            {"no-mtab", 'n', NULL, NULL},
            {"verbose", 'v', NULL, NULL},
            {"types", 't', "TYPE", NULL},
            {0},
        },
    .min_operands = 2,
    .max_operands = 2,
    .usage = "STORE DIR",
};

int mount_helper_main(int argc, char **argv)
{
    struct args args;
    int status = STATUS_OK;

    report_set_command(helper.name);
    enum args_outcome outcome = args_parse(&args, &helper, argc - 1, argv + 1);

    if (outcome == ARGS_RUN)
        status = run(&args);
    else if (outcome == ARGS_HELP)
        output("Usage: %s STORE DIR [-sfnv] [-t TYPE] [-o LIST]\n"
               "mount(8) runs this. 'bwtfs mount --help' lists the mount options.\n",
               argv[0]);
    else if (outcome == ARGS_VERSION)
        help_version();
    else
        status = MOUNT_HELPER_USAGE;
    args_free(&args);
    return output_finish() ? status : MOUNT_HELPER_FAILED;
}
