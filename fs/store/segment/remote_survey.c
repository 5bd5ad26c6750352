/* Sorts the files in a listing into the store's own, its ancestors', its rivals' and unknown ones.
 */
#include "fs/store/segment/remote_survey.h"

#include "fs/store/base/fail.h"
#include "fs/store/disk/io.h"

static int read_head(struct remote_survey *survey, struct remote_name name,
                     struct remote_head *head)
{
    survey->dir->reads++;
    int result = remote_head_read(survey->dir->fd, name, head);

    if (result == 0 && memcmp(head->uuid, survey->dir->marker.uuid, sizeof head->uuid) != 0) {
        remote_head_free(head);
        return -EUCLEAN;
    }
    return result;
}

/* Takes on an ancestor's files. Their grace begins at this store's next publication. */
static int inherit(struct remote_survey *survey, struct remote_name name)
{
    struct remote_head head;
    int result = read_head(survey, name, &head);

    if (result < 0 && result != -EUCLEAN)
        return 0; /* it is tried again at the next listing */
    if (result == 0 && remote_name_compare(name, survey->ledger->head) > 0) {
        survey->ledger->head = name;
        survey->ledger->contents = head.contents;
    }
    result = remote_ledger_add(survey->ledger, name, REMOTE_SENT);
    for (size_t i = 0; result == 0 && i < head.needed.count; i++)
        result = remote_ledger_add(survey->ledger, head.needed.items[i], REMOTE_SENT);
    for (size_t i = 0; result == 0 && i < head.retired.count; i++)
        result = remote_ledger_add(survey->ledger, head.retired.items[i], REMOTE_SENDING);
    remote_head_free(&head);
    return result;
}

static int sort_out_heads(struct remote_survey *survey, const struct remote_state *state)
{
    const struct remote_names *names = &survey->listing.names;
    struct remote_ledger *ledger = survey->ledger;
    struct remote_names rivals = {0};
    int result = 0;

    /* The highest first, since it names those before it. */
    for (size_t i = names->count; result == 0 && i-- > 0;) {
        struct remote_name name = names->items[i];
        if (name.kind != REMOTE_HEAD || remote_ledger_find(ledger, name))
            continue;
        if (remote_name_compare(name, ledger->head) != 0 &&
            !state->descends_from(state->context, name.id)) {
            result = LIST_PUSH(&rivals, name);
            continue;
        }
        result = inherit(survey, name);
    }
    remote_names_sort(&rivals);
    survey->held_known &= rivals.count == survey->rivals.count;
    for (size_t i = 0; i < rivals.count; i++)
        survey->held_known &= remote_names_have(&survey->rivals, rivals.items[i]);
    LIST_FREE(&survey->rivals);
    survey->rivals = rivals;
    return result;
}

const struct remote_name *remote_survey_rival_above(const struct remote_survey *survey,
                                                    struct remote_name name)
{
    const struct remote_names *rivals = &survey->rivals;

    if (rivals->count == 0 || remote_name_compare(rivals->items[rivals->count - 1], name) <= 0)
        return NULL;
    return &rivals->items[rivals->count - 1];
}

bool remote_survey_is_unchanged(const struct remote_survey *survey,
                                const struct remote_state *state)
{
    return survey->ledger->head.id != 0 && survey->ledger->contents == state->contents;
}

bool remote_survey_has_missed(const struct remote_survey *survey)
{
    return remote_survey_rival_above(survey, survey->ledger->head) &&
           remote_survey_rival_above(survey, survey->ledger->seen);
}

/* Another store has published more, or this one has lost the manifest that it published itself. */
static bool is_behind(const struct remote_survey *survey, const struct remote_state *state)
{
    return survey->ledger->head.id > state->catalog ||
           (remote_survey_has_missed(survey) && remote_survey_is_unchanged(survey, state) &&
            !state->has_log);
}

