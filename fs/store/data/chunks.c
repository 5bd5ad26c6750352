/* Where each chunk is and how much of it is in use. */
#include "fs/store/core.h"
#include "fs/store/data/record.h"

#include <inttypes.h>

enum column {
    ID,
    SEGMENT,
    POSITION,
    STORED,
    CONTENT,
    CHECKSUM,
    LIVE,
    SHARED,
    STALE,
    ROUGH
};

uint32_t chunk_decay(const struct chunk *chunk)
{
    uint64_t dead = (uint64_t)(chunk->content - chunk->live) * PER_MILLE;

    return (uint32_t)min64((dead + chunk->content - 1) / chunk->content + chunk->rough, PER_MILLE);
}

uint64_t chunk_share(const struct chunk *chunk, uint32_t length)
{
    return ((uint64_t)length * chunk->stored + chunk->content - 1) / chunk->content;
}

void chunk_count(struct state *state, const struct chunk *chunk, int step)
{
    uint64_t sign = (uint64_t)(int64_t)step;

    state->chunks += sign;
    state->chunk_bytes += sign * chunk->stored;
    state->dead_bytes += sign * chunk_share(chunk, chunk->content - chunk->live);
    state->waste_bytes += sign * ((uint64_t)chunk->stored * chunk_decay(chunk) / PER_MILLE);
}

bool chunk_from_row(const struct value row[COLUMNS_MAX], struct chunk *chunk)
{
    *chunk = (struct chunk){
        .id = (uint64_t)row[ID].number,
        .segment = (uint64_t)row[SEGMENT].number,
        .position = (uint64_t)row[POSITION].number,
        .stored = (uint32_t)row[STORED].number,
        .content = (uint32_t)row[CONTENT].number,
        .checksum = (uint64_t)row[CHECKSUM].number,
        .live = (uint32_t)row[LIVE].number,
        .shared = row[SHARED].number != 0,
        .stale = row[STALE].number != 0,
        .rough = (uint32_t)row[ROUGH].number,
    };
    return row[ID].number > 0 && row[SEGMENT].number > 0 && chunk->position <= UINT32_MAX &&
           row[STORED].number > RECORD_HEADER_SIZE &&
           (uint64_t)row[STORED].number <= record_size_max() && row[CONTENT].number > 0 &&
           row[CONTENT].number <= STORE_CHUNK_MAX && (uint64_t)row[LIVE].number <= chunk->content &&
           (uint64_t)row[ROUGH].number <= PER_MILLE;
}

void chunk_put(struct index *index, const struct chunk *chunk)
{
    index_put(index, TABLE_CHUNKS,
              ROW(NUMBER(chunk->id), NUMBER(chunk->segment), NUMBER(chunk->position),
                  NUMBER(chunk->stored), NUMBER(chunk->content), NUMBER(chunk->checksum),
                  NUMBER(chunk->live), NUMBER(chunk->shared), NUMBER(chunk->stale),
                  NUMBER(chunk->rough), NUMBER(chunk_decay(chunk))));
}

bool chunks_next(struct store *store, struct query *query, struct chunk *chunk)
{
    struct value row[COLUMNS_MAX];

    if (!index_next(store->index, query))
        return false;
    query_row(query, TABLE_CHUNKS, row);
    if (chunk_from_row(row, chunk))
        return true;
    index_report_damage(store->index, "bad chunk", chunk->id);
    index_done(query);
    return false;
}

bool chunks_load(struct store *store, uint64_t id, struct chunk *chunk)
{
    *chunk = store->chunks.last;
    if (id && chunk->id == id && !store->failed)
        return true;

    struct query *query =
        index_query(store->index, "SELECT * FROM chunks WHERE id = ?", ROW(NUMBER(id)));
    bool found = chunks_next(store, query, chunk);
    index_done(query);
    if (found)
        store->chunks.last = *chunk;
    return found;
}

void chunks_save(struct store *store, const struct chunk *before, const struct chunk *after)
{
    if (after)
        chunk_put(store->index, after);
    else
        index_delete(store->index, TABLE_CHUNKS, ROW(NUMBER(before->id)));
    if (index_has_error(store->index))
        return;

    bool moved = !before || !after || before->segment != after->segment;
    store->chunks.last = after ? *after : (struct chunk){0};
    if (after) {
        store->chunks.any_stale |= after->stale;
        chunk_count(&store->state, after, 1);
        if (moved)
            segments_account(store, after->segment, after->stored);
    }
    if (before) {
        chunk_count(&store->state, before, -1);
        if (moved)
            segments_account(store, before->segment, -(int64_t)before->stored);
    }
}

uint64_t chunks_share(struct store *store, uint64_t id, uint32_t length)
{
    struct chunk chunk;

    return chunks_load(store, id, &chunk) ? chunk_share(&chunk, length) : 0;
}

static void mark(struct store *store, uint64_t id, bool stale, bool shared)
{
    struct chunk before;
    if (!chunks_load(store, id, &before))
        return;

    struct chunk after = before;
    store->chunks.disturbed |= id == store->chunks.counting;
    after.stale |= stale;
    after.shared |= shared;
    if (after.stale != before.stale || after.shared != before.shared)
        chunks_save(store, &before, &after);
}

void chunks_mark_stale(struct store *store, uint64_t id)
{
    mark(store, id, true, false);
}

void chunks_mark_shared(struct store *store, uint64_t id)
{
    mark(store, id, false, true);
}

int chunks_read(struct store *store, uint64_t id, struct chunk *chunk, struct byte_list *record)
{
    /* A failed read is tried again for as long as the record turns out to have moved. */
    for (uint64_t tried = 0;; tried = chunk->segment) {
        core_lock(store);
        bool found = chunks_load(store, id, chunk);
        int result = core_unlock(store, 0);
        if (result < 0 || !found)
            return result < 0 ? result : fail(EIO, "chunk %" PRIu64 " is missing", id);
        if (chunk->segment == tried)
            return -EIO;

        result = LIST_RESERVE(record, chunk->stored);
        if (result == 0)
            result = segments_read(store, chunk, record->items);
        if (result != -EIO)
            return result;
    }
}
