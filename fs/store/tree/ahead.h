/* Telling sequential reads from random ones, and having chunks decoded ahead of the former. */
#ifndef STORE_TREE_AHEAD_H
#define STORE_TREE_AHEAD_H

#include "fs/store/piece/read.h"
#include "fs/store/tree/inode.h"

#define AHEAD_STREAMS 8
#define AHEAD_TRAIL 3
#define AHEAD_TALLIES 2048

struct ahead_tally {
    uint64_t chunk, served;
};

struct ahead_stream {
    uint64_t ino, next, run, fetched;
    uint64_t trail[AHEAD_TRAIL]; /* the last chunks that it has read from */
};

struct ahead {
    struct chunks *chunks;
    uint32_t chunk_size;
    bool no_guessing;          /* the reader knows its own order, and asks for chunks itself */
    _Atomic uint64_t finished; /* a chunk that is read through, and not yet left; or 0 */

    pthread_mutex_t mutex; /* over the rest */
    struct ahead_stream streams[AHEAD_STREAMS];
    unsigned next_stream;
    uint64_t walk_ino, walk_chunk, walk_fetched;
    unsigned walk_score;
    struct ahead_tally tallies[AHEAD_TALLIES]; /* bytes read of each chunk, placed by its id */
};

/* A read of [from, to) begins in `chunk`. */
void ahead_note_read(struct ahead *ahead, const struct view *view, const struct inode *inode,
                     uint64_t from, uint64_t to, const struct chunk *chunk);

/* A reader is about to read the chain. */
void ahead_note_needed(struct ahead *ahead, const struct step *chain, size_t count);

/* A reader has been given `size` bytes of `chunk`. */
void ahead_note_served(struct ahead *ahead, const struct chunk *chunk, uint64_t size);

#endif
