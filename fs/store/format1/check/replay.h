/* Reading the catalog back. */
#ifndef V1_CHECK_REPLAY_H
#define V1_CHECK_REPLAY_H

#include "fs/store/format1/check/job.h"

struct replay {
    struct model model;         /* settled */
    struct catalog_label label; /* of the last file that was applied; its id is 0 if none was */
    uint64_t newest_commit;     /* in any label that can be read */
};

/* Replays the newest base that is intact, and its logs for as far as they are. */
void v1_replay_newest(struct check *check, struct replay *replay);

/* Replays the files that end with `last`. Returns 0, or the id of one that cannot be read. */
uint64_t v1_replay_until(struct check *check, uint64_t last, struct replay *replay);

#endif
