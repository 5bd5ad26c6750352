/* The threads that take requests from the kernel and run their handlers. */
#ifndef MOUNT_LOOP_H
#define MOUNT_LOOP_H

/* The most requests that are in hand at once. */
#define LOOP_WORKERS_MAX 4096U

struct fuse_session;
struct loop;

/*
 * Calls `ended`, on some thread, when the kernel ends the connection. Takes over SIGUSR1. Returns
 * NULL, with errno set, on failure.
 */
struct loop *loop_start(struct fuse_session *fuse, void (*ended)(void));

/* Finishes the requests in hand and frees the loop. A negative errno if the connection failed. */
int loop_stop(struct loop *loop);

#endif
