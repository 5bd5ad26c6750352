/*
 * The one thread that may start child processes. A child gets a copy of every descriptor of the
 * thread that starts it, and closing a copy has effects: a FUSE filesystem is told to flush the
 * file, and rclone then ends an upload half way. So this thread has descriptors of its own, and
 * never sees the store's. Errors are as in fs/store/base/fail.h.
 */
#ifndef MOUNT_ERRANDS_H
#define MOUNT_ERRANDS_H

/* The errands' number for the descriptor that errands_start is given. */
#define ERRANDS_FD 3

struct errands;

/* Call before a store is opened. The thread keeps a copy of `fd` and of no other descriptor. */
int errands_start(int fd, struct errands **out);

/* Runs `errand` on that thread, and returns its result with the cause. For one caller at a time. */
int errands_run(struct errands *errands, int (*errand)(const void *context), const void *context);

void errands_stop(struct errands *errands);

#endif
