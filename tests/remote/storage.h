/*
 * Simulated object storage, behind the I/O seam. Its files lie in one directory, the bucket. Each
 * machine reaches them through a view of its own, which behaves as an rclone mount does: it knows
 * only the names that were there when it last listed the bucket, and those that it has made since.
 */
#ifndef TESTS_REMOTE_STORAGE_H
#define TESTS_REMOTE_STORAGE_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

#define VIEWS 2
#define LISTING_SECONDS 300 /* for which a view keeps its listing */

enum weather {
    WORKING,
    AWAY,    /* every request fails */
    HANGING, /* every request waits */
};

struct storage_counts {
    uint64_t opens, read_bytes, deletes;
    unsigned hanging; /* requests that wait just now */
};

/* Makes the bucket and the views in `top`, and installs the seam. */
void storage_start(const char *top);
void storage_stop(void);

/* The bucket is reached directly, so it is never stale and never fails. */
const char *storage_bucket(void);
const char *storage_view(unsigned view);

void storage_set(unsigned view, enum weather weather);
/* The weather changes after this many more requests. */
void storage_set_later(unsigned view, enum weather weather, unsigned requests);
/* Fails one request, after this many more. */
void storage_fail_once(unsigned view, unsigned requests);
/* Stores the next write with one bit wrong, and reports success. */
void storage_spoil_write(unsigned view);
void storage_forget_listing(unsigned view);

/* Moves the wall clock on, for the stores too. */
void storage_pass_time(uint64_t seconds);

struct storage_counts storage_counts(unsigned view);

#endif
