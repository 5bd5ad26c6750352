/*
 * The index: one SQLite connection, always inside a transaction that index_commit ends and begins
 * again. Not thread-safe, apart from index_flush.
 *
 * Errors in queries are sticky. After the first, queries find nothing and changes do nothing, so
 * an operation need not check each step: it collects the outcome once, with index_take_error.
 */
#ifndef STORE_INDEX_INDEX_H
#define STORE_INDEX_INDEX_H

#include "fs/store/index/schema.h"

#include <stdbool.h>

#define INDEX_NAME "index.db"
#define INDEX_NEW_NAME "index.new"

struct index;
struct query;

/* Told of each row that is put, or of each key that is deleted. */
typedef void index_observer(void *context, enum table table, bool deleted,
                            const struct value *values);

/* Makes an index with empty tables, in place of any file of that name. Durable but for its name. */
int index_create(int dir, const char *name, uint64_t seed);
/* -EUCLEAN if it is missing, damaged, another store's, or has other tables than the schema's. */
int index_open(int dir, const char *name, uint64_t seed, bool read_only, struct index **index);
/* Drops whatever has not been flushed. */
void index_close(struct index *index);

void index_observe(struct index *index, index_observer *observer, void *context);

/* ---- Rows ---- */

/*
 * Starts a query. `sql` must be a constant, since its address names the prepared statement, and
 * the bytes in `parameters` must outlive the query. Read on until index_next says false, or stop
 * with index_done.
 */
struct query *index_query(struct index *index, const char *sql, const struct value *parameters);
bool index_next(struct index *index, struct query *query);
void index_done(struct query *query);
uint64_t query_number(struct query *query, int column);
/* Valid until the next row. */
struct value query_bytes(struct query *query, int column);
/* Reads all columns of a row of `table`. */
void query_row(struct query *query, enum table table, struct value row[COLUMNS_MAX]);

/* Whether the query has a row; `first` (or NULL) receives its first column. */
bool index_find(struct index *index, const char *sql, const struct value *parameters,
                uint64_t *first);

void index_put(struct index *index, enum table table, const struct value *row);
void index_delete(struct index *index, enum table table, const struct value *key);

/* How many puts and deletes have been tried. */
uint64_t index_changes(const struct index *index);

/* Raises the sticky error for a row that makes no sense. */
void index_report_damage(struct index *index, const char *what, uint64_t id);
bool index_has_error(const struct index *index);
/* Returns and clears the sticky error. */
int index_take_error(struct index *index);
/* Whether an error made SQLite drop the changes since the last commit. */
bool index_rolled_back(const struct index *index);

/* ---- Durability ---- */

/* Ends the transaction in memory; no query may be open. */
int index_commit(struct index *index);
/* Drops the changes since the last commit. */
void index_rollback(struct index *index);
/* Makes the last commit durable. May run beside queries. After -ENOSPC it may be tried again. */
int index_flush(struct index *index);
/* Moves the log into the database. All changes must be committed and flushed. */
int index_checkpoint(struct index *index);
/* Takes disk space for a log of this size, if there is any. Not beside index_flush. */
void index_grow_log(struct index *index, uint64_t size);
/* After a checkpoint: gives back the log's disk space. */
int index_shrink_log(struct index *index);
/* After a checkpoint: replaces the database by a copy without slack. */
int index_rewrite(struct index *index);

uint64_t index_log_size(const struct index *index);
/* The database and its log, as du counts. */
uint64_t index_disk_size(const struct index *index);

/* The bytes of the database's pages that hold rows, and of those that hold none. */
struct index_usage {
    uint64_t used, unused;
};

struct index_usage index_usage(struct index *index);

#endif
