/* Deciding what to believe: the index, the catalog, or the catalog in the index's gaps. */
#include "fs/store/format1/check/salvage.h"

#include <fcntl.h>
#include <stdio.h>

#define TIME_TEXT_MAX 40

static bool exists(const struct check *check, const char *name)
{
    struct stat st;

    return fstatat(check->dir, name, &st, AT_SYMLINK_NOFOLLOW) == 0;
}

/* Whether the index says that the catalog ending with this file has all that it has itself. */
static bool catalog_is_exact(const struct v1_state *state, const struct catalog_label *last)
{
    return state->clean && !state->catalog_stale && state->catalog_last == last->id &&
           state->catalog_hash == last->body_hash;
}

static void keep_catalogs(struct check *check)
{
    for (size_t i = 0; i < check->catalog_ids.count; i++)
        CHECK_PUSH(check, &check->exhibits,
                   (struct exhibit){&check->catalogs, check->catalog_ids.items[i], 0, 0});
}

static void take_checksums(struct check *check, struct replay *catalog)
{
    check->model.checksums = catalog->model.checksums;
    catalog->model.checksums = (struct map){0};
}

static void verify_catalog(struct check *check)
{
    uint64_t last = check->state.catalog_last;
    uint64_t before = check->summary->problems;
    struct replay catalog = {0};
    char name[FILESET_NAME_MAX];
    uint64_t bad = v1_replay_until(check, last, &catalog);

    if (!bad && catalog.label.body_hash != check->state.catalog_hash)
        bad = last;
    fileset_name(&check->catalogs, bad, name);
    if (bad)
        v1_found(check, CHECK_CATALOG, "the catalog file %s is missing or damaged", name);
    else if (catalog_is_exact(&check->state, &catalog.label) &&
             v1_model_digest(&catalog.model) != v1_model_digest(&check->model))
        v1_found(check, CHECK_CATALOG, "the catalog does not agree with the index");
    if (check->summary->problems > before)
        keep_catalogs(check);
    else
        take_checksums(check, &catalog);
    v1_model_free(&catalog.model);
}

/* The highest commit that the catalog's files or the witness tell of. */
static uint64_t commit_reached(struct check *check)
{
    uint64_t commit = v1_witness_read(check->dir, check->seed);
    struct catalog_label label;

    for (size_t i = 0; i < check->catalog_ids.count; i++) {
        uint64_t id = check->catalog_ids.items[i];
        if (v1_catalog_read_label(&check->catalogs, check->seed, id, &label) == 0)
            commit = max64(commit, label.commit);
    }
    return min64(commit, MODEL_ID_MAX);
}

static bool is_behind(struct check *check, uint64_t reached)
{
    const struct v1_state *state = &check->state;

    if (state->commit < reached)
        v1_found(check, CHECK_INDEX,
                 "the index is at commit %" PRIu64 ", but the store had reached %" PRIu64
                 ": its log is damaged or lost, or it is an old copy",
                 state->commit, reached);
    else if (state->clean && check->last_file >= state->next_file)
        v1_found(check, CHECK_INDEX, "the store has files that are newer than its index");
    else
        return false;
    return true;
}

static void take_catalog(struct check *check, struct replay *catalog, bool exact)
{
    char when[TIME_TEXT_MAX] = "an unknown time";
    time_t time = (time_t)catalog->label.time;
    struct tm parts;

    v1_model_free(&check->model);
    check->model = catalog->model;
    catalog->model = (struct model){0};
    check->doubts.count = 0;
    check->incomplete = !exact;
    if (!exact)
        check->chunks.count = 0; /* they may be another time's */
    check->summary->restored_to = catalog->label.time;
    if (gmtime_r(&time, &parts))
        (void)strftime(when, sizeof when, "%F %T UTC", &parts);
    v1_found(check, CHECK_INDEX, "the catalog takes the index's place, as of %s; %s", when,
             exact ? "nothing changed after that" : "any changes after that are lost");
}

static bool is_of_another_copy(const struct check *check, const struct replay *catalog)
{
    for (size_t i = 0; i < check->chunks.count; i++) {
        const struct v1_chunk *row = &check->chunks.items[i].row;
        const struct map_slot *slot = map_find(&catalog->model.checksums, row->id);
        if (slot && slot->number != row->checksum)
            return true;
    }
    return false;
}

static void use_catalog(struct check *check, const struct salvage *salvage)
{
    struct v1_state *state = &check->state;
    struct replay catalog = {0};

    v1_replay_newest(check, &catalog);
    keep_catalogs(check);
    const struct catalog_label *label = &catalog.label;
    bool newer = !salvage->opened || (salvage->has_state && label->commit > state->commit);
    bool exact = salvage->has_state && !check->incomplete && catalog_is_exact(state, label);

    check->known_chunks = label->next_chunk;
    if (label->id && (newer || (exact && salvage->gaps.count > 0))) {
        take_catalog(check, &catalog, exact);
    } else if (!salvage->opened) {
        v1_found(check, CHECK_CATALOG, "there is no intact catalog either, so all names are lost");
        check->incomplete = true;
    } else if (salvage->gaps.count > 0) {
        if (is_of_another_copy(check, &catalog))
            v1_model_free(&catalog.model);
        v1_merge_catalog(check, &salvage->gaps, &catalog);
        take_checksums(check, &catalog);
        check->incomplete = true;
    } else if (salvage->has_state) {
        check->known_chunks = state->next_chunk;
    }
    if (label->id && catalog.newest_commit > label->commit)
        v1_found(check, CHECK_CATALOG, "the catalog's later files are damaged, or one is missing");
    state->next_ino = max64(state->next_ino, label->next_ino);
    state->next_chunk = max64(state->next_chunk, label->next_chunk);
    v1_model_free(&catalog.model);
}

void v1_source_load(struct check *check)
{
    struct salvage salvage = {0};
    bool resumed = !exists(check, V1_INDEX_NAME) && exists(check, V1_REPAIRED_INDEX_NAME);
    uint64_t reached = commit_reached(check);

    if (resumed)
        v1_found(check, CHECK_INDEX, "a repair was interrupted");
    v1_salvage_index(check, resumed ? V1_REPAIRED_INDEX_NAME : V1_INDEX_NAME, &salvage);
    if (!salvage.has_state)
        check->state = (struct v1_state){.chunk_size = MIB, .level = BWC_LEVEL_DEFAULT};
    check->summary->closed = check->state.clean;
    check->incomplete = salvage.has_state && is_behind(check, reached);
    check->from_index = salvage.whole && !check->incomplete;
    if (check->from_index)
        verify_catalog(check);
    else
        use_catalog(check, &salvage);
    check->state.commit = clamp64(check->state.commit, reached, MODEL_ID_MAX);
    v1_verify_sort(check);
    LIST_FREE(&salvage.gaps);
}
