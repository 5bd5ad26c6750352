/*
 * A draft is the next manifest while it is being made. Rows are put into it in any order and any
 * number, are merged into pages whenever they take much memory, and become the store's state all at
 * once, when the catalog file with the manifest gets its name.
 *
 * It belongs to one thread, and a store has one at a time. Errors stick in its view.
 */
#ifndef STORE_INDEX_DRAFT_H
#define STORE_INDEX_DRAFT_H

#include "fs/store/index/view.h"

struct draft_settings {
    const uint8_t *uuid;
    unsigned parity;
    uint32_t file_size; /* at which a catalog file is full */
};

struct draft {
    struct view view;      /* reads the draft as it is now */
    struct manifest *next; /* the caller changes its counters, settings and accounts */
    struct draft_settings settings;
    uint64_t kept_below; /* pages of the tree with lower ids belong to a snapshot too */
    bool is_trial;       /* it will not be committed, so nothing is written */
    struct recent *changes, *places;
    struct coder coder;
    struct encoder encoded;
    struct byte_list record;
};

/* The caller owes a draft_end, whatever this returns. */
int draft_begin(struct draft *draft, struct pages *pages, const struct manifest *base,
                const struct draft_settings *settings);

/* Frees the draft, and deletes its files unless it was committed. */
void draft_end(struct draft *draft);

void draft_put(struct draft *draft, enum table table, const struct row *row);
void draft_delete(struct draft *draft, enum table table, const uint64_t *key);

/* Merges the rows into pages, so that `next->roots` are up to date. No cursor may be open on it. */
void draft_flush(struct draft *draft);

/* The same, if they take much memory. Long jobs call it between steps. */
void draft_breathe(struct draft *draft);

/* Gives up a page that belonged to a snapshot alone. */
void draft_free_page(struct draft *draft, uint64_t id);

/* Sets `kept_below` from TABLE_KEPT. Returns whether there is a snapshot, and the newest's row. */
bool draft_find_newest_kept(struct draft *draft, uint64_t row[KEPT_COLUMNS]);

/* Which older catalog files to copy into the new one, so that they can be deleted. */
struct catalog_tidying {
    uint64_t small;               /* those with fewer live bytes */
    unsigned dead_permille;       /* those with more of their bytes dead */
    uint64_t budget;              /* the most to copy for these two reasons */
    const struct id_list *listed; /* and these, or NULL */
};

/* Makes all pages durable, and has the manifest ready in the last file, which is not yet written.
 */
int draft_prepare(struct draft *draft, const struct catalog_tidying *tidying);

/*
 * Writes that file. On success the caller takes `*committed`. After a failure that may not pass,
 * it is not known which manifest counts, so all files stay and nothing more may be written.
 */
int draft_commit(struct draft *draft, struct manifest **committed);

#endif
