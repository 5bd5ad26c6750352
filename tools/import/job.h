/* One import: what was asked for, and the account of what it does. */
#ifndef IMPORT_JOB_H
#define IMPORT_JOB_H

#include "tools/import/content.h"
#include "tools/import/exclude.h"

enum import_change {
    IMPORT_ADDED,
    IMPORT_CHANGED,
    IMPORT_REMOVED,
    IMPORT_CHANGE_KINDS,
};

struct import_job {
    const char *source;
    bool overwrite;       /* replace what differs */
    bool mirror;          /* and remove what the source lacks, extended attributes included */
    bool checksum;        /* compare contents even where length and time agree */
    bool delete_excluded; /* for a mirror, the source lacks what is excluded */
    bool dry_run;         /* change nothing, and print each change */
    struct excludes excludes;
    struct sink sink;
    struct mover mover;

    bool failed;  /* something has been reported */
    bool stopped; /* the store takes no more */
    uint64_t changes[IMPORT_CHANGE_KINDS];
};

/* Counts a change to the entry at `path` in the store. */
void job_note(struct import_job *job, enum import_change change, const char *path, mode_t mode);

/* Reports a failure under the path `shown`, and stops the job if there is no point in going on. */
void job_fail(struct import_job *job, const char *shown, int result);

/* Fails, with the reason, if chattr protects `held` or the directory `dir` (which may be NULL). */
int job_check_protection(struct import_job *job, const struct held *dir, const struct held *held);

bool job_must_stop(const struct import_job *job);

#endif
