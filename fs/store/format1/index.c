/* The connection to a format 1 index, and queries through cached prepared statements. */
#include "fs/store/format1/index.h"

#include "fs/store/base/map.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"
#include "fs/store/format1/vfs.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>

#define VALUE_SIZE_MAX (256 * 1024)

struct v1_index {
    sqlite3 *db;
    struct vfs vfs;
    const char *name;
    struct map statements; /* by the address of their SQL */
    int error;
    char cause[FAIL_TEXT_MAX];
};

/* Exclusive locking lets the log work without shared memory. */
static const char settings[] = "PRAGMA locking_mode = EXCLUSIVE;"
                               "PRAGMA cell_size_check = ON;"
                               "PRAGMA mmap_size = 0;"
                               "PRAGMA temp_store = MEMORY;"
                               "PRAGMA synchronous = NORMAL;"
                               "PRAGMA cache_size = -32768;";

/* Turns SQLite's result into 0 or a failure with its cause. */
static int outcome_of(struct v1_index *index, int code)
{
    int error = index->vfs.error;

    index->vfs.error = 0;
    if (code == SQLITE_OK)
        return 0;
    if (error)
        return fail(-error, "%s", index->vfs.cause);
    if ((code & 0xff) == SQLITE_NOMEM || code == SQLITE_IOERR_NOMEM)
        return fail(ENOMEM, "the index ran out of memory");
    return fail(EIO, "the index is damaged: %s", sqlite3_errstr(code));
}

static int execute(struct v1_index *index, const char *sql)
{
    return outcome_of(index, sqlite3_exec(index->db, sql, NULL, NULL, NULL));
}

/* What SQLite's documentation advises for a database from someone else. */
static int harden(sqlite3 *db)
{
    static const int switches[][2] = {
        {SQLITE_DBCONFIG_DEFENSIVE, 1},      {SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0},
        {SQLITE_DBCONFIG_ENABLE_TRIGGER, 0}, {SQLITE_DBCONFIG_ENABLE_VIEW, 0},
        {SQLITE_DBCONFIG_ENABLE_FKEY, 0},    {SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1},
    };
    static const int limits[][2] = {
        {SQLITE_LIMIT_LENGTH, VALUE_SIZE_MAX},
        {SQLITE_LIMIT_SQL_LENGTH, 4096},
        {SQLITE_LIMIT_COLUMN, 32},
        {SQLITE_LIMIT_EXPR_DEPTH, 32},
        {SQLITE_LIMIT_COMPOUND_SELECT, 4},
        {SQLITE_LIMIT_VDBE_OP, 25000},
        {SQLITE_LIMIT_FUNCTION_ARG, 8},
        {SQLITE_LIMIT_LIKE_PATTERN_LENGTH, 50},
        {SQLITE_LIMIT_VARIABLE_NUMBER, COLUMNS_MAX},
        {SQLITE_LIMIT_TRIGGER_DEPTH, 1},
        {SQLITE_LIMIT_ATTACHED, 0},
    };
    int code = sqlite3_drop_modules(db, NULL);

    for (size_t i = 0; i < COUNT_OF(limits); i++)
        sqlite3_limit(db, limits[i][0], limits[i][1]);
    for (size_t i = 0; code == SQLITE_OK && i < COUNT_OF(switches); i++)
        code = sqlite3_db_config(db, switches[i][0], switches[i][1], NULL);
    return code;
}

/* `*out` is for the caller to close, whatever this returns. */
static int start(int dir, const char *name, uint64_t seed, bool create, struct v1_index **out)
{
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX | SQLITE_OPEN_EXRESCODE |
                (create ? SQLITE_OPEN_CREATE : 0);
    struct v1_index *index = calloc(1, sizeof *index);

    *out = index;
    if (!index)
        return -ENOMEM;
    index->name = name;
    int result = v1_vfs_open(&index->vfs, dir, name, seed, !create);
    if (result == 0)
        result = outcome_of(index, sqlite3_open_v2(name, &index->db, flags, index->vfs.name));
    if (result == 0)
        result = outcome_of(index, harden(index->db));
    return result < 0 ? result : execute(index, settings);
}

