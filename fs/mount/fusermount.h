/*
 * Runs fusermount3, which mounts and unmounts for those who may not do it themselves. A daemon
 * calls these as errands (errands.h). Errors are as in fs/store/base/fail.h.
 */
#ifndef MOUNT_FUSERMOUNT_H
#define MOUNT_FUSERMOUNT_H

#include <sys/types.h>

#define FUSERMOUNT "fusermount3"

struct fusermount {
    pid_t process;
    int errors; /* a file that takes its standard error */
};

/* Starts `fusermount3 FLAG -- DIR`. Unless `socket` is -1, it sends the FUSE device there. */
int fusermount_start(struct fusermount *run, const char *flag, const char *dir, int socket);

/* Waits for it to exit. If it failed, the cause is what it said, and the result -EBUSY or -EPERM.
 */
int fusermount_finish(const struct fusermount *run);

#endif
