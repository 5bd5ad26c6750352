/* The life of the index's connection: creating, opening, committing, checkpointing, rewriting. */
#include "fs/store/index/connection.h"

#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#define VALUE_SIZE_MAX (256 * 1024)

/*
 * Exclusive locking lets the log work without shared memory. With synchronous=NORMAL, SQLite
 * syncs the database in a checkpoint; syncing the log is wal_flush's job.
 */
static const char settings[] = "PRAGMA locking_mode = EXCLUSIVE;"
                               "PRAGMA cell_size_check = ON;"
                               "PRAGMA mmap_size = 0;"
                               "PRAGMA temp_store = MEMORY;"
                               "PRAGMA synchronous = NORMAL;"
                               "PRAGMA wal_autocheckpoint = 0;"
                               "PRAGMA secure_delete = FAST;"
                               "PRAGMA cache_size = -32768;";

int index_check(struct index *index, int code)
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

static int execute(struct index *index, const char *sql)
{
    return index_check(index, sqlite3_exec(index->db, sql, NULL, NULL, NULL));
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
        {SQLITE_LIMIT_ATTACHED, 1}, /* for VACUUM */
    };
    int code = sqlite3_drop_modules(db, NULL);

    for (size_t i = 0; i < COUNT_OF(limits); i++)
        sqlite3_limit(db, limits[i][0], limits[i][1]);
    for (size_t i = 0; code == SQLITE_OK && i < COUNT_OF(switches); i++)
        code = sqlite3_db_config(db, switches[i][0], switches[i][1], NULL);
    return code;
}

static int connect_database(struct index *index, int flags)
{
    flags |= SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX | SQLITE_OPEN_EXRESCODE;
    int result =
        index_check(index, sqlite3_open_v2(index->name, &index->db, flags, index->vfs.name));
    if (result == 0)
        result = index_check(index, harden(index->db));
    return result < 0 ? result : execute(index, settings);
}

static void disconnect(struct index *index)
{
    for (size_t i = 0; i < index->statements.capacity; i++)
        if (index->statements.slots[i].key)
            sqlite3_finalize(index->statements.slots[i].pointer);
    map_clear(&index->statements);
    sqlite3_close(index->db);
    index->db = NULL;
}

void index_close(struct index *index)
{
    if (!index)
        return;
    disconnect(index);
    vfs_close(&index->vfs);
    free(index);
}

/* `*out` is for the caller to close, whatever this returns. */
static int start(int dir, const char *name, uint64_t seed, bool read_only, int flags,
                 struct index **out)
{
    struct index *index = calloc(1, sizeof *index);

    *out = index;
    if (!index)
        return -ENOMEM;
    index->name = name;
    int result = vfs_open(&index->vfs, dir, name, seed, read_only);
    return result < 0 ? result : connect_database(index, flags);
}

static int make_tables(struct index *index)
{
    int reserved = INDEX_PAGE_CHECK_SIZE;
    int result = execute(index, "PRAGMA page_size = 4096; PRAGMA auto_vacuum = NONE");

    if (result == 0)
        result = index_check(
            index, sqlite3_file_control(index->db, "main", SQLITE_FCNTL_RESERVE_BYTES, &reserved));
    if (result == 0)
        result = execute(index, "BEGIN");
    for (size_t i = 0; result == 0 && i < schema_statement_count; i++)
        result = execute(index, schema_statements[i]);
    return result < 0 ? result : execute(index, "COMMIT");
}

/* Switches a new database to write-ahead logging, which also syncs it. */
static int finish_database(int dir, const char *name, uint64_t seed, bool empty)
{
    struct index *index = NULL;
    int result = start(dir, name, seed, false, SQLITE_OPEN_CREATE, &index);

    if (result == 0 && empty)
        result = make_tables(index);
    if (result == 0)
        result = execute(index, "PRAGMA journal_mode = WAL");
    index_close(index);
    return result;
}

static int remove_database(int dir, const char *name)
{
    char log[WAL_NAME_MAX];

    (void)snprintf(log, sizeof log, "%s-wal", name);
    int result = io_unlink(dir, log);
    if (result == 0)
        result = io_unlink(dir, name);
    return result < 0 ? fail_errno(-result, "cannot delete %s", name) : 0;
}

int index_create(int dir, const char *name, uint64_t seed)
{
    int result = remove_database(dir, name);

    return result < 0 ? result : finish_database(dir, name, seed, true);
}

static bool is_in_schema(struct value sql)
{
    for (size_t i = 0; i < schema_statement_count; i++)
        if (strlen(schema_statements[i]) == (size_t)sql.number &&
            memcmp(schema_statements[i], sql.bytes, (size_t)sql.number) == 0)
            return true;
    return false;
}

