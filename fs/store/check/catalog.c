/* Choosing the newest manifest that can be read, and verifying each copy of its files. */
#include "fs/store/check/job.h"
#include "fs/store/control/published.h"
#include "fs/store/disk/layout.h"
#include "fs/store/segment/remote_head.h"

#include <stdio.h>
#include <time.h>

#define TIME_TEXT_MAX 40

static void load_local(struct check *check, uint64_t *newest)
{
    struct parts *parts = &check->parts;
    struct id_list ids = {0};
    check_keep(check, parts_list_catalog(parts, &ids));
    while (!parts->index.manifest && ids.count > 0 && !check->error) {
        uint64_t id = ids.items[--ids.count];
        int result = manifest_read(&parts->catalog, id, &parts->index.manifest);
        if (result == -EIO) {
            check_found(check, CHECK_INDEX, "the index cannot be read: %s", fail_cause(result));
            *newest = max64(*newest, id);
        } else if (result != -ENODATA) {
            check_keep(check, result);
        }
    }
    LIST_FREE(&ids);
}

static void note_passed_over(void *context, int priority, const char *message)
{
    (void)priority;
    check_found(context, CHECK_INDEX, "%s", message);
}

static void check_head(struct check *check, struct remote_name name)
{
    char text[REMOTE_NAME_MAX];
    struct remote_head head;
    int result = remote_head_read(remote_directory(check->parts.remote)->fd, name, &head);
    remote_name_text(name, text);
    if (result == 0)
        remote_head_free(&head);
    else if (result == -ENOENT || result == -EUCLEAN)
        check_healable(check, CHECK_CATALOG, "%s in the segments directory is %s", text,
                       result == -ENOENT ? "missing" : "damaged");
    else
        check_keep(check, fail_errno(-result, "cannot read %s", text));
}

/* A state that this store has not published itself is another writer's, who must be fenced off. */
static void take_published(struct check *check, struct published *state, uint64_t own_newest)
{
    struct parts *parts = &check->parts;
    struct manifest *local = parts->index.manifest;
    bool is_own = state->manifest->id <= own_newest;
    if (local &&
        (state->manifest->id <= local->id || !manifest_descends_from(state->manifest, local->id)))
        return;
    if (local && !is_own && !check->options->segments_dir) {
        int result = fail(ENOMEDIUM,
                          "%s holds a newer state than this store has; with --segments, a "
                          "repair takes that state and the directory over",
                          parts->marker.segments_dir);
        if (check->options->repair)
            check_keep(check, result);
        else
            check_found(check, CHECK_MARKER, "%s", fail_cause(result));
        return;
    }
    if (parts->dir >= 0)
        check_healable(check, CHECK_CATALOG,
                       "the index is %s, and the segments directory has it as it was published",
                       local ? "an old copy" : "missing");
    check->takes_over |= !is_own;
    parts->index.manifest = state->manifest;
    state->manifest = local;
}

static void load_published(struct check *check, uint64_t *newest)
{
    struct parts *parts = &check->parts;
    const struct manifest *local = parts->index.manifest;
    const struct logger logger = {check, note_passed_over};
    struct remote_ledger ledger = {0};
    struct remote_names states = {0};
    struct published state = {0};
    uint64_t findings = check->findings;
    if (parts->dir >= 0)
        (void)remote_ledger_read(parts->dir, &parts->marker, &ledger);
    *newest = max64(*newest, ledger.head.id);
    check_keep(check, remote_states(&check->listing, &states));
    if (states.count > 0 && (!local || states.items[0].id > local->id)) {
        int result = published_newest(&parts->catalog, &logger, &state);
        if (result != -EUCLEAN && result != -EMEDIUMTYPE && check_keep(check, result))
            take_published(check, &state, *newest);
        if (check->findings > findings && states.items[0].id != state.name.id)
            *newest = max64(*newest, states.items[0].id);
    }
    struct remote_name head = parts->dir < 0 ? state.name : ledger.head;
    if (head.id && head.kind == REMOTE_HEAD && head.claim == check->listing.claim)
        check_head(check, head);
    manifest_free(state.manifest);
    LIST_FREE(&states);
    LIST_FREE(&ledger.entries);
}

/* In a store that was closed, only a manifest that is lost can have left a later segment. */
static uint64_t newest_segment(struct check *check)
{
    struct id_list ids = {0};
    check_keep(check, fileset_list(&check->parts.log_files, &ids));
    check->summary->closed = ids.count == 0;
    if (check->summary->closed)
        check_keep(check, fileset_list(&check->parts.segment_files, &ids));
    uint64_t newest = check->summary->closed && ids.count ? ids.items[ids.count - 1] : 0;
    LIST_FREE(&ids);
    return newest;
}

