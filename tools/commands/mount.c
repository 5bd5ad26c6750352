/* bwtfs mount: makes a store's files appear in a directory. */
#include "tools/cli/settings.h"
#include "tools/commands.h"
#include "tools/mounting.h"

static int run(const struct args *args)
{
    return mounting_run(args, &(struct mounting){.foreground = args_flag(args, "foreground")});
}

const struct command cmd_mount = {
    .name = "mount",
    .usage = "STORE DIR",
    .summary = "Mount a store, creating it if need be",
    .details = "Creates STORE if it is missing or empty, and returns once DIR is usable. The\n"
               "daemon then runs in the background and logs to syslog. With -o ro, STORE may\n"
               "also be a segments directory, which is shown as it was last published.\n"
               "\n"
               "Mount options:\n" SETTINGS_HELP "\n"
               "  ro                 change nothing in the store\n"
               "  snapshot=NAME      show that snapshot, read-only\n"
               "  relatime           let reading move access times; strictatime on every read\n"
               "  check_opens        refuse to open for writing what may not be changed\n"
               "  allow_other        let other users in, as the files' permissions allow\n"
               "  allow_root         let root in as well\n"
               "  auto_unmount       clear the mount point if the daemon is killed\n"
               "  debug              stay in the foreground and print every request\n"
               "and suid, dev, noexec, sync, dirsync and the like, as in mount(8).",
    .example = "bwtfs mount store mnt\n"
               "bwtfs mount store mnt -o level=max,chunk_size=4M\n"
               "bwtfs mount store old -o snapshot=monday",
    .options =
        (const struct command_option[]){
            {"foreground", 'f', NULL, "stay in the foreground and log to standard error"},
            {"options", 'o', "LIST", "mount options, separated by commas; may be repeated"},
            {0},
        },
    .min_operands = 2,
    .max_operands = 2,
    .run = run,
};