static int begin(struct index *index)
{
    struct query *query = index_query(index, "SELECT sql FROM sqlite_schema", NULL);
    size_t found = 0;
    bool foreign = false;

    while (index_next(index, query)) {
        foreign |= !is_in_schema(query_bytes(query, 0));
        found++;
    }
    /* Without a log, SQLite would write straight into the database. */
    query = index_query(index, "PRAGMA journal_mode", NULL);
    while (index_next(index, query)) {
        struct value mode = query_bytes(query, 0);
        foreign |= mode.number != 3 || memcmp(mode.bytes, "wal", 3) != 0;
    }
    int result = index_take_error(index);
    if (result == 0 && (foreign || found != schema_statement_count))
        result = fail(EIO, "the index does not have the tables of a store");
    if (result == 0 && index->vfs.read_only)
        result = execute(index, "PRAGMA query_only = ON");
    return result < 0 ? result : execute(index, "BEGIN");
}

int index_open(int dir, const char *name, uint64_t seed, bool read_only, struct index **index)
{
    int result = start(dir, name, seed, read_only, 0, index);

    if (result == 0)
        result = begin(*index);
    if (result == 0)
        return 0;
    index_close(*index);
    *index = NULL;
    if (result == -ENOENT)
        return fail(EUCLEAN, "the index is missing");
    bool damaged = result == -EIO || result == -EFBIG || result == -EINVAL || result == -ELOOP;
    return damaged ? fail(EUCLEAN, "%s", fail_cause(result)) : result;
}

int index_commit(struct index *index)
{
    index_find(index, "COMMIT", NULL, NULL);
    if (!index_has_error(index))
        wal_mark_commit(&index->vfs.wal);
    index_find(index, "BEGIN", NULL, NULL);
    return index_take_error(index);
}

void index_rollback(struct index *index)
{
    if (!index_rolled_back(index))
        execute(index, "ROLLBACK");
    if (index->db)
        execute(index, "BEGIN");
}

int index_flush(struct index *index)
{
    return wal_flush(&index->vfs.wal);
}

int index_checkpoint(struct index *index)
{
    if (index_log_size(index) == 0)
        return 0;

    int result = execute(index, "COMMIT");
    if (result < 0)
        return result;
    result = index_check(index, sqlite3_wal_checkpoint_v2(index->db, "main",
                                                          SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL));
    int resumed = execute(index, "BEGIN");
    return resumed < 0 ? resumed : result;
}

void index_grow_log(struct index *index, uint64_t size)
{
    wal_grow(&index->vfs.wal, size);
}

int index_shrink_log(struct index *index)
{
    return wal_shrink(&index->vfs.wal);
}

static int write_copy(struct index *index)
{
    const struct vfs *vfs = &index->vfs;
    int result = remove_database(vfs->dir, INDEX_NEW_NAME);

    if (result == 0)
        result = execute(index, "VACUUM INTO '" INDEX_NEW_NAME "'");
    return result < 0 ? result : finish_database(vfs->dir, INDEX_NEW_NAME, vfs->seed, false);
}

int index_rewrite(struct index *index)
{
    int dir = index->vfs.dir;
    int result = execute(index, "COMMIT");
    if (result < 0)
        return result;

    result = write_copy(index);
    disconnect(index);
    if (result == 0) {
        result = io_rename(dir, INDEX_NEW_NAME, index->name);
        if (result == 0)
            result = io_sync_dir(dir);
        if (result < 0)
            result = fail(EIO, "cannot replace the index: %s", strerrordesc_np(-result));
    } else {
        io_unlink(dir, INDEX_NEW_NAME);
    }
    int reopened = connect_database(index, 0);
    if (reopened == 0)
        reopened = begin(index);
    if (reopened < 0)
        disconnect(index);
    return reopened < 0 ? fail(EIO, "%s", fail_cause(reopened)) : result;
}

uint64_t index_log_size(const struct index *index)
{
    return index->vfs.wal.image.count;
}

struct index_usage index_usage(struct index *index)
{
    uint64_t pages = 0;
    uint64_t unused = 0;

    index_find(index, "PRAGMA page_count", NULL, &pages);
    index_find(index, "PRAGMA freelist_count", NULL, &unused);
    return (struct index_usage){excess(pages, unused) * INDEX_PAGE_SIZE, unused * INDEX_PAGE_SIZE};
}

uint64_t index_disk_size(const struct index *index)
{
    const char *names[] = {index->name, index->vfs.wal.name};
    uint64_t size = 0;
    struct stat st;

    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (fstatat(index->vfs.dir, names[i], &st, AT_SYMLINK_NOFOLLOW) == 0)
            size += (uint64_t)st.st_blocks * 512;
    return size;
}
