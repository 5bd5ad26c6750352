/*
 * The witness: a file with the number of a commit that is known to be durable.
 *
 * Damage in the middle of the index's log looks to SQLite like the torn end of a crash, and a lost
 * log like an empty one: either would silently undo commits. An index that is behind its witness
 * shows that. The witness is written after each commit and never synced, so it costs next to
 * nothing; a power cut may leave it old or empty, but never ahead.
 */
#ifndef STORE_DISK_WITNESS_H
#define STORE_DISK_WITNESS_H

#include <stdint.h>

#define WITNESS_NAME "commit"

/* 0 if the file is missing or damaged. */
uint64_t witness_read(int dir, uint64_t seed);

/* Returns the file for witness_write, or a negative errno. */
int witness_open(int dir);
/* An attempt: a store works without a witness. `fd` may be negative. */
void witness_write(int fd, uint64_t seed, uint64_t commit);

#endif
