/* The `state` table of a format 1 index: counters, totals and settings. */
#ifndef V1_STATE_H
#define V1_STATE_H

#include "codec/bwtfs_codec.h"
#include "fs/store/format1/index.h"

/* Raises the index's sticky error if a value is missing or makes no sense. */
void v1_state_load(struct v1_index *index, struct v1_state *state);
void v1_state_save(struct v1_index *index, const struct v1_state *state);

bwc_recipe v1_state_recipe(const struct v1_state *state);

#endif
