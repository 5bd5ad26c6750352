/* What `bwtfs mount` and the helper of mount(8) share: their options, and starting the daemon. */
#ifndef TOOLS_MOUNTING_H
#define TOOLS_MOUNTING_H

#include "fs/mount/daemon.h"
#include "tools/cli/args.h"

struct mounting {
    struct mount_options options; /* may be given defaults beforehand */
    bool foreground;
    bool sloppy;     /* pass over unknown options */
    bool whole_list; /* a remount names every flag that is to hold, as mount(8) does */
    bool fake;       /* check the input, and stop there */
};

/*
 * Mounts the operands STORE and DIR with the lists given as --options. Reports a failure and
 * returns an exit code. In the background it returns twice: in the caller once the mount is usable,
 * and in the daemon when that ends.
 */
int mounting_run(const struct args *args, const struct mounting *how);

#endif
