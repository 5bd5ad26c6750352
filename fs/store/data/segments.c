/* Appending to the open segment, reading from any, and the rows that describe them. */
#include "fs/store/core.h"
#include "fs/store/data/record.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>

#define ROOM_FOR_COMMIT (64 * KIB)

void segments_destroy(struct segments *segments)
{
    if (segments->open)
        shelf_put(&segments->shelf, segments->open);
    shelf_destroy(&segments->shelf);
    LIST_FREE(&segments->spent);
    LIST_FREE(&segments->unshipped);
}

bool segments_next(struct store *store, struct query *query, struct store_segment *segment)
{
    if (!index_next(store->index, query))
        return false;
    *segment = (struct store_segment){query_number(query, 0), query_number(query, 1),
                                      query_number(query, 2), query_number(query, 3) != 0, false};
    if (segment->id > 0 && segment->size <= UINT32_MAX && segment->live_size <= segment->size)
        return true;
    index_report_damage(store->index, "bad segment", segment->id);
    index_done(query);
    return false;
}

/* A segment that has no row yet comes back empty. */
static struct store_segment load(struct store *store, uint64_t id)
{
    struct store_segment segment = {.id = id};
    struct query *query =
        index_query(store->index, "SELECT * FROM segments WHERE id = ?", ROW(NUMBER(id)));

    segments_next(store, query, &segment);
    index_done(query);
    return segment;
}

/* A list that cannot grow loses nothing: the next segments_recover finds the file. */
static void remember(struct store *store, struct id_list *list, uint64_t id)
{
    if (!index_has_error(store->index) && LIST_PUSH(list, id) == 0)
        chores_wake(store);
}

static void save(struct store *store, const struct store_segment *segment)
{
    if (!segment->sealed || segment->live_size > 0) {
        index_put(store->index, TABLE_SEGMENTS,
                  ROW(NUMBER(segment->id), NUMBER(segment->size), NUMBER(segment->live_size),
                      NUMBER(segment->sealed)));
        return;
    }
    index_delete(store->index, TABLE_SEGMENTS, ROW(NUMBER(segment->id)));
    store->state.segments -= segment->size > 0;
    store->state.segment_bytes -= segment->size;
    remember(store, &store->segments.spent, segment->id);
}

void segments_account(struct store *store, uint64_t id, int64_t live_change)
{
    struct store_segment segment = load(store, id);

    segment.live_size += (uint64_t)live_change;
    if (segment.live_size > segment.size)
        index_report_damage(store->index, "wrong totals for segment", id);
    store->segments.any_shrunk |= live_change < 0;
    save(store, &segment);
}

static int seal_row(struct store *store, uint64_t id)
{
    int result = core_lock_to_change(store);

    if (result == 0) {
        struct store_segment segment = load(store, id);
        segment.sealed = true;
        store->segments.open_has_moved = false;
        save(store, &segment);
        if (vault_in_use(store) && segment.live_size > 0)
            remember(store, &store->segments.unshipped, id);
    }
    return core_unlock(store, result);
}

static int seal_open(struct store *store)
{
    struct segments *segments = &store->segments;
    int result = segments->open ? seal_row(store, segments->open->id) : 0;

    if (result == 0 && segments->open) {
        shelf_put(&segments->shelf, segments->open);
        segments->open = NULL;
        segments->open_size = 0;
    }
    return result;
}

int segments_seal_if(struct store *store, uint64_t last)
{
    struct segments *segments = &store->segments;

    pthread_mutex_lock(&segments->mutex);
    int result = segments->open && segments->open->id <= last ? seal_open(store) : 0;
    pthread_mutex_unlock(&segments->mutex);
    return result;
}

int segments_seal(struct store *store)
{
    return segments_seal_if(store, UINT64_MAX);
}

static int write_record(struct store *store, const uint8_t *record, uint32_t size)
{
    struct segments *segments = &store->segments;
    char name[SHELF_NAME_MAX];

    /* While a commit waits, the index on disk may still say that the store is closed. */
    if (store->commit.stuck || reserve_look(store).free < size + ROOM_FOR_COMMIT)
        return fail(ENOSPC, "the disk has no room for another chunk");
    if (!segments->open) {
        core_lock(store);
        uint64_t id = store->state.next_file++;
        int result = core_unlock(store, 0);
        if (result == 0)
            result = shelf_create(&segments->shelf, id, &segments->open);
        if (result < 0)
            return core_write_failed(store, result);
    }
    int result = io_write(segments->open->fd, record, size, segments->open_size);
    shelf_written(&segments->shelf, segments->open);
    if (result == 0)
        return 0;
    if (io_is_full(result) && io_truncate(segments->open->fd, segments->open_size) < 0)
        result = -EIO;
    shelf_name(&segments->shelf, segments->open->id, name);
    return core_write_failed(store, fail_errno(-result, "cannot write %s", name));
}

