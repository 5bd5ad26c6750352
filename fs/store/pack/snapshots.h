/* The packer's work on whole snapshots. */
#ifndef STORE_PACK_SNAPSHOTS_H
#define STORE_PACK_SNAPSHOTS_H

#include "fs/store/pack/packer.h"

/* What deleting it would free; 0 while it waits for the packer. Locked as for round_begin_trial. */
int64_t snapshots_measure(struct packer *packer, uint64_t id);

/* With the turn, and no changes in any generation. Makes the tree equal to a snapshot's. */
int snapshots_restore(struct packer *packer, uint64_t id);

#endif
