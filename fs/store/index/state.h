/* The index's `state` table: counters, totals and settings. docs/format.md explains each. */
#ifndef STORE_INDEX_STATE_H
#define STORE_INDEX_STATE_H

#include "codec/bwtfs_codec.h"
#include "fs/store/index/index.h"

struct state {
    uint64_t commit, clean;
    uint64_t next_ino, next_chunk, next_file;
    uint64_t chunk_size, level, steps_low, steps_high;
    uint64_t inodes, files, directories, content_bytes;
    uint64_t chunks, chunk_bytes, dead_bytes, waste_bytes;
    uint64_t segments, segment_bytes;
    uint64_t churn;
    uint64_t catalog_first, catalog_last, catalog_hash;
    uint64_t catalog_base_bytes, catalog_log_bytes, catalog_stale;
};

/* Raises the index's sticky error if a value is missing or makes no sense. */
void state_load(struct index *index, struct state *state);
/* Writes the values that differ from `saved`; all of them if that is NULL. */
void state_save(struct index *index, const struct state *state, const struct state *saved);

bwc_recipe state_recipe(const struct state *state);
void state_set_recipe(struct state *state, const bwc_recipe *recipe);

#endif
