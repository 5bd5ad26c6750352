/* The program as mount(8) and umount(8) run it, for the type fuse.bwtfs. */
#include "fs/mount/detach.h"
#include "fs/mount/remount.h"
#include "tools/cli/exit.h"
#include "tools/cli/help.h"
#include "tools/cli/memory.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/commands.h"
#include "tools/mounting.h"
#include "tools/unmounting.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <unistd.h>

static int run_mount(const struct args *args)
{
    struct mounting how = {
        .sloppy = args_flag(args, "sloppy"), .fake = args_flag(args, "fake"), .whole_list = true};

    /* To mount(8) these are the default, so it only ever passes their opposites. */
    if (geteuid() == 0)
        how.options.flags = MOUNT_SUID | MOUNT_DEVICES;
    return mounting_run(args, &how);
}

static int remount_read_only(const char *dir)
{
    struct mount_options options;
    int result = remount_current(dir, &options);

    if (result < 0)
        return result;
    options.flags |= MOUNT_READ_ONLY;
    result = remount_apply(dir, &options);
    if (result == 0)
        report("%s is busy, and has been remounted read-only", dir);
    return result;
}

static int run_umount(const struct args *args)
{
    int flags =
        (args_flag(args, "lazy") ? MNT_DETACH : 0) | (args_flag(args, "force") ? MNT_FORCE : 0);
    struct mount_entry mount;
    struct mount_entry other;
    int result = unmounting_find(args->operands[0], &mount);

    /* Both flags are the way out when a daemon hangs, so they neither ask it nor wait for it. */
    if (result == 0 && flags)
        result = mount_detach(mount.dir, flags);
    else if (result == 0)
        result = unmounting_run(&mount, &other);

    if (result == UNMOUNTED_BUSY && args_flag(args, "read-only"))
        result = remount_read_only(mount.dir);
    else if (result == UNMOUNTED_BUSY)
        result = -EBUSY;
    else if (result == UNMOUNTED_HIDDEN)
        report("the store stays open: it is still mounted in another namespace");
    else if (result >= 0 && args_flag(args, "verbose"))
        report("%s unmounted", mount.dir);
    return result < 0 ? report_failure(NULL, result) : STATUS_OK;
}

static const struct command mount_helper = {
    .name = "mount",
    .usage = "STORE DIR [-sfnv] [-N NAMESPACE] [-t TYPE] [-o LIST]",
    .details = "mount(8) runs this. 'bwtfs mount --help' lists the mount options.",
    .options =
        (const struct command_option[]){
            {"options", 'o', "LIST", NULL},
            {"sloppy", 's', NULL, NULL},
            {"fake", 'f', NULL, NULL},
            {"no-mtab", 'n', NULL, NULL},
            {"verbose", 'v', NULL, NULL},
            {"namespace", 'N', "NAMESPACE", NULL},
            {"types", 't', "TYPE", NULL},
            {0},
        },
    .min_operands = 2,
    .max_operands = 2,
    .run = run_mount,
};

static const struct command umount_helper = {
    .name = "unmount",
    .usage = "DIR [-flnrv] [-N NAMESPACE] [-t TYPE]",
    .details = "umount(8) runs this. Without -f or -l, it waits until the daemon is gone.",
    .options =
        (const struct command_option[]){
            {"force", 'f', NULL, NULL},
            {"lazy", 'l', NULL, NULL},
            {"no-mtab", 'n', NULL, NULL},
            {"read-only", 'r', NULL, NULL},
            {"verbose", 'v', NULL, NULL},
            {"namespace", 'N', "NAMESPACE", NULL},
            {"types", 't', "TYPE", NULL},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .run = run_umount,
};

/* `name` is a namespace's file, or the number of a process that is in it. */
static int enter_namespace(const char *name)
{
    bool is_number = name[0] && !name[strspn(name, "0123456789")];
    char *path = is_number ? xprintf("/proc/%s/ns/mnt", name) : xprintf("%s", name);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    int result = fd < 0 || setns(fd, CLONE_NEWNS) != 0
                     ? fail_errno(errno, "cannot enter the mount namespace %s", name)
                     : 0;

    if (fd >= 0)
        close(fd);
    free(path);
    return result;
}

static int run(const struct args *args)
{
    const char *namespace = args_value(args, "namespace");
    int result = namespace ? enter_namespace(namespace) : 0;
    int status = result < 0 ? report_failure(NULL, result) : args->command->run(args);

    if (status == STATUS_OK)
        return STATUS_OK;
    return status == STATUS_USAGE ? MOUNT_HELPER_USAGE : MOUNT_HELPER_FAILED;
}

static int helper_main(const struct command *helper, int argc, char **argv)
{
    struct args args;
    int status = STATUS_OK;

    report_set_command(helper->name);
    enum args_outcome outcome = args_parse(&args, helper, argc - 1, argv + 1);

    if (outcome == ARGS_RUN)
        status = run(&args);
    else if (outcome == ARGS_HELP)
        output("Usage: %s %s\n%s\n", argv[0], helper->usage, helper->details);
    else if (outcome == ARGS_VERSION)
        help_version();
    else
        status = MOUNT_HELPER_USAGE;
    args_free(&args);
    return output_finish() ? status : MOUNT_HELPER_FAILED;
}

int mount_helper_main(int argc, char **argv)
{
    return helper_main(&mount_helper, argc, argv);
}

int umount_helper_main(int argc, char **argv)
{
    return helper_main(&umount_helper, argc, argv);
}
