/* Finding, adding and cutting extents, and the accounts that follow from that. */
#include "fs/store/tree/extent.h"

#include "fs/store/core.h"

#define BATCH 64

struct extent extent_clip(struct extent extent, uint64_t from, uint64_t to)
{
    from = max64(from, extent.offset);
    to = min64(to, extent_end(&extent));
    if (to - from != extent.length)
        extent.digest = 0;
    extent.start += from - extent.offset;
    extent.offset = from;
    extent.length = (uint32_t)(to - from);
    return extent;
}

/* Ids and staging addresses are never reused, so the same place means the same bytes. */
bool extent_same_mapping(const struct extent *a, const struct extent *b)
{
    return a->source == b->source && a->start - a->offset == b->start - b->offset;
}

bool extent_from_row(const struct value row[COLUMNS_MAX], struct extent *extent)
{
    *extent = (struct extent){
        .ino = (uint64_t)row[0].number,
        .offset = (uint64_t)row[1].number,
        .length = (uint32_t)row[2].number,
        .source = row[3].number,
        .start = (uint64_t)row[4].number,
        .digest = (uint32_t)row[5].number,
    };
    if (row[0].number <= 0 || row[1].number < 0 || row[2].number <= 0 || row[4].number < 0 ||
        row[2].number > STORE_CHUNK_MAX || extent_end(extent) > STORE_FILE_MAX)
        return false;
    if (extent_is_staged(extent))
        return extent->source != INT64_MIN;
    return extent->source != 0 && extent->start + extent->length <= STORE_CHUNK_MAX;
}

bool extent_next(struct store *store, struct query *query, struct extent *extent)
{
    struct value row[COLUMNS_MAX];

    if (!index_next(store->index, query))
        return false;
    query_row(query, TABLE_EXTENTS, row);
    if (extent_from_row(row, extent))
        return true;
    index_report_damage(store->index, "bad extent of inode", extent->ino);
    index_done(query);
    return false;
}

size_t extent_find(struct store *store, uint64_t ino, uint64_t from, uint64_t to,
                   struct extent *out, size_t room)
{
    static const char sql[] =
        "SELECT * FROM extents WHERE ino = ?1 AND off < ?3 AND off >= "
        "coalesce((SELECT max(off) FROM extents WHERE ino = ?1 AND off <= ?2), 0) ORDER BY off";
    struct query *query = index_query(
        store->index, sql, ROW(NUMBER(ino), NUMBER(from), NUMBER(min64(to, STORE_FILE_MAX))));
    size_t count = 0;

    while (from < to && count < room && extent_next(store, query, &out[count])) {
        const struct extent *found = &out[count];
        if (found->ino != ino || found->offset >= to ||
            (count > 0 && found->offset < extent_end(found - 1)))
            index_report_damage(store->index, "overlapping extents of inode", ino);
        else if (extent_end(found) > from)
            count++;
    }
    index_done(query);
    return count;
}

int extent_collect(struct store *store, uint64_t ino, uint64_t from, uint64_t to,
                   struct extent_list *list)
{
    list->count = 0;
    for (size_t count = BATCH; count == BATCH;) {
        if (LIST_RESERVE(list, list->count + BATCH) < 0)
            return -ENOMEM;
        struct extent *found = list->items + list->count;
        count = extent_find(store, ino, from, to, found, BATCH);
        for (size_t i = 0; i < count; i++) {
            found[i] = extent_clip(found[i], from, to);
            from = extent_end(&found[i]);
        }
        list->count += count;
    }
    return 0;
}

size_t extent_users(struct store *store, int64_t source, const struct extent *after,
                    struct extent *out, size_t room)
{
    static const char sql[] = "SELECT * FROM extents INDEXED BY extents_by_source "
                              "WHERE source = ? AND (ino, off) > (?, ?) ORDER BY ino, off";
    struct extent last = *after;
    struct query *query =
        index_query(store->index, sql, ROW(NUMBER(source), NUMBER(last.ino), NUMBER(last.offset)));
    size_t count = 0;

    while (count < room && extent_next(store, query, &out[count])) {
        const struct extent *found = &out[count];
        if (found->source != source || found->ino < last.ino ||
            (found->ino == last.ino && found->offset <= last.offset))
            index_report_damage(store->index, "misplaced extent of inode", found->ino);
        else
            last = out[count++];
    }
    index_done(query);
    return count;
}

static uint64_t share_of(struct store *store, const struct extent *extent)
{
    return extent_is_staged(extent) ? extent->length
                                    : chunks_share(store, (uint64_t)extent->source, extent->length);
}

void extent_add(struct store *store, struct inode *inode, const struct extent *extent)
{
    inode->stored += share_of(store, extent);
    index_put(store->index, TABLE_EXTENTS,
              ROW(NUMBER(inode->ino), NUMBER(extent->offset), NUMBER(extent->length),
                  NUMBER(extent->source), NUMBER(extent->start), NUMBER((int32_t)extent->digest)));
    if (extent_is_staged(extent) && !index_has_error(store->index))
        staging_account(store, (uint64_t)-extent->source, extent->length);
}

static void remove_extent(struct store *store, struct inode *inode, const struct extent *extent)
{
    inode->stored = excess(inode->stored, share_of(store, extent));
    index_delete(store->index, TABLE_EXTENTS, ROW(NUMBER(inode->ino), NUMBER(extent->offset)));
    if (!extent_is_staged(extent))
        chunks_mark_stale(store, (uint64_t)extent->source);
    else if (!index_has_error(store->index))
        staging_account(store, (uint64_t)-extent->source, -(int64_t)extent->length);
}

/* Adds back the part of `extent` within [from, to), if there is any. */
static void keep_part(struct store *store, struct inode *inode, const struct extent *extent,
                      uint64_t from, uint64_t to)
{
    if (from < to) {
        struct extent part = extent_clip(*extent, from, to);
        extent_add(store, inode, &part);
    }
}

void extent_punch(struct store *store, struct inode *inode, uint64_t from, uint64_t to)
{
    struct extent found[BATCH];

    for (size_t count = BATCH; count == BATCH;) {
        count = extent_find(store, inode->ino, from, to, found, BATCH);
        for (size_t i = 0; i < count; i++) {
            remove_extent(store, inode, &found[i]);
            keep_part(store, inode, &found[i], found[i].offset, from);
            keep_part(store, inode, &found[i], to, extent_end(&found[i]));
            from = extent_end(&found[i]);
        }
    }
}

int extent_drop_some(struct store *store, struct inode *inode, size_t count)
{
    struct extent found[BATCH];

    for (size_t dropped = 0; dropped < count; dropped += BATCH) {
        size_t got = extent_find(store, inode->ino, 0, STORE_FILE_MAX, found, BATCH);
        for (size_t i = 0; i < got; i++)
            remove_extent(store, inode, &found[i]);
        if (got < BATCH)
            return 0;
    }
    return 1;
}

int extent_read(struct store *store, const struct extent *extent, uint8_t *out)
{
    struct extent now;
    int result =
        extent_is_staged(extent)
            ? staged_read(&store->staging.shelf, store->seed, (uint64_t)-extent->source,
                          extent->start, out, extent->length)
            : cache_read(store, (uint64_t)extent->source, extent->start, out, extent->length);

    if (result != -EIO)
        return result;
    core_lock(store);
    if (extent_find(store, extent->ino, extent->offset, extent->offset + 1, &now, 1) == 0 ||
        !extent_same_mapping(extent, &now) || extent_end(&now) < extent_end(extent))
        result = -EAGAIN;
    return core_unlock(store, result);
}
