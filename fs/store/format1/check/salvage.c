/*
 * A table is read in order until a page fails. Ever longer jumps then find a key beyond the damage,
 * and reading backwards from there collects the rows that were jumped over.
 */
#include "fs/store/format1/check/salvage.h"

#include "fs/store/disk/io.h"
#include "fs/store/format1/state.h"
#include "fs/store/format1/vfs.h"

#include <fcntl.h>
#include <stdio.h>

#define PAGES_AT_ONCE 64
#define ROWS_PER_POLL 4096

static const struct {
    const char *forward, *backward;
} scans[] = {
#define SCANS(table, id, key, reversed)                                                            \
    {                                                                                              \
        "SELECT * FROM " table " WHERE " id " >= ? ORDER BY " key,                                 \
            "SELECT * FROM " table " WHERE " id " < ? ORDER BY " reversed                          \
    }
    [TABLE_INODES] = SCANS("inodes", "ino", "ino", "ino DESC"),
    [TABLE_NAMES] = SCANS("names", "dir", "dir, slot", "dir DESC, slot DESC"),
    [TABLE_EXTENTS] = SCANS("extents", "ino", "ino, off", "ino DESC, off DESC"),
    [TABLE_XATTRS] = SCANS("xattrs", "ino", "ino, name", "ino DESC, name DESC"),
    [TABLE_CHUNKS] = SCANS("chunks", "id", "id", "id DESC"),
    [TABLE_SEGMENTS] = SCANS("segments", "id", "id", "id DESC"),
};

/* Reading converts any value to the type that is asked for, but searching does not. */
static const char mistyped_sql[] =
    "SELECT 1 FROM names "
    "WHERE (typeof(dir), typeof(slot), typeof(name)) != ('integer', 'integer', 'blob') "
    "UNION ALL SELECT 1 FROM extents "
    "WHERE (typeof(ino), typeof(off), typeof(source)) != ('integer', 'integer', 'integer') "
    "UNION ALL SELECT 1 FROM xattrs WHERE (typeof(ino), typeof(name)) != ('integer', 'blob') "
    "UNION ALL SELECT 1 FROM chunks WHERE typeof(segment) != 'integer'";

struct reading {
    struct check *check;
    struct v1_index *index;
    struct salvage *salvage;
    bool reported; /* that the index is damaged; one page can fail in many ways */
    uint64_t rows, rows_max;
};

/* Whether the last query got through. */
static bool got_through(struct reading *reading)
{
    int result = v1_index_take_error(reading->index);

    if (result == -EIO && !reading->reported)
        v1_found(reading->check, CHECK_INDEX, "%s", fail_cause(result));
    else if (result != -EIO)
        v1_check_keep(reading->check, result);
    reading->reported |= result < 0;
    return result == 0;
}

/* After a crash a page may be torn, if the log has it whole; the log has its own checksums. */
static void verify_pages(struct reading *reading, const char *name)
{
    struct check *check = reading->check;
    uint8_t *pages = malloc((size_t)PAGES_AT_ONCE * INDEX_PAGE_SIZE);
    int fd = io_open(check->dir, name, O_RDONLY);
    int64_t size = fd < 0 ? fd : pages ? io_size(fd) : -ENOMEM;
    uint64_t count = v1_check_keep(check, size < 0 ? (int)size : 0) ? (uint64_t)size : 0;
    uint64_t bad = 0;
    uint64_t first_bad = 0;

    count = (count + INDEX_PAGE_SIZE - 1) / INDEX_PAGE_SIZE;
    for (uint64_t at = 0; at < count && v1_check_goes_on(check, 0, 0); at += PAGES_AT_ONCE) {
        ssize_t got =
            io_read(fd, pages, (size_t)PAGES_AT_ONCE * INDEX_PAGE_SIZE, at * INDEX_PAGE_SIZE);
        for (uint64_t i = 0; i < min64(PAGES_AT_ONCE, count - at); i++) {
            const uint8_t *page = pages + i * INDEX_PAGE_SIZE;
            /* A page that was freed as soon as it was added is never written. */
            if (got >= (ssize_t)((i + 1) * INDEX_PAGE_SIZE) &&
                (v1_vfs_page_is_sound(check->seed, at + i + 1, page) ||
                 all_zero(page, INDEX_PAGE_SIZE)))
                continue;
            first_bad = bad++ ? first_bad : at + i + 1;
        }
    }
    if (bad == 1)
        v1_found(check, CHECK_INDEX, "index page %" PRIu64 " fails its checksum", first_bad);
    else if (bad > 1)
        v1_found(check, CHECK_INDEX,
                 "%" PRIu64 " index pages fail their checksums, from page %" PRIu64, bad,
                 first_bad);
    reading->reported = bad > 0;
    io_close(&fd);
    free(pages);
}

static void verify_structure(struct reading *reading)
{
    struct v1_query *query = v1_index_query(reading->index, "PRAGMA integrity_check(1)", NULL);

    if (v1_index_next(reading->index, query)) {
        struct value verdict = v1_query_bytes(query, 0);
        if (verdict.number != 2 || memcmp(verdict.bytes, "ok", 2) != 0) {
            v1_found(reading->check, CHECK_INDEX, "the index fails SQLite's integrity check");
            reading->reported = true;
        }
    }
    v1_index_done(query);
    if (v1_index_find(reading->index, mistyped_sql, NULL, NULL))
        v1_found(reading->check, CHECK_INDEX, "the index has a key of the wrong type");
    got_through(reading);
}

