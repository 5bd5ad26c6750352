/*
 * What a writer learns from a listing of the segments directory. A rival is a head that is neither
 * the store's own nor an ancestor's: that of a store that was missed at a rebuild, or of a copy.
 */
#ifndef STORE_SEGMENT_REMOTE_SURVEY_H
#define STORE_SEGMENT_REMOTE_SURVEY_H

#include "fs/store/base/logger.h"
#include "fs/store/segment/remote_dir.h"
#include "fs/store/segment/remote_head.h"

/* The error of a store that must not be written, because another has the directory. */
#define REMOTE_DISPLACED (-ESTALE)

/* One manifest of the store. */
struct remote_state {
    uint64_t catalog;          /* the file that holds it */
    uint64_t contents;         /* the same in two manifests only if they hold the same files */
    bool has_log;              /* the store has later changes too */
    struct remote_names files; /* all that it needs, sorted */

    void *context;
    /* A descriptor of the store's own copy, which the callee closes; or -ENOENT. */
    int (*open_local)(void *context, struct remote_name name);
    /* The file is safely in the directory, so the store's own copy may go. */
    void (*sent)(void *context, struct remote_name name);
    /* False if the store's copies may have lost some of this manifest's data meanwhile. */
    bool (*is_intact)(void *context);
    /* Whether a reader of the store itself may still need a file that is spent. */
    bool (*is_read)(void *context, struct remote_name name);
    /* Whether this manifest is the one in that catalog file, or has come from it. */
    bool (*descends_from)(void *context, uint64_t catalog);
};

struct remote_survey {
    /* Set by the owner. */
    struct remote_dir *dir;
    const struct logger *logger;
    struct remote_ledger *ledger;

    struct remote_listing listing;
    struct remote_names rivals;
    struct remote_names held; /* what they need, if `held_known` */
    bool held_known;
};

/*
 * Lists the directory, enters ancestors' files in the ledger, and reports those that are unknown.
 * REMOTE_DISPLACED if the store has been taken over, or is behind and has no changes of its own.
 */
int remote_survey_take(struct remote_survey *survey, const struct remote_state *state);
void remote_survey_free(struct remote_survey *survey);

/* Returns REMOTE_DISPLACED, with the cause that the directory has a newer state. */
int remote_survey_refuse_behind(const struct remote_survey *survey);

bool remote_survey_shows(const struct remote_survey *survey, struct remote_name name);

/* The highest rival, if it is above `name`; or else NULL. */
const struct remote_name *remote_survey_rival_above(const struct remote_survey *survey,
                                                    struct remote_name name);

/* Whether a rival has come to light that is above the ledger's head. */
bool remote_survey_has_missed(const struct remote_survey *survey);

/* Whether `state` holds the same files as the ledger's head. */
bool remote_survey_is_unchanged(const struct remote_survey *survey,
                                const struct remote_state *state);

/* Fills in `held`. False if a rival cannot be read, and so may need anything. */
bool remote_survey_learn_held(struct remote_survey *survey);

#endif
