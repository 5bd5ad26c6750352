/* Reading all that can be read of an index. */
#ifndef V1_CHECK_SALVAGE_H
#define V1_CHECK_SALVAGE_H

#include "fs/store/format1/check/replay.h"

struct salvage {
    bool opened;
    bool has_state;       /* check->state is the index's */
    bool whole;           /* no row of any table is missing */
    struct gap_list gaps; /* of the tree's tables, in order */
};

/* Verifies the index, and puts its rows in the check's model, chunks, segments and state. */
void v1_salvage_index(struct check *check, const char *name, struct salvage *salvage);

/* Fills the gaps from a catalog that is older than the index, as far as that is safe. */
void v1_merge_catalog(struct check *check, const struct gap_list *gaps,
                      const struct replay *catalog);

#endif
