/*
 * Changing the rows of pieces, chunks and segments in a draft, with the counts and sums that
 * follow. A piece lives while an extent or a patch uses it, a chunk while it has a piece, and a
 * segment while it has a chunk. Errors stick in the draft's view.
 */
#ifndef STORE_PIECE_BOOKS_H
#define STORE_PIECE_BOOKS_H

#include "fs/store/index/draft.h"
#include "fs/store/piece/table.h"

struct books {
    struct draft *draft;
    struct id_list unused; /* pieces that may have lost their last user */
    struct id_list spent;  /* segments that have lost their last chunk */
    uint64_t freed_bytes;  /* the shares of the pieces that have gone */
};

void books_destroy(struct books *books);

/* Each adds a row's part to the sums, or with a `sign` of -1 takes it out. */
void accounts_count_piece(struct accounts *accounts, const struct piece *piece, int sign);
void accounts_count_chunk(struct accounts *accounts, const struct chunk *chunk, int sign);
void accounts_count_segment(struct accounts *accounts, const struct segment *segment, int sign);

/*
 * These replace one row and keep the sums. `old` is NULL for a new row, and `new` to delete one.
 * Without `members`, the row keeps those that it has.
 */
void books_put_piece(struct books *books, const struct piece *old, const struct piece *new);
void books_put_chunk(struct books *books, const struct chunk *old, const struct chunk *new,
                     const struct id_list *members);
void books_put_segment(struct books *books, const struct segment *old, const struct segment *new,
                       const struct id_list *members);

/* An extent of this length has come, or if it is negative gone. */
void books_use_piece(struct books *books, uint64_t id, int64_t length);

/* Counts the piece among the dependents of its bases, or with a `sign` of -1 no longer. */
void books_depend(struct books *books, const struct piece *piece, int sign);

/* A piece has left its place in a chunk, or a chunk its place in a segment. */
void books_leave_chunk(struct books *books, const struct piece *piece);
void books_leave_segment(struct books *books, const struct chunk *chunk);

/* Deletes the pieces that nothing uses any more, and what goes with them. */
void books_reap(struct books *books);

#endif
