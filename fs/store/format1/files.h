/* The names in a store of format 1, and its small files: the witness and the claims. */
#ifndef V1_FILES_H
#define V1_FILES_H

#include "fs/store/disk/fileset.h"
#include "fs/store/disk/marker.h"

#define V1_FORMAT 1
#define V1_INDEX_NAME "index.db"
#define V1_INDEX_LOG_NAME "index.db-wal"
#define V1_INDEX_NEW_NAME "index.new"
#define V1_INDEX_NEW_LOG_NAME "index.new-wal"
#define V1_REPAIRED_INDEX_NAME "index.repaired" /* whole, and about to become the index */
#define V1_WITNESS_NAME "commit"
#define V1_STAGING_DIR "staging"
#define V1_STAGING_SUFFIX ".stage"
#define V1_FILE_ID_MAX ((uint64_t)1 << 46)

/* As fileset_list, without the files of format 2 that an unfinished upgrade has left. */
int v1_list(const struct fileset *set, struct id_list *ids);

/* As fileset_read_failed. */
int v1_read_failed(const struct fileset *set, uint64_t id, uint64_t position, int result);

/* A commit that the index must have reached. 0 if the file is missing or damaged. */
uint64_t v1_witness_read(int dir, uint64_t seed);

/*
 * A store that is rebuilt from a segments directory leaves a numbered claim there, and only the
 * highest claim may write. This makes a new claim in `dir`, and notes it in `marker`, in memory.
 */
int v1_claim(int dir, struct marker *marker);
/* Fails as v1_refuse_taken_over if `dir` has a higher claim than the marker's. */
int v1_check_claim(int dir, const struct marker *marker);
/* Returns -ENOMEDIUM, with its cause. */
int v1_refuse_taken_over(void);

#endif
