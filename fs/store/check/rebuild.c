/*
 * Writing the mended model as a new index, and putting that in the old one's place.
 *
 * Until index.db is moved away, the store is as it was. From then on it cannot be mounted, and the
 * next run finds the finished index under its other name and starts from that.
 */
#include "fs/store/check/evidence.h"

#include "fs/store/create.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>

/* Past all ids that the lost changes, or a store that still runs elsewhere, can have used. */
#define ID_GAP ((uint64_t)1 << 20)
#define ROWS_PER_COMMIT 100000
#define LOG_SUFFIX "-wal"

static int make_part(struct check *check, const char *name, struct shelf *shelf)
{
    int result = shelf->dir >= 0 ? 0 : io_mkdir(check->dir, name);

    if (result == 0 && shelf->dir < 0)
        result = shelf->dir = io_open_dir(check->dir, name);
    return result < 0 ? fail_errno(-result, "cannot create the store's directory %s", name) : 0;
}

static int make_directories(struct check *check, const char *path)
{
    int result = 0;

    if (check->dir < 0) {
        check->dir = create_directory(path, &(struct store_options){.create = true});
        result = check->dir < 0 ? check->dir : marker_lock(check->dir, false);
    }
    if (result == 0 && check->takes_over)
        result = create_sync_name(check->dir);
    if (result == 0)
        result = make_part(check, STAGING_DIR, &check->staging);
    return result < 0 ? result : make_part(check, SEGMENTS_DIR, &check->segments);
}

/* The log is held in memory, so it is emptied as the rows go in. */
static int settle(struct index *index)
{
    int result = index_commit(index);

    if (result == 0)
        result = index_flush(index);
    return result < 0 ? result : index_checkpoint(index);
}

static int put_tree(struct check *check, struct index *index)
{
    struct value row[COLUMNS_MAX];
    int result = 0;

    for (enum table table = 0; table < TREE_TABLES; table++) {
        for (size_t i = 0; result == 0 && i < model_count(&check->model, table); i++) {
            if (model_row(&check->model, table, i, row))
                index_put(index, table, row);
            if ((i + 1) % ROWS_PER_COMMIT == 0)
                result = check_goes_on(check, 0, 0) ? settle(index) : -EINTR;
        }
    }
    return result;
}

static void put_data(struct check *check, struct index *index)
{
    struct state *state = &check->state;

    state->segments = state->segment_bytes = 0;
    for (size_t i = 0; i < check->chunks.count; i++)
        chunk_put(index, &check->chunks.items[i].row);
    for (size_t i = 0; i < check->segment_files.count; i++) {
        const struct segment_file *file = &check->segment_files.items[i];
        if (file->live == 0)
            continue;
        index_put(index, TABLE_SEGMENTS,
                  ROW(NUMBER(file->id), NUMBER(file->length), NUMBER(file->live), NUMBER(true)));
        state->segments++;
        state->segment_bytes += file->length;
    }
}

static void put_state(struct check *check, struct index *index)
{
    struct state *state = &check->state;

    state->commit += ID_GAP;
    state->next_chunk += ID_GAP;
    state->next_ino += check->incomplete ? ID_GAP : 0;
    state->next_file = max64(state->next_file, check->last_file + 1);
    state->next_file += check->incomplete ? ID_GAP : 0;
    state->clean = state->catalog_stale = true;
    state->catalog_first = state->catalog_last = state->catalog_hash = 0;
    state->catalog_base_bytes = state->catalog_log_bytes = 0;
    state_save(index, state, NULL);
}

static int write_index(struct check *check)
{
    struct index *index = NULL;
    int result = index_create(check->dir, INDEX_NEW_NAME, check->seed);

    if (result == 0)
        result = index_open(check->dir, INDEX_NEW_NAME, check->seed, false, &index);
    if (result == 0)
        result = put_tree(check, index);
    if (result == 0) {
        put_data(check, index);
        put_state(check, index);
        result = settle(index);
    }
    index_close(index);
    io_unlink(check->dir, INDEX_NEW_NAME LOG_SUFFIX);
    if (result < 0)
        io_unlink(check->dir, INDEX_NEW_NAME);
    return result;
}

