/* Rows of pieces, chunks and segments, checked as they are read. */
#include "fs/store/piece/table.h"

#include "fs/store/base/util.h"
#include "fs/store/piece/cut.h"

#include <errno.h>

#define ID_MAX ((uint64_t)1 << 62)

bool piece_from_row(struct view *view, const uint64_t *row, struct piece *piece)
{
    uint64_t length = row[PIECE_SIZE] + row[PIECE_GAIN];
    bool sound = row[PIECE_ID] - 1 < ID_MAX && row[PIECE_CHUNK] - 1 < ID_MAX &&
                 row[PIECE_SIZE] - 1 < STORE_CHUNK_MAX && row[PIECE_GAIN] < PIECE_MAX &&
                 row[PIECE_START] <= STORE_CHUNK_MAX - row[PIECE_SIZE] &&
                 row[PIECE_USED_REST] < length && row[PIECE_USES] < UINT64_MAX / length;
    *piece = (struct piece){
        .id = row[PIECE_ID],
        .chunk = row[PIECE_CHUNK],
        .start = (uint32_t)row[PIECE_START],
        .size = (uint32_t)row[PIECE_SIZE],
        .length = (uint32_t)length,
        .used = row[PIECE_USES] * length + row[PIECE_USED_REST],
        .dependents = row[PIECE_DEPENDENTS],
    };
    /* A base is stored as how much lower its id is, so there can be no loop. */
    for (unsigned i = 0; i < STORE_BASES_MAX && row[PIECE_BASES + i]; i++) {
        sound &= row[PIECE_BASES + i] < piece->id;
        piece->bases[piece->base_count++] = piece->id - row[PIECE_BASES + i];
    }
    sound &= piece->base_count ? length <= PIECE_MAX : row[PIECE_GAIN] == 0;
    return sound || view_damaged(view, "bad piece", piece->id);
}

bool chunk_from_row(struct view *view, const uint64_t *row, struct chunk *chunk)
{
    *chunk = (struct chunk){
        .id = row[CHUNK_ID],
        .segment = row[CHUNK_SEGMENT],
        .checksum = row[CHUNK_CHECKSUM],
        .position = (uint32_t)row[CHUNK_POSITION],
        .stored = (uint32_t)row[CHUNK_STORED],
        .content = (uint32_t)row[CHUNK_CONTENT],
        .live = (uint32_t)row[CHUNK_LIVE],
        .settings = row[CHUNK_SETTINGS],
        .raw_reason = (uint32_t)row[CHUNK_RAW_REASON],
        .rough = (uint32_t)row[CHUNK_ROUGH],
    };
    bool sound = chunk->id - 1 < ID_MAX && row[CHUNK_POSITION] <= UINT32_MAX - RECORD_SIZE_MAX &&
                 row[CHUNK_STORED] <= RECORD_SIZE_MAX && row[CHUNK_CONTENT] - 1 < STORE_CHUNK_MAX &&
                 row[CHUNK_LIVE] <= row[CHUNK_CONTENT] && row[CHUNK_ROUGH] <= 1000 &&
                 row[CHUNK_RAW_REASON] <= STORE_RAW_MISMATCH;
    return sound || view_damaged(view, "bad chunk", chunk->id);
}

void chunk_to_row(const struct chunk *chunk, uint64_t row[CHUNK_COLUMNS])
{
    const uint64_t numbers[CHUNK_COLUMNS] = {
        chunk->id,   chunk->segment,  chunk->stored,   chunk->position,   chunk->content,
        chunk->live, chunk->checksum, chunk->settings, chunk->raw_reason, chunk->rough,
    };
    memcpy(row, numbers, sizeof numbers);
}

bool segment_from_row(struct view *view, const uint64_t *row, struct segment *segment)
{
    *segment = (struct segment){row[SEGMENT_ID], row[SEGMENT_SIZE], row[SEGMENT_LIVE],
                                row[SEGMENT_PARITY], row[SEGMENT_PUNCHED] != 0};
    bool sound = segment->id - 1 < ID_MAX && segment->size - 1 < UINT32_MAX &&
                 segment->live <= segment->size && segment->parity <= UINT32_MAX;
    return sound || view_damaged(view, "bad segment", segment->id);
}

