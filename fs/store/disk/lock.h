/* Keeps a second writer out of a store, and tells a writer about readers beside it. */
#ifndef STORE_DISK_LOCK_H
#define STORE_DISK_LOCK_H

#include <stdbool.h>
#include <stdint.h>

#define LOCK_NAME "lock"

enum lock_kind {
    LOCK_WRITER,
    LOCK_READER, /* shares the store with other readers, and keeps writers out */
    LOCK_GUEST,  /* a reader if it can be one; otherwise it reads beside the writer */
};

struct lock;

/*
 * `dir` stays the caller's, and must outlive the lock. Readers write nothing. -EBUSY, or
 * -EINPROGRESS if the holder is closing.
 */
int lock_take(int dir, enum lock_kind kind, struct lock **out);

/*
 * For a writer, once the directory is known to be a store: sets up what needs LOCK_NAME. Until then
 * nothing is written, so a directory that is refused stays as it was. Errors are as for lock_take.
 */
int lock_extend(struct lock *lock);

void lock_release(struct lock *lock); /* takes NULL */

/*
 * For a writer, from any thread: -ENOMEDIUM for good once another has taken over, and another
 * error if that cannot be told just now. Free on a local disk.
 */
int lock_check(struct lock *lock);

/* For a writer: whether a guest may still need files that are spent. */
bool lock_has_guests(const struct lock *lock);
/* The same for one file. */
bool lock_is_held(const struct lock *lock, uint64_t file);
/* For a guest that has read its state: it needs no file with a higher id. */
void lock_hold_up_to(struct lock *lock, uint64_t file);

/* For a guest: whether a writer has the store. */
bool lock_is_beside_writer(const struct lock *lock);

/* Tells those who find the lock taken that it is worth waiting for. */
void lock_announce_closing(struct lock *lock);

#endif
