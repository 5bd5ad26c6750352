/*
 * What a command and a daemon say to each other: ioctls in the mount, and a last word through a
 * pipe. The size of a message is part of its ioctl number, so a daemon of a version with other
 * messages answers ENOTTY. IDENTIFY, PACK and the last word never change: with them, a new command
 * unmounts an old daemon.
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
    char snapshot[STORE_NAME_MAX + 1]; /* that is mounted in place of the tree; or empty */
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

/* A compaction or a scrub. The ioctl returns when it is done; another asks how far it is. */
struct protocol_job {
    struct protocol_outcome outcome;
    uint64_t token;                   /* chosen by the command */
    char recipe[BWC_RECIPE_TEXT_MAX]; /* of a compaction; empty to recompress nothing */
    struct store_scrub found;         /* by a scrub */
};

struct protocol_progress {
    struct protocol_outcome outcome;
    uint64_t token; /* of the job; `total` stays 0 unless that one is running */
    uint64_t stop;
    uint64_t done, total;
};

struct protocol_snapshot {
    struct protocol_outcome outcome;
    struct store_snapshot snapshot; /* the command fills in the name, or leaves it empty */
};

/* As many as fit in the 16 KiB that an ioctl's number can state. */
#define PROTOCOL_BATCH 48

struct protocol_snapshots {
    struct protocol_outcome outcome;
    uint64_t first_id, measure;
    uint64_t count;
    struct store_snapshot snapshots[PROTOCOL_BATCH];
};

struct protocol_names {
    struct protocol_outcome outcome;
    uint64_t count;
    char names[PROTOCOL_BATCH][STORE_NAME_MAX + 1];
};

/* About the file or directory on which the ioctl is made. SET_SETTINGS takes `details.own`. */
struct protocol_details {
    struct protocol_outcome outcome;
    struct store_details details;
};

_Static_assert(sizeof(struct protocol_snapshots) <= _IOC_SIZEMASK, "the largest message fits");

#define PROTOCOL_TYPE 0xBF
#define PROTOCOL_INFO _IOWR(PROTOCOL_TYPE, 1, struct protocol_info)
#define PROTOCOL_IDENTIFY _IOWR(PROTOCOL_TYPE, 2, struct protocol_identity)
#define PROTOCOL_PACK _IOWR(PROTOCOL_TYPE, 3, struct protocol_outcome)
#define PROTOCOL_COMPACT _IOWR(PROTOCOL_TYPE, 4, struct protocol_job)
#define PROTOCOL_PROGRESS _IOWR(PROTOCOL_TYPE, 5, struct protocol_progress)
#define PROTOCOL_SCRUB _IOWR(PROTOCOL_TYPE, 6, struct protocol_job)
#define PROTOCOL_PUBLISH _IOWR(PROTOCOL_TYPE, 7, struct protocol_outcome)
#define PROTOCOL_SNAPSHOT_CREATE _IOWR(PROTOCOL_TYPE, 8, struct protocol_snapshot)
#define PROTOCOL_SNAPSHOT_LIST _IOWR(PROTOCOL_TYPE, 9, struct protocol_snapshots)
#define PROTOCOL_SNAPSHOT_DELETE _IOWR(PROTOCOL_TYPE, 10, struct protocol_names)
#define PROTOCOL_DETAILS _IOWR(PROTOCOL_TYPE, 11, struct protocol_details)
#define PROTOCOL_SET_SETTINGS _IOWR(PROTOCOL_TYPE, 12, struct protocol_details)

/* Puts `result` and this thread's cause of it into a message. */
void protocol_set_outcome(struct protocol_outcome *outcome, int result);

/* The reverse: returns the result, and makes its cause this thread's. */
int protocol_take_outcome(const struct protocol_outcome *outcome);

#endif
