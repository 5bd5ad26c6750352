/* Keeping rows and sums in step. */
#include "fs/store/piece/books.h"

#include "fs/store/base/util.h"

#include <errno.h>

void books_destroy(struct books *books)
{
    LIST_FREE(&books->unused);
    LIST_FREE(&books->spent);
}

void accounts_count_piece(struct accounts *accounts, const struct piece *piece, int sign)
{
    uint64_t step = (uint64_t)(int64_t)sign;
    accounts->pieces += step;
    accounts->patched_pieces += piece->base_count ? step : 0;
    accounts->shared_bytes += step * excess(piece->used, piece->length);
    accounts->patched_bytes += step * (piece->length - piece->size);
    accounts->base_bytes += piece->used ? 0 : step * piece->size;
}

void accounts_count_chunk(struct accounts *accounts, const struct chunk *chunk, int sign)
{
    uint64_t step = (uint64_t)(int64_t)sign;
    accounts->chunks += step;
    accounts->chunk_bytes += step * chunk->stored;
    accounts->content_bytes += step * chunk->live;
    accounts->dead_bytes += step * chunk_share(chunk, chunk->content - chunk->live);
    accounts->waste_bytes += step * ((uint64_t)chunk->stored * chunk_decay(chunk) / 1000);
}

void accounts_count_segment(struct accounts *accounts, const struct segment *segment, int sign)
{
    uint64_t step = (uint64_t)(int64_t)sign;
    accounts->segments += step;
    accounts->segment_bytes += step * segment->size;
    accounts->parity_bytes += step * segment->parity;
}

void books_put_piece(struct books *books, const struct piece *old, const struct piece *new)
{
    struct draft *draft = books->draft;
    if (old)
        accounts_count_piece(&draft->next->accounts, old, -1);
    if (old && !new)
        draft_delete(draft, TABLE_PIECES, KEY(old->id));
    if (!new)
        return;
    uint64_t row[PIECE_COLUMNS] = {
        new->id,
        new->chunk,
        new->size,
        new->start,
        new->length - new->size,
        new->used / new->length,
        new->used % new->length,
        new->dependents,
    };
    for (unsigned i = 0; i < new->base_count; i++)
        row[PIECE_BASES + i] = new->id - new->bases[i];
    accounts_count_piece(&draft->next->accounts, new, 1);
    draft_put(draft, TABLE_PIECES, &(struct row){.values = row});
    if (old && !new->used && !new->dependents)
        view_keep(&draft->view, LIST_PUSH(&books->unused, new->id));
}

static void put_with_members(struct draft *draft, enum table table, const uint64_t *values,
                             const struct id_list *members)
{
    struct encoder blob = {0};
    struct cursor cursor;
    if (members) {
        members_encode(members, &blob);
        view_keep(&draft->view, blob.failed ? -ENOMEM : blob.bytes.count > BLOB_MAX ? -EFBIG : 0);
        draft_put(draft, table,
                  &(struct row){values, blob.bytes.items, (uint32_t)blob.bytes.count});
        LIST_FREE(&blob.bytes);
        return;
    }
    cursor_open(&cursor, &draft->view, table, KEY(values[0]));
    bool found = cursor_next_of(&cursor, values[0]);
    draft_put(draft, table,
              &(struct row){values, cursor.row.blob, found ? cursor.row.blob_size : 0});
    cursor_close(&cursor);
}

void books_put_chunk(struct books *books, const struct chunk *old, const struct chunk *new,
                     const struct id_list *members)
{
    struct draft *draft = books->draft;
    if (old)
        accounts_count_chunk(&draft->next->accounts, old, -1);
    if (old && !new)
        draft_delete(draft, TABLE_CHUNKS, KEY(old->id));
    if (!new)
        return;
    uint64_t row[CHUNK_COLUMNS];
    chunk_to_row(new, row);
    accounts_count_chunk(&draft->next->accounts, new, 1);
    put_with_members(draft, TABLE_CHUNKS, row, members);
}

void books_put_segment(struct books *books, const struct segment *old, const struct segment *new,
                       const struct id_list *members)
{
    struct draft *draft = books->draft;
    if (old)
        accounts_count_segment(&draft->next->accounts, old, -1);
    if (old && !new) {
        draft_delete(draft, TABLE_SEGMENTS, KEY(old->id));
        view_keep(&draft->view, LIST_PUSH(&books->spent, old->id));
    }
    if (!new)
        return;
    const uint64_t row[SEGMENT_COLUMNS] = {new->id, new->size, new->live, new->parity,
                                           new->punched};
    accounts_count_segment(&draft->next->accounts, new, 1);
    put_with_members(draft, TABLE_SEGMENTS, row, members);
}

static void count_users(struct books *books, uint64_t id, int64_t length, int dependents)
{
    struct view *view = &books->draft->view;
    struct piece old;
    if (!piece_load(view, id, &old))
        return;
    struct piece new = old;
    new.used += (uint64_t)length;
    new.dependents += (uint64_t)(int64_t)dependents;
    if ((length < 0 && new.used > old.used) || (dependents < 0 && old.dependents == 0))
        view_damaged(view, "too few users of piece", id);
    books_put_piece(books, &old, &new);
}

void books_use_piece(struct books *books, uint64_t id, int64_t length)
{
    count_users(books, id, length, 0);
}

void books_depend(struct books *books, const struct piece *piece, int sign)
{
    for (unsigned i = 0; i < piece->base_count; i++)
        count_users(books, piece->bases[i], 0, sign);
}

void books_leave_segment(struct books *books, const struct chunk *chunk)
{
    struct segment old;
    if (!segment_load(&books->draft->view, chunk->segment, &old))
        return;
    struct segment new = old;
    if (old.live < chunk->stored)
        view_damaged(&books->draft->view, "too few live bytes in segment", old.id);
    new.live -= chunk->stored;
    books_put_segment(books, &old, new.live ? &new : NULL, NULL);
}

void books_leave_chunk(struct books *books, const struct piece *piece)
{
    struct chunk old;
    if (!chunk_load(&books->draft->view, piece->chunk, &old))
        return;
    if (old.live < piece->size) {
        view_damaged(&books->draft->view, "too few live bytes in chunk", old.id);
        return;
    }
    struct chunk new = old;
    new.live -= piece->size;
    books->freed_bytes += chunk_share(&old, piece->size);
    books_put_chunk(books, &old, new.live ? &new : NULL, NULL);
    if (!new.live)
        books_leave_segment(books, &old);
}

void books_reap(struct books *books)
{
    struct piece piece;
    id_list_sort(&books->unused);
    while (books->unused.count > 0 && !books->draft->view.error) {
        uint64_t id = books->unused.items[--books->unused.count];
        if (!piece_find(&books->draft->view, id, &piece) || piece.used || piece.dependents)
            continue;
        books_put_piece(books, &piece, NULL);
        books_depend(books, &piece, -1);
        books_leave_chunk(books, &piece);
        draft_breathe(books->draft);
    }
}
