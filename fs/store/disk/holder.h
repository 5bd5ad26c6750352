/*
 * Says who writes a store, by the contents of a file, for storage where locks may not reach from
 * one mount to another. The file names the holder, who keeps changing it as a sign of life.
 */
#ifndef STORE_DISK_HOLDER_H
#define STORE_DISK_HOLDER_H

#include <stdbool.h>
#include <stdint.h>

struct holder_file {
    int dir;
    const char *name;
    uint64_t beat_ms;    /* between signs of life */
    uint64_t silence_ms; /* without one, after which the holder counts as gone */
};

struct holder;

/*
 * Returns 0 once it is clear that no one holds the file, which can take `silence_ms`. Otherwise
 * -EBUSY, or -EINPROGRESS if the holder is closing. It writes nothing.
 */
int holder_await(const struct holder_file *file, bool only_reading);

/* Becomes the holder, in the place of any other. -EBUSY if another did so at the same time. */
int holder_start(const struct holder_file *file, struct holder **out);

/* From any thread. -ENOMEDIUM from the time that another has taken the file. */
int holder_check(struct holder *holder);

void holder_announce_closing(struct holder *holder);

void holder_stop(struct holder *holder); /* takes NULL */

#endif
