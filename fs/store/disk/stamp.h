/*
 * The commit stamp: a small file that says how far the store is known to be durable.
 *
 * A log that has lost its end looks like one that a crash tore, and a lost catalog file like one
 * that was never written: either would silently undo what was acknowledged. A store that is behind
 * its stamp shows that. The stamp is overwritten after each sync and never synced itself, so it
 * costs next to nothing; a power cut may leave it old or empty, but never ahead.
 */
#ifndef STORE_DISK_STAMP_H
#define STORE_DISK_STAMP_H

#include <pthread.h>
#include <stdint.h>

struct stamp_marks {
    uint64_t catalog;     /* the file with the newest manifest */
    uint64_t log, synced; /* the newest log with entries, and its durable length */
};

struct stamp {
    pthread_mutex_t mutex;
    int fd; /* negative for a reader */
    uint64_t seed;
    struct stamp_marks marks; /* zeros if the file was missing or damaged */
};

void stamp_init(struct stamp *stamp);
void stamp_read(struct stamp *stamp, int dir, uint64_t seed);
void stamp_destroy(struct stamp *stamp);

/* These are attempts: a store works without a stamp. */
void stamp_open_to_write(struct stamp *stamp, int dir);
void stamp_note_catalog(struct stamp *stamp, uint64_t catalog);
void stamp_note_log(struct stamp *stamp, uint64_t log, uint64_t synced);

#endif
