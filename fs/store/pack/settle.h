/* Taking the oldest frozen generation into the pages. The caller has the packer's turn. */
#ifndef STORE_PACK_SETTLE_H
#define STORE_PACK_SETTLE_H

#include "fs/store/pack/round.h"

/* Returns 1, or 0 if there is none. Without room to pack its data, it adopts the log file. */
int settle_oldest(struct packer *packer, enum gathering gathering);

#endif