/* Records that were in the page cache only are about to be relied on. */
static int sync_data(struct check *check)
{
    struct shelf *shelves[] = {&check->staging, &check->segments};
    int result = 0;

    for (size_t i = 0; result == 0 && i < COUNT_OF(shelves); i++) {
        struct id_list ids = {0};
        result = shelf_list(shelves[i], &ids);
        for (size_t j = 0; result == 0 && j < ids.count; j++) {
            int fd = shelf_open(shelves[i], ids.items[j], O_RDONLY);
            result = fd < 0 ? 0 : io_sync(fd);
            io_close(&fd);
        }
        result = result < 0 ? result : io_sync_dir(shelves[i]->dir);
        LIST_FREE(&ids);
    }
    return result < 0 ? fail_errno(-result, "cannot sync the store's data") : 0;
}

static int write_markers(struct check *check)
{
    struct marker plain = {0};
    int result = check->takes_over ? marker_claim(check->vault.dir, &check->marker) : 0;

    memcpy(plain.uuid, check->marker.uuid, sizeof plain.uuid);
    if (result == 0 && check->vault_marker_fault)
        result = io_unlink(check->vault.dir, MARKER_VAULT_NAME);
    if (result == 0 && check->vault_marker_fault)
        result = marker_write(check->vault.dir, MARKER_VAULT_NAME, &plain);
    /* The copy first: a new marker that stood alone would look like a creation cut short. */
    if (result == 0)
        result = marker_keep_copy(check->segments.dir, &check->marker);
    if (result == 0)
        result = marker_write(check->dir, MARKER_NEW_NAME, &check->marker);
    return result < 0 ? result : marker_publish(check->dir);
}

static int rename_index(const struct check *check, const char *from, const char *to)
{
    int result = io_rename(check->dir, from, to);

    if (result == 0)
        result = io_sync_dir(check->dir);
    return result < 0 ? fail_errno(-result, "cannot replace the index") : 0;
}

static int switch_over(struct check *check, int evidence)
{
    int result = rename_index(check, INDEX_NEW_NAME, REPAIRED_INDEX_NAME);

    if (result == 0)
        result = evidence_take(evidence, check->dir, INDEX_NAME);
    if (result == 0)
        result = evidence_take(evidence, check->dir, INDEX_NAME LOG_SUFFIX);
    if (result == 0)
        result = evidence_take_unused(check, evidence);
    if (result == 0)
        result = write_markers(check);
    return result < 0 ? result : rename_index(check, REPAIRED_INDEX_NAME, INDEX_NAME);
}

/* Storage that went away during the check would have made its files look missing. */
static int confirm_vault(const struct check *check)
{
    struct marker marker;

    if (check->vault.dir < 0 ||
        marker_read(check->vault.dir, MARKER_VAULT_NAME, &marker) == check->vault_marker_fault)
        return 0;
    return fail(ENOMEDIUM, "the segments directory %s went away", check->marker.segments_dir);
}

/* The repaired store must have ids left that the next check accepts. */
static int confirm_counters(const struct state *state)
{
    if (max64(state->commit, max64(state->next_ino, state->next_chunk)) < MODEL_ID_MAX / 2 &&
        state->next_file < FILE_ID_MAX / 2)
        return 0;
    return fail(EOVERFLOW,
                "the store has higher ids than bwtfs can have given; it is not repaired");
}

void rebuild_store(struct check *check, const char *path)
{
    int result = confirm_vault(check);

    if (result == 0)
        result = confirm_counters(&check->state);
    if (result == 0)
        result = make_directories(check, path);
    if (result == 0)
        result = sync_data(check);
    if (result == 0)
        result = write_index(check);
    int evidence = result < 0 ? result : evidence_collect(check);
    if (evidence < 0 && result == 0)
        io_unlink(check->dir, INDEX_NEW_NAME);
    check->summary->repaired =
        check_keep(check, evidence) && check_keep(check, switch_over(check, evidence));
    io_close(&evidence);
}
