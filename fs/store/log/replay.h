/* Reading the log after a crash, or beside its writer. */
#ifndef STORE_LOG_REPLAY_H
#define STORE_LOG_REPLAY_H

#include "fs/store/log/log.h"

struct replay {
    uint64_t after; /* the last log file that the manifest has taken in, or 0 */
    bool salvage;   /* go on past damage; otherwise it gives -EUCLEAN */

    /* Called for each entry in order, with the length of its file up to its end. */
    void *context;
    int (*apply)(void *context, uint64_t file, uint64_t end, const uint8_t *changes, size_t size);
    void (*damaged)(void *context, const char *message); /* with `salvage` */

    /* Results. The caller frees the lists. */
    struct id_list used;   /* the files that gave entries */
    struct id_list unused; /* later than `after`, but empty, or beyond a tear */
    bool any_file;         /* the last writer did not close the store */
};

/* Changes nothing on disk. Leaves `log` ready to go on from the last entry, in a new file. */
int log_replay(struct log *log, struct replay *replay);

#endif