void v1_index_close(struct v1_index *index)
{
    if (!index)
        return;
    for (size_t i = 0; i < index->statements.capacity; i++)
        if (index->statements.slots[i].key)
            sqlite3_finalize(index->statements.slots[i].pointer);
    map_clear(&index->statements);
    sqlite3_close(index->db);
    v1_vfs_close(&index->vfs);
    free(index);
}

static int make_tables(struct v1_index *index)
{
    int reserved = INDEX_PAGE_CHECK_SIZE;
    int result = execute(index, "PRAGMA page_size = 4096; PRAGMA auto_vacuum = NONE");

    if (result == 0)
        result = outcome_of(
            index, sqlite3_file_control(index->db, "main", SQLITE_FCNTL_RESERVE_BYTES, &reserved));
    if (result == 0)
        result = execute(index, "BEGIN");
    for (size_t i = 0; result == 0 && i < v1_schema_statement_count; i++)
        result = execute(index, v1_schema_statements[i]);
    return result;
}

int v1_index_create(int dir, const char *name, uint64_t seed, struct v1_index **index)
{
    int result = io_unlink(dir, name);

    *index = NULL;
    if (result < 0)
        return fail_errno(-result, "cannot delete %s", name);
    result = start(dir, name, seed, true, index);
    if (result == 0)
        result = make_tables(*index);
    if (result < 0) {
        v1_index_close(*index);
        *index = NULL;
    }
    return result;
}

/* The format asks for write-ahead logging, and switching to it also syncs the file. */
int v1_index_finish(struct v1_index *index)
{
    int result = v1_index_take_error(index);

    return result < 0 ? result : execute(index, "COMMIT; PRAGMA journal_mode = WAL");
}

static bool is_in_schema(struct value sql)
{
    for (size_t i = 0; i < v1_schema_statement_count; i++)
        if (strlen(v1_schema_statements[i]) == (size_t)sql.number &&
            memcmp(v1_schema_statements[i], sql.bytes, (size_t)sql.number) == 0)
            return true;
    return false;
}

static int begin(struct v1_index *index)
{
    struct v1_query *query = v1_index_query(index, "SELECT sql FROM sqlite_schema", NULL);
    size_t found = 0;
    bool foreign = false;

    while (v1_index_next(index, query)) {
        foreign |= !is_in_schema(v1_query_bytes(query, 0));
        found++;
    }
    query = v1_index_query(index, "PRAGMA journal_mode", NULL);
    while (v1_index_next(index, query)) {
        struct value mode = v1_query_bytes(query, 0);
        foreign |= mode.number != 3 || memcmp(mode.bytes, "wal", 3) != 0;
    }
    int result = v1_index_take_error(index);
    if (result == 0 && (foreign || found != v1_schema_statement_count))
        result = fail(EIO, "the index does not have the tables of a store");
    return result < 0 ? result : execute(index, "PRAGMA query_only = ON; BEGIN");
}

int v1_index_open(int dir, const char *name, uint64_t seed, struct v1_index **index)
{
    int result = start(dir, name, seed, false, index);

    if (result == 0)
        result = begin(*index);
    if (result == 0)
        return 0;
    v1_index_close(*index);
    *index = NULL;
    if (result == -ENOENT)
        return fail(EUCLEAN, "the index is missing");
    bool damaged = result == -EIO || result == -EFBIG || result == -EINVAL || result == -ELOOP;
    return damaged ? fail(EUCLEAN, "%s", fail_cause(result)) : result;
}

uint64_t v1_index_log_size(const struct v1_index *index)
{
    return index->vfs.log.count;
}

