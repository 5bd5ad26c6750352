/*
 * Reading ranges of the files in a segments directory, with as few requests as can be.
 *
 * To a client of object storage such as rclone, an open file is one download. Reading on from where
 * the last read ended costs no request, while a seek or a new descriptor costs one or two. And for
 * as long as the file is open the client downloads ahead, whether or not that will be read. So a
 * descriptor is kept only if its reader is likely to go on, and only for a short while.
 */
#ifndef STORE_SEGMENT_REMOTE_STREAM_H
#define STORE_SEGMENT_REMOTE_STREAM_H

#include "fs/store/segment/remote_dir.h"

#include <pthread.h>

#define REMOTE_STREAMS_MAX 16
#define REMOTE_PATIENCE_MS 3000

struct remote_stream {
    struct remote_name name;
    int fd;
    uint64_t position, used_at;
};

/* Thread-safe. The mutex is never held while the storage is asked. */
struct remote_streams {
    struct remote_dir *dir;
    pthread_mutex_t mutex;
    struct remote_stream idle[REMOTE_STREAMS_MAX]; /* oldest first */
    size_t idle_count;
    unsigned busy;        /* fetches under way */
    uint64_t quiet_since; /* the last answer to any of them, or the start of the first */
};

struct remote_fetch {
    struct remote_name name;
    uint8_t *buffer;
    uint64_t offset, size;
    bool uncached;
    bool goes_on; /* what follows will probably be read too */

    uint64_t got; /* short only at the end of the file */
    uint64_t file_size;
};

void remote_streams_init(struct remote_streams *streams, struct remote_dir *dir);

/* Closes the descriptors that were last used before `time`. */
void remote_streams_close(struct remote_streams *streams, uint64_t time);

/* Tries again after an error, with the directory opened anew. Errors are as for remote_read. */
int remote_streams_fetch(struct remote_streams *streams, struct remote_fetch *fetch);

/* A new descriptor, with the same care. */
int remote_streams_open(struct remote_streams *streams, struct remote_name name);

bool remote_streams_stalled(struct remote_streams *streams);

#endif
