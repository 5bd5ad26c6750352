/*
 * Keeps the user informed during an import, from a thread of its own, since the importing one may
 * wait for the packer for seconds. Progress is what has been packed, not what has been copied.
 */
#ifndef IMPORT_METER_H
#define IMPORT_METER_H

#include "tools/import/content.h"

struct meter;

/* On a terminal, this first adds up the data in `source`. */
struct meter *meter_start(const struct mover *mover, const char *source);

/* All that is copied is durable, so whoever presses Ctrl-C is told that a second one is safe. */
void meter_note_synced(struct meter *meter);

/* Frees the meter. */
void meter_stop(struct meter *meter);

#endif
