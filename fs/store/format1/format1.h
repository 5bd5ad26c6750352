/* Telling a store of format 1 from later ones, and checking and repairing it in that format. */
#ifndef V1_FORMAT1_H
#define V1_FORMAT1_H

#include "fs/store/base/findings.h"

/*
 * Whether `path` is a store or a segments directory of format 1, even if its marker is lost. Where
 * `path` is missing or does not say, `segments_dir` (or NULL) does.
 */
bool format1_recognise(const char *path, const char *segments_dir);

/* For a segments directory of format 1 that was given as a store: -EMEDIUMTYPE, with the way on. */
int format1_refuse_segments_alone(void);

/* As check_store. A store that it repairs or rebuilds is of format 1 still. */
int format1_check(const char *path, const struct check_options *options,
                  struct check_summary *summary);

#endif
