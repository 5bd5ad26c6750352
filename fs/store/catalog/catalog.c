/* Writing logs and bases of the catalog, and deleting the files that a base replaces. */
#include "fs/store/catalog/catalog.h"

#include "fs/store/catalog/file.h"
#include "fs/store/core.h"

#define SLICE_ROWS 512
#define DISK_BLOCK (4 * KIB)
#define KEY_BYTES_MAX 256

/* The key of the last row that was copied. */
struct cursor {
    struct value key[2];
    uint8_t bytes[KEY_BYTES_MAX];
};

/* In a crafted index, keys can come out of order, and a scan would then never end. */
static bool follows(const struct cursor *cursor, const struct table_shape *shape,
                    const struct value *row)
{
    const struct value *last = cursor->key;

    if (row[0].number != last[0].number || shape->keys == 1)
        return row[0].number > last[0].number;
    if (!row[1].bytes)
        return row[1].number > last[1].number;
    int order = memcmp(row[1].bytes, cursor->bytes,
                       (size_t)min64((uint64_t)row[1].number, (uint64_t)last[1].number));
    return order ? order > 0 : row[1].number > last[1].number;
}

static void copy_row(struct store *store, enum table table, const struct value *row)
{
    struct chunk chunk;

    if (table != TABLE_CHUNKS)
        journal_add(store, table, false, row);
    else if (chunk_from_row(row, &chunk))
        journal_add_chunk(&store->journal, chunk.id, chunk.checksum);
}

/* Locked. Returns the number of rows. */
static int copy_slice(struct store *store, enum table table, struct cursor *cursor)
{
    const struct table_shape *shape = &table_shapes[table];
    struct value row[COLUMNS_MAX];
    struct cursor after = *cursor;
    int rows = 0;

    if (after.key[1].bytes)
        after.key[1].bytes = after.bytes;
    struct query *query = index_query(store->index, shape->scan, after.key);
    while (rows < SLICE_ROWS && store->journal.bytes.count < 4 * CATALOG_BLOCK_SIZE &&
           index_next(store->index, query)) {
        query_row(query, table, row);
        if ((row[1].bytes && row[1].number > KEY_BYTES_MAX) || !follows(cursor, shape, row)) {
            index_report_damage(store->index, "bad key at", (uint64_t)row[0].number);
            break;
        }
        copy_row(store, table, row);
        memcpy(cursor->key, row, sizeof cursor->key);
        if (row[1].bytes)
            memcpy(cursor->bytes, row[1].bytes, (size_t)row[1].number);
        rows++;
    }
    index_done(query);
    return rows;
}

/*
 * The store goes on changing meanwhile. Rows and changes share the journal, in the order in which
 * they happened, so replaying it still ends at exactly the last commit.
 */
static int copy_table(struct store *store, enum table table, struct catalog_file *file)
{
    struct cursor cursor = {.key = {NUMBER(-1), NUMBER(0)}};

    for (int rows = 1; rows > 0;) {
        core_lock(store);
        int result = journal_take(&store->journal, store->journal.bytes.count, &file->entries);
        rows = core_unlock(store, result < 0 ? result : copy_slice(store, table, &cursor));
        result = rows < 0 ? rows : catalog_file_drain(file);
        if (result < 0)
            return result;
    }
    return 0;
}

static int take_committed(struct store *store, struct catalog_file *file)
{
    int result = store_sync(store);
    if (result < 0)
        return result;

    core_lock(store);
    struct journal_mark mark = store->journal.durable;
    file->label.commit = mark.commit;
    file->label.time = (uint64_t)wall_time().tv_sec;
    file->label.next_ino = mark.next_ino;
    file->label.next_chunk = mark.next_chunk;
    return core_unlock(store, journal_take(&store->journal, mark.size, &file->entries));
}

/* Locked. */
static void record_file(struct store *store, const struct catalog_label *label)
{
    struct state *state = &store->state;
    uint64_t size = CATALOG_HEADER_SIZE + label->body_size + CATALOG_TRAILER_SIZE;

    size += -size % DISK_BLOCK;
    state->catalog_last = label->id;
    state->catalog_hash = label->body_hash;
    state->catalog_log_bytes += size;
    if (!label->previous) {
        state->catalog_first = label->id;
        state->catalog_base_bytes = size;
        state->catalog_log_bytes = 0;
    }
    commit_schedule(store);
}

static int write_file(struct store *store, bool base, int (*before_trailer)(struct store *store))
{
    struct catalog_file file;

    core_lock(store);
    uint64_t id = store->state.next_file++;
    uint64_t previous = base ? 0 : store->state.catalog_last;
    uint64_t previous_hash = base ? 0 : store->state.catalog_hash;
    if (base)
        journal_restart(&store->journal, false);
    core_unlock(store, 0);

    int result =
        catalog_file_begin(&file, &store->catalogs, store->seed, id, previous, previous_hash);
    for (int table = 0; base && result == 0 && table <= TABLE_CHUNKS; table++)
        result = copy_table(store, (enum table)table, &file);
    if (result == 0)
        result = take_committed(store, &file);
    if (result == 0 && before_trailer)
        result = before_trailer(store);
    result = catalog_file_end(&file, result);

    core_lock(store);
    if (result == 0) {
        record_file(store, &file.label);
    } else {
        journal_restart(&store->journal, true);
    }
    return core_unlock(store, result);
}

static int delete_replaced(struct store *store)
{
    struct id_list ids = {0};

    core_lock(store);
    uint64_t first = store->state.catalog_first;
    core_unlock(store, 0);
    int result = store_sync(store);
    if (result == 0)
        result = shelf_list(&store->catalogs, &ids);
    for (size_t i = 0; result == 0 && i < ids.count && ids.items[i] < first; i++)
        result = shelf_remove(&store->catalogs, ids.items[i]);
    LIST_FREE(&ids);
    return result;
}

int catalog_update(struct store *store, bool at_rest, int (*before_trailer)(struct store *store))
{
    int result = store_sync(store);
    if (result < 0)
        return result;

    struct room room = reserve_look(store);
    core_lock(store);
    const struct state *state = &store->state;
    bool broken = store->journal.broken;
    bool changed = store->journal.durable.size > 0;
    uint64_t logs = state->catalog_log_bytes + store->journal.durable.size / 4;
    uint64_t base = state->catalog_base_bytes;
    /* A few deletions can take away most of a base, which is then larger than its original. */
    bool outgrown =
        at_rest ? logs > base / 8 || base > index_usage(store->index).used : logs > base + MIB;
    bool fits = vault_in_use(store) || room.free > base + base / 4;
    if (broken)
        store->journal.since = now_ms(); /* which puts off the next try */
    core_unlock(store, 0);

    if (broken && !fits)
        return fail(ENOSPC, "the disk has no room for the catalog");
    if (!broken && (!fits || !outgrown))
        return changed ? write_file(store, false, before_trailer) : 0;
    result = write_file(store, true, before_trailer);
    return result < 0 ? result : delete_replaced(store);
}