static int place_record(struct store *store, const struct chunk *chunk)
{
    struct segments *segments = &store->segments;
    struct chunk before;
    int result = core_lock_to_change(store);
    if (result < 0)
        return core_unlock(store, result);

    struct store_segment segment = load(store, segments->open->id);
    bool moves = chunks_load(store, chunk->id, &before);
    struct chunk after = moves ? before : *chunk;
    after.segment = segment.id;
    after.position = segments->open_size;
    if (!index_has_error(store->index)) {
        store->state.segments += segment.size == 0;
        store->state.segment_bytes += chunk->stored;
        segment.size = segments->open_size += chunk->stored;
        save(store, &segment);
        chunks_save(store, moves ? &before : NULL, &after);
        segments->open_has_moved |= moves;
        if (!moves)
            journal_add_chunk(&store->journal, chunk->id, chunk->checksum);
    }
    return core_unlock(store, 0);
}

int segments_append(struct store *store, const uint8_t *record, const struct chunk *chunk)
{
    struct segments *segments = &store->segments;
    int result = core_writable(store);

    pthread_mutex_lock(&segments->mutex);
    if (result == 0)
        result = write_record(store, record, chunk->stored);
    if (result == 0)
        result = place_record(store, chunk);
    if (result == 0 && segments->open_size >= store->options.segment_size)
        result = seal_open(store);
    pthread_mutex_unlock(&segments->mutex);
    return result;
}

static int read_from(struct store *store, struct shelf *shelf, const struct chunk *chunk,
                     uint8_t *record)
{
    struct record_header expected = {chunk->stored, chunk->id, chunk->checksum};
    struct shelf_file *file = NULL;
    int result = shelf_get(shelf, chunk->segment, &file);

    if (result == 0) {
        result = io_read_exact(file->fd, record, chunk->stored, chunk->position);
        shelf_put(shelf, file);
    }
    return result == 0 && !record_verify(store->seed, record, &expected) ? -EBADMSG : result;
}

int segments_read(struct store *store, const struct chunk *chunk, uint8_t *record)
{
    int result = read_from(store, &store->segments.shelf, chunk, record);

    if (result == -ENOENT && vault_in_use(store)) {
        result = read_from(store, &store->vault.shelf, chunk, record);
        if (result < 0 && result != -EBADMSG) {
            int attached = vault_attach(store);
            if (attached < 0)
                return fail(EIO, "%s", fail_cause(attached));
            result = read_from(store, &store->vault.shelf, chunk, record);
        }
    }
    if (result < 0)
        return shelf_read_failed(&store->segments.shelf, chunk->segment, chunk->position, result);
    return 0;
}

/* Cuts off what was appended after the last commit. */
static int cut_tail(struct store *store, const struct store_segment *segment)
{
    int fd = shelf_open(&store->segments.shelf, segment->id, O_WRONLY);
    int result = fd == -ENOENT ? 0 : fd < 0 ? fd : 0;

    if (fd >= 0 && io_size(fd) > (int64_t)segment->size) {
        result = io_truncate(fd, segment->size);
        if (result == 0)
            result = io_sync(fd);
        if (result < 0)
            result = fail_errno(-result, "cannot cut the unfinished end off a segment");
    }
    io_close(&fd);
    return result;
}

static int recover_one(struct store *store, uint64_t id, bool local)
{
    core_lock(store);
    struct store_segment segment = load(store, id);
    if (segment.size == 0)
        remember(store, &store->segments.spent, id);
    else if (local && segment.sealed && vault_in_use(store))
        remember(store, &store->segments.unshipped, id);
    int result = core_unlock(store, 0);

    if (result < 0 || segment.size == 0 || segment.sealed)
        return result;
    result = cut_tail(store, &segment);
    return result < 0 ? result : seal_row(store, id);
}

static int recover_shelf(struct store *store, const struct shelf *shelf)
{
    struct id_list ids = {0};
    int result = shelf_list(shelf, &ids);

    for (size_t i = 0; result == 0 && i < ids.count; i++)
        result = recover_one(store, ids.items[i], shelf == &store->segments.shelf);
    LIST_FREE(&ids);
    return result;
}

int segments_recover(struct store *store)
{
    int result = recover_shelf(store, &store->segments.shelf);

    return result < 0 ? result : recover_shelf(store, &store->vault.shelf);
}