static void start_empty(struct check *check)
{
    struct manifest *manifest = check->parts.index.manifest = manifest_new();
    if (!check_keep(check, manifest ? 0 : -ENOMEM) || !manifest)
        return;
    manifest->recipe.level = BWC_LEVEL_DEFAULT;
    manifest->chunk_size = MIB;
    manifest->patches = manifest->parity = 1;
    check->is_behind = true;
    check_found(check, CHECK_INDEX, "the index is missing: all names and attributes are lost");
}

void check_load_manifest(struct check *check)
{
    struct parts *parts = &check->parts;
    uint64_t newest = parts->stamp.marks.catalog;
    load_local(check, &newest);
    if (parts->remote && !check->is_ousted && !check->error)
        load_published(check, &newest);
    newest = max64(newest, newest_segment(check));
    const struct manifest *manifest = parts->index.manifest;
    if (!manifest) {
        start_empty(check);
    } else if (manifest->id < newest) {
        char text[TIME_TEXT_MAX] = "an unknown time";
        time_t time = (time_t)manifest->time;
        struct tm local;
        if (localtime_r(&time, &local))
            (void)strftime(text, sizeof text, "%Y-%m-%d %H:%M:%S %z", &local);
        check->is_behind = true;
        check->summary->restored_to = manifest->time;
        check_found(check, CHECK_INDEX,
                    "the index is an old copy, or its newest file is lost; it has the store as of "
                    "%s, and changes after that are lost",
                    text);
    }
    check->lacks_rows = check->is_behind;
}

/* ---- The files ---- */

static void collect_pages(struct check *check, const struct copy *copy)
{
    struct record_place place = {0};
    struct record_header header;
    while (copy_next_record(copy, &place, &header))
        if (header.kind == RECORD_PAGE || header.kind == RECORD_RAW)
            CHECK_PUSH(check, &check->pages, ((struct known_page){header.id, .place = place}));
}

/* Returns what is wrong with the copy, or NULL. */
static const char *look_at(struct check *check, const struct catalog_file *file, unsigned place,
                           struct copy *copy, bool *whole)
{
    int result = copy_load_catalog(&check->parts.catalog, file->id, place, copy);
    if (result == -ENOENT || !check_keep(check, result))
        return "missing";
    if (!*whole)
        collect_pages(check, copy);
    bool has_all = copy_has_catalog(copy, file);
    *whole |= has_all;
    return has_all && copy->parity.bad == 0 ? NULL : "damaged";
}

/* If neither copy has a page that is in use, that loss is a finding of its own. */
static void check_file(struct check *check, const struct catalog_file *file, struct copy *copy)
{
    const struct parts *parts = &check->parts;
    const char *const places[] = {INDEX_DIR "/",
                                  parts->remote ? "the segments directory" : SEGMENTS_DIR "/"};
    const char *faults[SEALED_PLACES] = {0};
    bool whole = false;
    for (unsigned place = parts->dir < 0; place < SEALED_PLACES; place++)
        faults[place] = look_at(check, file, place, copy, &whole);
    for (unsigned place = 0; place < SEALED_PLACES; place++) {
        /* A crash or a full disk can leave one copy, and the next writer makes up for that. */
        if (!faults[place] ||
            (!check->summary->closed && !faults[!place] && strcmp(faults[place], "missing") == 0))
            continue;
        check_healable(check, CHECK_CATALOG, "%s in %s is %s",
                       check_file_name(&parts->index_files, file->id).text, places[place],
                       faults[place]);
    }
}

/* A lost manifest may have moved pages of this one into later files. */
static void collect_later_pages(struct check *check, struct copy *copy)
{
    struct parts *parts = &check->parts;
    struct id_list ids = {0};
    check_keep(check, parts_list_catalog(parts, &ids));
    for (size_t i = 0; i < ids.count; i++) {
        bool whole = ids.items[i] <= parts->index.manifest->id;
        for (unsigned place = 0; !whole && place < SEALED_PLACES; place++)
            look_at(check, &(struct catalog_file){ids.items[i], .size = UINT64_MAX}, place, copy,
                    &whole);
    }
    LIST_FREE(&ids);
}

void check_catalog_files(struct check *check)
{
    const struct manifest *manifest = check->parts.index.manifest;
    struct copy copy = {0};
    size_t kept = 0;
    for (size_t i = 0; i < manifest->files.count && check_goes_on(check); i++)
        check_file(check, &manifest->files.items[i], &copy);
    if (check->is_behind && manifest->id)
        collect_later_pages(check, &copy);
    LIST_FREE(&copy.image);
    CHECK_SORT(&check->pages);
    for (size_t i = 0; i < check->pages.count; i++)
        if (kept == 0 || check->pages.items[kept - 1].id != check->pages.items[i].id)
            check->pages.items[kept++] = check->pages.items[i];
    check->pages.count = kept;
}
