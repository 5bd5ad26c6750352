/*
 * Writing the mended model as a new index, and putting that in the old one's place.
 *
 * Until index.db is moved away, the store is as it was. From then on it cannot be mounted, and the
 * next run finds the finished index under its other name and starts from that.
 */
#include "fs/store/format1/check/evidence.h"

#include "fs/store/disk/io.h"
#include "fs/store/format1/state.h"

#include <fcntl.h>

/* Past all ids that the lost changes, or a store that still runs elsewhere, can have used. */
#define ID_GAP ((uint64_t)1 << 20)
#define ROWS_PER_POLL 4096

static int make_part(struct check *check, const char *name, struct fileset *set)
{
    int result = set->dir >= 0 ? 0 : io_mkdir(check->dir, name);

    if (result == 0 && set->dir < 0)
        result = set->dir = io_open_dir(check->dir, name);
    return result < 0 ? fail_errno(-result, "cannot create the store's directory %s", name) : 0;
}

static int sync_name(int dir)
{
    int parent = io_open_dir(dir, "..");
    int result = parent < 0 ? 0 : io_sync_dir(parent); /* it need not be readable */

    io_close(&parent);
    return result < 0 ? fail_errno(-result, "cannot sync the directory above the store") : 0;
}

static int make_directories(struct check *check, const char *path)
{
    int result = 0;

    if (check->dir < 0) {
        result = io_mkdir(AT_FDCWD, path);
        check->dir = result < 0 && result != -EEXIST ? result : io_open_path(path);
        result = check->dir < 0 ? fail_errno(-check->dir, "cannot create the store")
                                : lock_take(check->dir, LOCK_WRITER, &check->lock);
    }
    if (result == 0)
        result = lock_extend(check->lock);
    if (result == 0 && check->takes_over)
        result = sync_name(check->dir);
    if (result == 0)
        result = make_part(check, V1_STAGING_DIR, &check->staging);
    return result < 0 ? result : make_part(check, SEGMENTS_DIR, &check->segments);
}

static int put_tree(struct check *check, struct v1_index *index)
{
    struct value row[COLUMNS_MAX];
    int result = 0;

    for (enum table table = 0; table < TREE_TABLES; table++) {
        for (size_t i = 0; result == 0 && i < v1_model_count(&check->model, table); i++) {
            if (v1_model_row(&check->model, table, i, row))
                v1_index_put(index, table, row);
            if ((i + 1) % ROWS_PER_POLL == 0)
                result = v1_check_goes_on(check, 0, 0) ? v1_index_take_error(index) : -EINTR;
        }
    }
    return result;
}

static void put_chunk(struct v1_index *index, const struct v1_chunk *chunk)
{
    v1_index_put(index, TABLE_CHUNKS,
                 ROW(NUMBER(chunk->id), NUMBER(chunk->segment), NUMBER(chunk->position),
                     NUMBER(chunk->stored), NUMBER(chunk->content), NUMBER(chunk->checksum),
                     NUMBER(chunk->live), NUMBER(chunk->shared), NUMBER(chunk->stale),
                     NUMBER(chunk->rough), NUMBER(v1_chunk_decay(chunk))));
}

static void put_data(struct check *check, struct v1_index *index)
{
    struct v1_state *state = &check->state;

    state->segments = state->segment_bytes = 0;
    for (size_t i = 0; i < check->chunks.count; i++)
        put_chunk(index, &check->chunks.items[i].row);
    for (size_t i = 0; i < check->segment_files.count; i++) {
        const struct segment_file *file = &check->segment_files.items[i];
        if (file->live == 0)
            continue;
        v1_index_put(index, TABLE_SEGMENTS,
                     ROW(NUMBER(file->id), NUMBER(file->length), NUMBER(file->live), NUMBER(true)));
        state->segments++;
        state->segment_bytes += file->length;
    }
}

static void raise_counters(struct check *check)
{
    struct v1_state *state = &check->state;

    state->commit += ID_GAP;
    state->next_chunk += ID_GAP;
    state->next_ino += check->incomplete ? ID_GAP : 0;
    state->next_file = max64(state->next_file, check->last_file + 1);
    state->next_file += check->incomplete ? ID_GAP : 0;
    state->clean = state->catalog_stale = true;
    state->catalog_first = state->catalog_last = state->catalog_hash = 0;
    state->catalog_base_bytes = state->catalog_log_bytes = 0;
}

static int write_index(struct check *check)
{
    struct v1_index *index = NULL;
    int result = v1_index_create(check->dir, V1_INDEX_NEW_NAME, check->seed, &index);

    if (result == 0)
        result = put_tree(check, index);
    if (result == 0) {
        put_data(check, index);
        v1_state_save(index, &check->state);
        result = v1_index_finish(index);
    }
    v1_index_close(index);
    if (result < 0)
        io_unlink(check->dir, V1_INDEX_NEW_NAME);
    return result;
}