static int take_segment(struct check *check, const struct value *row)
{
    struct v1_segment segment;

    return v1_segment_from_row(row, &segment) ? LIST_PUSH(&check->segment_rows, segment) : -EBADMSG;
}

static void take_row(struct reading *reading, enum table table, const struct value *row)
{
    struct check *check = reading->check;
    struct known_chunk chunk = {0};
    uint64_t id = (uint64_t)row[0].number;
    int result = -EBADMSG;

    if (table < TREE_TABLES)
        result = v1_model_apply(&check->model, table, false, row);
    else if (table == TABLE_SEGMENTS)
        result = take_segment(check, row);
    else if (v1_chunk_from_row(row, &chunk.row) && id <= MODEL_ID_MAX)
        result = LIST_PUSH(&check->chunks, chunk);
    if (result != -EBADMSG) {
        v1_check_keep(check, result);
        return;
    }
    v1_found(check, CHECK_INDEX,
             "the index's table of %s has a row for %" PRIu64 " that makes no sense",
             v1_table_shapes[table].name, id);
    if (table == TABLE_EXTENTS)
        CHECK_PUSH(check, &check->doubts, (struct span){id, 0, STORE_FILE_MAX});
}

/* Reads rows, and leaves the key of the last in `key`. Stops at any that is not past `limit`. */
static bool read_rows(struct reading *reading, enum table table, const char *sql, int64_t start,
                      const uint64_t limit[2], uint64_t key[2])
{
    struct v1_query *query = v1_index_query(reading->index, sql, ROW(NUMBER(start)));
    struct value row[COLUMNS_MAX];

    while (!reading->check->error && v1_index_next(reading->index, query)) {
        v1_query_row(query, table, row);
        uint64_t id = (uint64_t)row[0].number;
        uint64_t within =
            table == TABLE_NAMES || table == TABLE_EXTENTS ? (uint64_t)row[1].number : 0;
        if (limit && (id < limit[0] || (id == limit[0] && within < limit[1])))
            break;
        key[0] = id;
        key[1] = within;
        take_row(reading, table, row);
        /* Pages that lead to one another in a circle can give rows without end. */
        if (++reading->rows > reading->rows_max)
            v1_index_report_damage(reading->index,
                                   "more rows than fit in its size:", reading->rows);
        if (reading->rows % ROWS_PER_POLL == 0)
            v1_check_goes_on(reading->check, 0, 0);
    }
    v1_index_done(query);
    return got_through(reading);
}

/* The first column of a key from which the table can be read again; beyond all ids if none. */
static uint64_t find_footing(struct reading *reading, enum table table, uint64_t failed)
{
    for (uint64_t step = 1; failed < MODEL_ID_MAX && step < MODEL_ID_MAX; step *= 2) {
        v1_index_find(reading->index, scans[table].forward, ROW(NUMBER(failed + step)), NULL);
        if (got_through(reading))
            return failed + step;
    }
    return INT64_MAX;
}

static void read_table(struct reading *reading, enum table table)
{
    struct gap gap = {.table = table};
    int64_t start = INT64_MIN;

    while (!read_rows(reading, table, scans[table].forward, start, NULL, gap.after) &&
           !reading->check->error) {
        uint64_t failed = max64(gap.after[0], start < 0 ? 0 : (uint64_t)start);
        uint64_t footing =
            reading->rows > reading->rows_max ? INT64_MAX : find_footing(reading, table, failed);
        gap.before[0] = footing;
        gap.before[1] = 0;
        read_rows(reading, table, scans[table].backward, (int64_t)footing, gap.after, gap.before);
        reading->salvage->whole = false;
        if (table < TREE_TABLES)
            CHECK_PUSH(reading->check, &reading->salvage->gaps, gap);
        if (footing == INT64_MAX)
            return;
        start = (int64_t)footing;
        gap.after[0] = footing - 1;
        gap.after[1] = UINT64_MAX;
    }
}

void v1_salvage_index(struct check *check, const char *name, struct salvage *salvage)
{
    struct reading reading = {.check = check, .salvage = salvage};
    int result = check->dir < 0 ? fail(EUCLEAN, "the index is missing")
                                : v1_index_open(check->dir, name, check->seed, &reading.index);

    if (result == -EUCLEAN)
        v1_found(check, CHECK_INDEX, "%s", fail_cause(result));
    if (result == -EUCLEAN || !v1_check_keep(check, result))
        return;

    salvage->opened = true;
    reading.rows_max = v1_index_size(reading.index);
    if (v1_index_log_size(reading.index) == 0)
        verify_pages(&reading, name);
    v1_state_load(reading.index, &check->state);
    salvage->has_state = got_through(&reading);
    salvage->whole = salvage->has_state;
    for (enum table table = 0; table < TABLE_STATE; table++)
        read_table(&reading, table);
    if (!reading.reported && v1_check_goes_on(check, 0, 0))
        verify_structure(&reading);
    v1_index_close(reading.index);
    v1_model_settle(&check->model);
}
