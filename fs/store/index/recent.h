/* Changes to rows that are not yet in pages, sorted by key for each table. Not locked. */
#ifndef STORE_INDEX_RECENT_H
#define STORE_INDEX_RECENT_H

#include "fs/store/index/tables.h"

#include <stddef.h>

enum recent_kind {
    RECENT_PUT,
    RECENT_DELETE, /* only the key counts */
    RECENT_INSERT, /* a put of a key that no older state has, so that deleting it leaves no trace */
};

struct recent_node {
    struct row row;
    enum recent_kind kind;
    struct recent_node *next[]; /* the first is the next in order */
};

struct recent;

struct recent *recent_new(void);
void recent_free(struct recent *recent); /* takes NULL */

/* The memory that it takes. */
size_t recent_size(const struct recent *recent);

/* Copies the row. Returns 0 or -ENOMEM. */
int recent_apply(struct recent *recent, enum table table, enum recent_kind kind,
                 const struct row *row);

/* Takes back the changes from the key `first` up to and with the node `last`. They stay readable.
 */
void recent_forget(struct recent *recent, enum table table, const uint64_t *first,
                   const struct recent_node *last);

/* The first change from `key` on, and the last before it if `before` is given; NULL for none. */
const struct recent_node *recent_seek(const struct recent *recent, enum table table,
                                      const uint64_t *key, const struct recent_node **before);

const struct recent_node *recent_first(const struct recent *recent, enum table table);

#endif