/* In a segments directory, a catalog that needs local data must not hide one that stands alone. */
static bool can_have_catalog(const struct check *check)
{
    for (size_t i = 0; check->vault.dir >= 0 && i < check->model.ranges.count; i++)
        if (v1_extent_is_staged(&check->model.ranges.items[i].extent))
            return false;
    for (size_t i = 0; check->vault.dir >= 0 && i < check->segment_files.count; i++)
        if (check->segment_files.items[i].live > 0 &&
            check->segment_files.items[i].set != &check->vault)
            return false;
    return true;
}

/* Older files in a segments directory stay, since they may be another store's. */
static int write_catalog(struct check *check, const struct byte_list *file)
{
    if (check->vault.dir < 0)
        check->catalogs.dir = check->segments.dir;
    int fd = fileset_open(&check->catalogs, check->state.catalog_last, O_WRONLY | O_CREAT | O_EXCL);
    int result = fd < 0 ? fd : io_write(fd, file->items, file->count, 0);

    if (result == 0)
        result = io_finish(check->catalogs.dir, &fd);
    io_close(&fd);
    if (result < 0)
        return fail_errno(-result, "the index is repaired, but its catalog is not");
    for (size_t i = 0; result == 0 && check->vault.dir < 0 && i < check->catalog_ids.count; i++)
        result = fileset_remove(&check->catalogs, check->catalog_ids.items[i]);
    return result;
}

/* Records that were in the page cache only are about to be relied on. */
static int sync_data(struct check *check)
{
    struct fileset *sets[] = {&check->staging, &check->segments};
    int result = 0;

    for (size_t i = 0; result == 0 && i < COUNT_OF(sets); i++) {
        struct id_list ids = {0};
        result = v1_list(sets[i], &ids);
        for (size_t j = 0; result == 0 && j < ids.count; j++) {
            int fd = fileset_open(sets[i], ids.items[j], O_RDONLY);
            result = fd < 0 ? 0 : io_sync(fd);
            io_close(&fd);
        }
        result = result < 0 ? result : io_sync_dir(sets[i]->dir);
        LIST_FREE(&ids);
    }
    return result < 0 ? fail_errno(-result, "cannot sync the store's data") : 0;
}

static int write_markers(struct check *check)
{
    struct marker plain = {.format = V1_FORMAT};
    int result = check->takes_over ? v1_claim(check->vault.dir, &check->marker) : 0;

    memcpy(plain.uuid, check->marker.uuid, sizeof plain.uuid);
    if (result == 0 && check->vault_marker_fault)
        result = io_unlink(check->vault.dir, MARKER_COPY_NAME);
    if (result == 0 && check->vault_marker_fault)
        result = marker_write(check->vault.dir, MARKER_COPY_NAME, &plain);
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
    int result = rename_index(check, V1_INDEX_NEW_NAME, V1_REPAIRED_INDEX_NAME);

    if (result == 0)
        result = v1_evidence_take(evidence, check->dir, V1_INDEX_NAME);
    if (result == 0)
        result = v1_evidence_take(evidence, check->dir, V1_INDEX_LOG_NAME);
    if (result == 0)
        result = v1_evidence_take_unused(check, evidence);
    if (result == 0)
        result = write_markers(check);
    return result < 0 ? result : rename_index(check, V1_REPAIRED_INDEX_NAME, V1_INDEX_NAME);
}

/* Storage that went away during the check would have made its files look missing. */
static int confirm_vault(const struct check *check)
{
    struct marker marker;

    if (check->vault.dir < 0 ||
        marker_read(check->vault.dir, MARKER_COPY_NAME, &marker) == check->vault_marker_fault)
        return 0;
    return fail(ENOMEDIUM, "the segments directory %s went away", check->marker.segments_dir);
}

/* The repaired store must have ids left that the next check accepts. */
static int confirm_counters(const struct v1_state *state)
{
    if (max64(state->commit, max64(state->next_ino, state->next_chunk)) < MODEL_ID_MAX / 2 &&
        state->next_file < V1_FILE_ID_MAX / 2)
        return 0;
    return fail(EOVERFLOW,
                "the store has higher ids than bwtfs can have given; it is not repaired");
}

void v1_rebuild_store(struct check *check, const char *path)
{
    struct byte_list catalog = {0};
    int result = confirm_vault(check);

    if (result == 0)
        result = confirm_counters(&check->state);
    if (result == 0)
        result = make_directories(check, path);
    if (result == 0)
        result = sync_data(check);
    raise_counters(check);
    if (result == 0 && can_have_catalog(check))
        result = v1_base_encode(check, &catalog);
    if (result == 0)
        result = write_index(check);
    int evidence = result < 0 ? result : v1_evidence_collect(check);
    if (evidence < 0 && result == 0)
        io_unlink(check->dir, V1_INDEX_NEW_NAME);
    check->summary->repaired =
        v1_check_keep(check, evidence) && v1_check_keep(check, switch_over(check, evidence));
    io_close(&evidence);
    if (check->summary->repaired && catalog.count > 0)
        v1_check_keep(check, write_catalog(check, &catalog));
    LIST_FREE(&catalog);
}
