/*
 * What a command and a daemon say to each other: ioctls on the mount's root, and a last word
 * through a pipe. The size of a message is part of its ioctl number, so a daemon of a version with
 * other messages answers ENOTTY.
 */
#ifndef MOUNT_PROTOCOL_H
#define MOUNT_PROTOCOL_H

#include "fs/store/store.h"

#include <sys/ioctl.h>

/* Every message starts with this. */
struct protocol_outcome {
    int32_t result;
    char cause[FAIL_TEXT_MAX];
};

struct protocol_info {
    struct protocol_outcome outcome;
    struct store_info info;
};

/*
 * No ioctl can reach a daemon that is unmounted, so it keeps a pipe that a command opens through
 * /proc beforehand. It writes one byte when it stops serving, and a protocol_outcome once the
 * store is closed.
 */
struct protocol_identity {
    struct protocol_outcome outcome;
    int32_t pid;
    int32_t pipe_fd;
    uint64_t pipe_ino; /* tells whether `pid` means the same process to the command */
    uint64_t writable; /* the store was opened for writing */
};

struct protocol_compact {
    struct protocol_outcome outcome;
    uint64_t token;                   /* chosen by the command, not 0 */
    char recipe[BWC_RECIPE_TEXT_MAX]; /* empty to recompress nothing */
};

struct protocol_progress {
    struct protocol_outcome outcome;
    uint64_t token; /* of the compaction; `total` stays 0 unless that one is running */
    uint64_t stop;
    uint64_t done, total;
};

#define PROTOCOL_TYPE 0xBF
#define PROTOCOL_INFO _IOWR(PROTOCOL_TYPE, 1, struct protocol_info)
#define PROTOCOL_IDENTIFY _IOWR(PROTOCOL_TYPE, 2, struct protocol_identity)
#define PROTOCOL_PACK _IOWR(PROTOCOL_TYPE, 3, struct protocol_outcome)
#define PROTOCOL_COMPACT _IOWR(PROTOCOL_TYPE, 4, struct protocol_compact) /* returns when done */
#define PROTOCOL_PROGRESS _IOWR(PROTOCOL_TYPE, 5, struct protocol_progress)

/* Puts `result` and this thread's cause of it into a message. */
void protocol_set_outcome(struct protocol_outcome *outcome, int result);

/* The reverse: returns the result, and makes its cause this thread's. */
int protocol_take_outcome(const struct protocol_outcome *outcome);

#endif