uint64_t v1_index_size(const struct v1_index *index)
{
    struct stat st;
    bool found = fstatat(index->vfs.dir, index->name, &st, 0) == 0;

    return (found ? (uint64_t)st.st_size : 0) + v1_index_log_size(index);
}

static sqlite3_stmt *statement_of(struct v1_query *query)
{
    return (sqlite3_stmt *)query;
}

static void raise_error(struct v1_index *index, int result)
{
    if (result < 0 && !index->error) {
        index->error = result;
        (void)snprintf(index->cause, sizeof index->cause, "%s", fail_cause(result));
    }
}

static sqlite3_stmt *prepare(struct v1_index *index, const char *sql)
{
    struct map_slot *slot = map_add(&index->statements, (uintptr_t)sql);
    sqlite3_stmt *statement = slot ? slot->pointer : NULL;

    if (!slot) {
        raise_error(index, -ENOMEM);
    } else if (!statement) {
        int code =
            sqlite3_prepare_v3(index->db, sql, -1, SQLITE_PREPARE_PERSISTENT, &statement, NULL);
        raise_error(index, outcome_of(index, code));
        slot->pointer = statement;
    }
    return statement;
}

struct v1_query *v1_index_query(struct v1_index *index, const char *sql,
                                const struct value *parameters)
{
    sqlite3_stmt *statement = index->error ? NULL : prepare(index, sql);
    int count = statement && parameters ? sqlite3_bind_parameter_count(statement) : 0;

    for (int i = 0; i < count; i++) {
        const struct value *value = &parameters[i];
        int code = value->bytes ? sqlite3_bind_blob(statement, i + 1, value->bytes,
                                                    (int)value->number, SQLITE_STATIC)
                                : sqlite3_bind_int64(statement, i + 1, value->number);
        if (code != SQLITE_OK)
            raise_error(index, outcome_of(index, code));
    }
    return (struct v1_query *)statement;
}

bool v1_index_next(struct v1_index *index, struct v1_query *query)
{
    int code = query && !index->error ? sqlite3_step(statement_of(query)) : SQLITE_DONE;

    if (code == SQLITE_ROW)
        return true;
    if (code != SQLITE_DONE)
        raise_error(index, outcome_of(index, code));
    v1_index_done(query);
    return false;
}

void v1_index_done(struct v1_query *query)
{
    sqlite3_reset(statement_of(query));
}

static uint64_t query_number(struct v1_query *query, int column)
{
    return (uint64_t)sqlite3_column_int64(statement_of(query), column);
}

struct value v1_query_bytes(struct v1_query *query, int column)
{
    const void *bytes = sqlite3_column_blob(statement_of(query), column);
    int size = bytes ? sqlite3_column_bytes(statement_of(query), column) : 0;

    return BYTES(bytes, size);
}

void v1_query_row(struct v1_query *query, enum table table, struct value row[COLUMNS_MAX])
{
    const struct table_shape *shape = &v1_table_shapes[table];

    for (int i = 0; i < shape->columns; i++)
        row[i] = shape->blobs >> i & 1 ? v1_query_bytes(query, i) : NUMBER(query_number(query, i));
}

bool v1_index_find(struct v1_index *index, const char *sql, const struct value *parameters,
                   uint64_t *first)
{
    struct v1_query *query = v1_index_query(index, sql, parameters);

    if (!v1_index_next(index, query))
        return false;
    if (first)
        *first = query_number(query, 0);
    v1_index_done(query);
    return true;
}

void v1_index_put(struct v1_index *index, enum table table, const struct value *row)
{
    v1_index_find(index, v1_table_shapes[table].put, row, NULL);
}

void v1_index_report_damage(struct v1_index *index, const char *what, uint64_t id)
{
    raise_error(index, fail(EIO, "the index is damaged: %s %" PRIu64, what, id));
}

int v1_index_take_error(struct v1_index *index)
{
    int error = index->error;

    index->error = 0;
    return error ? fail(-error, "%s", index->cause) : 0;
}