bool piece_find(struct view *view, uint64_t id, struct piece *piece)
{
    uint64_t row[PIECE_COLUMNS];
    return view_get(view, TABLE_PIECES, KEY(id), row) && piece_from_row(view, row, piece);
}

bool chunk_find(struct view *view, uint64_t id, struct chunk *chunk)
{
    uint64_t row[CHUNK_COLUMNS];
    return view_get(view, TABLE_CHUNKS, KEY(id), row) && chunk_from_row(view, row, chunk);
}

bool segment_find(struct view *view, uint64_t id, struct segment *segment)
{
    uint64_t row[SEGMENT_COLUMNS];
    return view_get(view, TABLE_SEGMENTS, KEY(id), row) && segment_from_row(view, row, segment);
}

static bool missing(struct view *view, const char *what, uint64_t id)
{
    view_damaged(view, what, id);
    return false;
}

bool piece_load(struct view *view, uint64_t id, struct piece *piece)
{
    return piece_find(view, id, piece) || missing(view, "no row for piece", id);
}

bool chunk_load(struct view *view, uint64_t id, struct chunk *chunk)
{
    return chunk_find(view, id, chunk) || missing(view, "no row for chunk", id);
}

bool segment_load(struct view *view, uint64_t id, struct segment *segment)
{
    return segment_find(view, id, segment) || missing(view, "no row for segment", id);
}

/* Runs of rising ids: how far each starts from the end of the last, and its length less 1. */
void members_encode(const struct id_list *members, struct encoder *out)
{
    uint64_t next = 0;
    for (size_t at = 0, end; at < members->count; at = end) {
        for (end = at + 1;
             end < members->count && members->items[end] == members->items[end - 1] + 1;)
            end++;
        encode_number(out, zigzag(members->items[at] - next));
        encode_number(out, end - at - 1);
        next = members->items[end - 1] + 1;
    }
}

bool members_load(struct view *view, enum table table, uint64_t id, struct id_list *members)
{
    struct cursor cursor;
    uint64_t next = 0;
    members->count = 0;
    cursor_open(&cursor, view, table, KEY(id));
    bool found = cursor_next_of(&cursor, id);
    struct decoder in = decoder_of(cursor.row.blob, found ? cursor.row.blob_size : 0);
    while (in.at < in.end && !view->error) {
        next += unzigzag(decode_number(&in));
        uint64_t more = decode_number(&in);
        if (in.failed || more >= STORE_CHUNK_MAX - members->count)
            view_damaged(view, "bad list of members of", id);
        else if (view_keep(view, LIST_RESERVE(members, members->count + more + 1)))
            for (uint64_t end = next + more + 1; next != end; next++)
                members->items[members->count++] = next;
    }
    cursor_close(&cursor);
    return found && !view->error;
}

struct chunk_ref chunk_ref_of(const struct chunk *chunk)
{
    struct record_ref record = {
        {chunk->segment, chunk->position, chunk->stored}, chunk->id, chunk->checksum};
    if (chunk->raw_reason == STORE_RAW_NO_ROOM) /* a record of the log: see pack/adopt.h */
        record = (struct record_ref){record.place, .id = chunk->checksum};
    return (struct chunk_ref){chunk->id, record, chunk->content};
}

uint64_t chunk_share(const struct chunk *chunk, uint64_t size)
{
    return (size * chunk->stored + chunk->content - 1) / chunk->content;
}

uint32_t chunk_decay(const struct chunk *chunk)
{
    uint64_t unused = ((uint64_t)(chunk->content - chunk->live) * 1000 + chunk->content - 1);
    return (uint32_t)min64(unused / chunk->content + chunk->rough, 1000);
}

uint64_t piece_share(const struct piece *piece, const struct chunk *chunk, uint64_t length)
{
    return chunk_share(chunk, (length * piece->size + piece->length - 1) / piece->length);
}
