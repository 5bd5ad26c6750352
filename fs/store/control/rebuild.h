/* Making a store from what is published in a segments directory. */
#ifndef STORE_CONTROL_REBUILD_H
#define STORE_CONTROL_REBUILD_H

#include "fs/store/base/logger.h"
#include "fs/store/disk/marker.h"

/*
 * Takes over the segments directory that `marker` names, and makes `dir` a store with the newest
 * state there that can be read: it copies that state's catalog files to index/, and writes the
 * ledger and the marker. Each newer state that it passes over is logged at LOG_WARNING. The caller
 * has locked `dir`, and has moved away what was in its index/.
 *
 * For a new store, `marker` has only `segments_dir`, an absolute path. For one that has lost its
 * catalog it is that store's, and the call is refused if another has taken the directory over. On
 * success it is the marker that was written. On failure the directory is not taken over.
 *
 * -EMEDIUMTYPE: nothing of format 2 is published there. -EUCLEAN: no state has all its catalog
 * files. -ENOMEDIUM or -EREMOTEIO: the directory cannot be used just now.
 */
int remote_rebuild(int dir, struct marker *marker, const struct logger *logger);

#endif
