/* Reading and changing rows, through cached prepared statements. */
#include "fs/store/index/connection.h"

#include <inttypes.h>
#include <stdio.h>

static sqlite3_stmt *statement_of(struct query *query)
{
    return (sqlite3_stmt *)query;
}

static void raise_error(struct index *index, int result)
{
    if (result < 0 && !index->error) {
        index->error = result;
        (void)snprintf(index->cause, sizeof index->cause, "%s", fail_cause(result));
    }
}

static sqlite3_stmt *prepare(struct index *index, const char *sql)
{
    struct map_slot *slot = map_add(&index->statements, (uintptr_t)sql);
    sqlite3_stmt *statement = slot ? slot->pointer : NULL;

    if (!slot || !index->db) {
        raise_error(index, slot ? fail(EIO, "the index is closed") : -ENOMEM);
    } else if (!statement) {
        int code =
            sqlite3_prepare_v3(index->db, sql, -1, SQLITE_PREPARE_PERSISTENT, &statement, NULL);
        raise_error(index, index_check(index, code));
        slot->pointer = statement;
    }
    return statement;
}

struct query *index_query(struct index *index, const char *sql, const struct value *parameters)
{
    sqlite3_stmt *statement = index->error ? NULL : prepare(index, sql);
    int count = statement && parameters ? sqlite3_bind_parameter_count(statement) : 0;

    for (int i = 0; i < count; i++) {
        const struct value *value = &parameters[i];
        int code = value->bytes ? sqlite3_bind_blob(statement, i + 1, value->bytes,
                                                    (int)value->number, SQLITE_STATIC)
                                : sqlite3_bind_int64(statement, i + 1, value->number);
        if (code != SQLITE_OK)
            raise_error(index, index_check(index, code));
    }
    return (struct query *)statement;
}

bool index_next(struct index *index, struct query *query)
{
    int code = query && !index->error ? sqlite3_step(statement_of(query)) : SQLITE_DONE;

    if (code == SQLITE_ROW)
        return true;
    if (code != SQLITE_DONE)
        raise_error(index, index_check(index, code));
    index_done(query);
    return false;
}

void index_done(struct query *query)
{
    sqlite3_reset(statement_of(query));
}

uint64_t query_number(struct query *query, int column)
{
    return (uint64_t)sqlite3_column_int64(statement_of(query), column);
}

struct value query_bytes(struct query *query, int column)
{
    const void *bytes = sqlite3_column_blob(statement_of(query), column);
    int size = bytes ? sqlite3_column_bytes(statement_of(query), column) : 0;

    return BYTES(bytes, size);
}

void query_row(struct query *query, enum table table, struct value row[COLUMNS_MAX])
{
    const struct table_shape *shape = &table_shapes[table];

    for (int i = 0; i < shape->columns; i++)
        row[i] = shape->blobs >> i & 1 ? query_bytes(query, i) : NUMBER(query_number(query, i));
}

bool index_find(struct index *index, const char *sql, const struct value *parameters,
                uint64_t *first)
{
    struct query *query = index_query(index, sql, parameters);

    if (!index_next(index, query))
        return false;
    if (first)
        *first = query_number(query, 0);
    index_done(query);
    return true;
}

static void change(struct index *index, enum table table, bool deleted, const struct value *values)
{
    const struct table_shape *shape = &table_shapes[table];

    index->changes += !index->error;
    index_find(index, deleted ? shape->remove : shape->put, values, NULL);
    if (!index->error && index->observer)
        index->observer(index->observer_context, table, deleted, values);
}

void index_put(struct index *index, enum table table, const struct value *row)
{
    change(index, table, false, row);
}

void index_delete(struct index *index, enum table table, const struct value *key)
{
    change(index, table, true, key);
}

uint64_t index_changes(const struct index *index)
{
    return index->changes;
}

void index_observe(struct index *index, index_observer *observer, void *context)
{
    index->observer = observer;
    index->observer_context = context;
}

void index_report_damage(struct index *index, const char *what, uint64_t id)
{
    raise_error(index, fail(EIO, "the index is damaged: %s %" PRIu64, what, id));
}

bool index_has_error(const struct index *index)
{
    return index->error != 0;
}

int index_take_error(struct index *index)
{
    int error = index->error;

    index->error = 0;
    return error ? fail(-error, "%s", index->cause) : 0;
}

bool index_rolled_back(const struct index *index)
{
    return !index->db || sqlite3_get_autocommit(index->db);
}
