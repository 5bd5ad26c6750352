/* One round of the packer: a plan carried out on all cores. */
#ifndef STORE_PACK_ROUND_H
#define STORE_PACK_ROUND_H

#include "fs/store/pack/plan.h"

/* Told on the caller's thread how many bytes the round has packed. False stops it with -EINTR. */
typedef bool round_watcher(void *context, uint64_t done);

/* The caller holds the `rounds` turnstile. `watcher` may be NULL. */
int round_run(struct store *store, struct plan *plan, const bwc_recipe *recipe,
              round_watcher *watcher, void *context);

#endif
