/*
 * A format 1 index: one SQLite connection, which either reads an old index or fills a new one. Not
 * thread-safe.
 *
 * Errors in queries are sticky. After the first, queries find nothing and changes do nothing, so
 * an operation need not check each step: it collects the outcome once, with v1_index_take_error.
 */
#ifndef V1_INDEX_H
#define V1_INDEX_H

#include "fs/store/format1/schema.h"

struct v1_index;
struct v1_query;

/* -EUCLEAN if it is missing, damaged, another store's, or has other tables than the schema's. */
int v1_index_open(int dir, const char *name, uint64_t seed, struct v1_index **index);
/* Begins an index with empty tables, in place of any file of that name. */
int v1_index_create(int dir, const char *name, uint64_t seed, struct v1_index **index);
void v1_index_put(struct v1_index *index, enum table table, const struct value *row);
/* Makes a new index durable, but for its name. */
int v1_index_finish(struct v1_index *index);
void v1_index_close(struct v1_index *index); /* takes NULL */

/*
 * Starts a query. `sql` must be a constant, since its address names the prepared statement, and
 * the bytes in `parameters` must outlive the query. Read on until v1_index_next says false, or stop
 * with v1_index_done.
 */
struct v1_query *v1_index_query(struct v1_index *index, const char *sql,
                                const struct value *parameters);
bool v1_index_next(struct v1_index *index, struct v1_query *query);
void v1_index_done(struct v1_query *query);
/* Valid until the next row. */
struct value v1_query_bytes(struct v1_query *query, int column);
/* Reads all columns of a row of `table`. */
void v1_query_row(struct v1_query *query, enum table table, struct value row[COLUMNS_MAX]);

/* Whether the query has a row; `first` (or NULL) receives its first column. */
bool v1_index_find(struct v1_index *index, const char *sql, const struct value *parameters,
                   uint64_t *first);

/* Raises the sticky error for a row that makes no sense. */
void v1_index_report_damage(struct v1_index *index, const char *what, uint64_t id);
/* Returns and clears the sticky error. */
int v1_index_take_error(struct v1_index *index);

/* Of the write-ahead log that a crash left. */
uint64_t v1_index_log_size(const struct v1_index *index);
/* In bytes, with the log. No sound table has more rows than this. */
uint64_t v1_index_size(const struct v1_index *index);

#endif