int remote_survey_refuse_behind(const struct remote_survey *survey)
{
    const char *path = survey->dir->marker.segments_dir;

    return fail(-REMOTE_DISPLACED,
                "%s holds a newer state than this store has, so this one may only be read; "
                "`bwtfs fsck --repair --segments %s NEW-STORE` gets the newer state",
                path, path);
}

static int look(struct remote_survey *survey, const struct remote_state *state)
{
    LIST_FREE(&survey->listing.names);
    int result = remote_list(survey->dir, &survey->listing);
    if (result < 0)
        return io_is_shortage(result) ? result : fail(EREMOTEIO, "%s", fail_cause(result));
    if (survey->listing.claim > survey->dir->marker.claim)
        return fail(-REMOTE_DISPLACED,
                    "a store that was rebuilt from %s has taken that directory over, so this one "
                    "may only be read",
                    survey->dir->marker.segments_dir);

    result = sort_out_heads(survey, state);
    return result == 0 && is_behind(survey, state) ? remote_survey_refuse_behind(survey) : result;
}

static void report_foreign(struct remote_survey *survey, const struct remote_state *state)
{
    char text[REMOTE_NAME_MAX];
    uint64_t count = survey->listing.strangers;
    const struct remote_name *example = NULL;

    for (size_t i = 0; i < survey->listing.names.count; i++) {
        const struct remote_name *name = &survey->listing.names.items[i];
        if (name->kind != REMOTE_CLAIM && !remote_ledger_find(survey->ledger, *name) &&
            !remote_names_have(&state->files, *name)) {
            count++;
            example = name;
        }
    }
    if (count <= atomic_exchange(&survey->dir->foreign_files, count))
        return;
    logger_say(survey->logger, LOG_WARNING,
               "%s has %llu file%s that this store does not know as its own and leaves alone%s%s",
               survey->dir->marker.segments_dir, (unsigned long long)count, count == 1 ? "" : "s",
               example ? ", such as " : "", example ? remote_name_text(*example, text) : "");
    if (survey->rivals.count > 0)
        logger_say(survey->logger, LOG_WARNING,
                   "another store has published %s there; what it needs is kept for as long as "
                   "that file is",
                   remote_name_text(survey->rivals.items[survey->rivals.count - 1], text));
}

/* Format 1 kept no ledger. Its segments are known from the state, and its catalog is replaced. */
static int own_format_1(struct remote_survey *survey, const struct remote_state *state)
{
    int result = 0;

    for (size_t i = 0; result == 0 && i < survey->listing.names.count; i++) {
        struct remote_name name = survey->listing.names.items[i];
        bool ours = name.kind == REMOTE_CATALOG ? survey->dir->outdated
                                                : remote_names_have(&state->files, name);
        if (ours && name.id < REMOTE_FIRST_ID)
            result = remote_ledger_add(survey->ledger, name, REMOTE_SENDING);
    }
    return result;
}

int remote_survey_take(struct remote_survey *survey, const struct remote_state *state)
{
    int result = look(survey, state);

    if (result == 0)
        result = own_format_1(survey, state);
    if (result == 0)
        report_foreign(survey, state);
    return result;
}

bool remote_survey_shows(const struct remote_survey *survey, struct remote_name name)
{
    return remote_names_have(&survey->listing.names, name);
}

bool remote_survey_learn_held(struct remote_survey *survey)
{
    int result = 0;

    if (survey->held_known)
        return true;
    survey->held.count = 0;
    for (size_t i = 0; result == 0 && i < survey->rivals.count; i++) {
        struct remote_head head;
        result = read_head(survey, survey->rivals.items[i], &head);
        for (size_t j = 0; result == 0 && j < head.needed.count; j++)
            result = LIST_PUSH(&survey->held, head.needed.items[j]);
        remote_names_sort(&survey->held);
        remote_head_free(&head);
    }
    survey->held_known = result == 0;
    return survey->held_known;
}

void remote_survey_free(struct remote_survey *survey)
{
    LIST_FREE(&survey->listing.names);
    LIST_FREE(&survey->rivals);
    LIST_FREE(&survey->held);
}
