/* Takes a mount off its mount point. Errors are as in fs/store/base/fail.h. */
#ifndef MOUNT_DETACH_H
#define MOUNT_DETACH_H

#include <stdbool.h>

#define FUSERMOUNT "fusermount3"

/* Does not wait for the daemon. With `lazily`, files that are open stay usable until closed. */
int mount_detach(const char *dir, bool lazily);

#endif
