/* The input of a command that works as a filter: a file or standard input, read with progress. */
#ifndef STREAM_INPUT_H
#define STREAM_INPUT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct input {
    const char *name; /* for messages */
    int fd;
    int cancel_fd;
    bool ended;
    bool shows_progress;
    uint64_t offset; /* how much has been read */
    uint64_t size;   /* 0 if unknown */
};

/* `path` is NULL or "-" for standard input. Reports a failure, and then needs no closing. */
bool input_open(struct input *input, const char *path, const char *progress_label);
void input_close(struct input *input);

/* Reads `size` bytes, or fewer at the end. Returns 0 or a negative errno. One thread at a time. */
int input_read(struct input *input, void *bytes, size_t size, size_t *got);

/* From any thread: makes a read that waits, and all later ones, fail with -ECANCELED. */
void input_cancel(const struct input *input);

#endif
