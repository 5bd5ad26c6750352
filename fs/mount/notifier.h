/*
 * Tells the kernel which of its cached inodes are out of date. It has a thread of its own,
 * because the kernel may make it wait for a request that needs the very locks its caller holds.
 */
#ifndef MOUNT_NOTIFIER_H
#define MOUNT_NOTIFIER_H

#include <stdbool.h>
#include <stdint.h>

struct fuse_session;
struct notifier;

/* Returns NULL, with errno set, on failure. */
struct notifier *notifier_start(struct fuse_session *fuse);

/*
 * Has the inode's attributes dropped, and with `contents` its pages or its listing too. Never waits
 * for the kernel. Does nothing once the notifier is stopped.
 */
void notifier_add(struct notifier *notifier, uint64_t ino, bool contents);

/* Call while requests are still served, or once the connection is gone. May be repeated. */
void notifier_stop(struct notifier *notifier);

void notifier_free(struct notifier *notifier);

#endif
