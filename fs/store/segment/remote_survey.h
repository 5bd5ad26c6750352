/*
 * What a writer learns from a listing of the segments directory. A rival is a head that is neither
 * the store's own nor an ancestor's: that of a store that was missed at a rebuild, or of a copy.
 */
#ifndef STORE_SEGMENT_REMOTE_SURVEY_H
#define STORE_SEGMENT_REMOTE_SURVEY_H

#include "fs/store/segment/remote_head.h"
#include "fs/store/segment/remote_writer.h"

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

bool remote_survey_shows(const struct remote_survey *survey, struct remote_name name);

/* The highest rival, if it is above `name`; or else NULL. */
const struct remote_name *remote_survey_rival_above(const struct remote_survey *survey,
                                                    struct remote_name name);

/* Whether `state` holds the same files as the ledger's head. */
bool remote_survey_is_unchanged(const struct remote_survey *survey,
                                const struct remote_state *state);

/* Fills in `held`. False if a rival cannot be read, and so may need anything. */
bool remote_survey_learn_held(struct remote_survey *survey);

#endif
