/* The subcommands. Each is defined in the file of its name under commands/. */
#ifndef TOOLS_COMMANDS_H
#define TOOLS_COMMANDS_H

#include "tools/cli/args.h"

extern const struct command cmd_mount, cmd_unmount, cmd_info, cmd_fsck, cmd_compact;
extern const struct command cmd_scrub, cmd_sync, cmd_set;
extern const struct command cmd_snapshot, cmd_snapshot_list, cmd_snapshot_diff, cmd_snapshot_prune;
extern const struct command cmd_ls, cmd_du, cmd_cat, cmd_inspect;
extern const struct command cmd_import, cmd_extract, cmd_analyze;
extern const struct command cmd_compress, cmd_decompress, cmd_transform, cmd_explain;

/* The whole program when mount(8) runs it as mount.bwtfs or mount.fuse.bwtfs. */
int mount_helper_main(int argc, char **argv);

/* The same when umount(8) runs it as umount.fuse.bwtfs. */
int umount_helper_main(int argc, char **argv);

#endif
