/* Rows for records in the log. They are not read, so a row has its record's id for a checksum. */
#include "fs/store/pack/adopt.h"

#include <errno.h>

static uint64_t adopt_record(struct round *round, struct adoption *adoption,
                             const struct record_place *place, uint64_t settings)
{
    struct manifest *next = round->draft.next;
    uint32_t size = place->size - RECORD_HEADER_SIZE;
    struct piece piece = {next->next_piece++, next->next_chunk++, .size = size, .length = size};
    const struct chunk chunk = {
        .id = piece.chunk,
        .segment = place->file,
        .position = place->position,
        .stored = place->size,
        .content = size,
        .live = size,
        .settings = settings,
        .raw_reason = STORE_RAW_NO_ROOM,
        .rough = 1000,
        .checksum = log_record_id(place->file, place->position),
    };
    books_put_chunk(&round->books, NULL, &chunk, &(struct id_list){&piece.id, 1, 1});
    books_put_piece(&round->books, NULL, &piece);
    view_keep(&round->draft.view, LIST_PUSH(&adoption->chunks, chunk.id));
    adoption->live += place->size;
    return piece.id;
}

void adopt_extent(struct round *round, struct adoption *adoption, const struct extent *extent,
                  uint64_t settings)
{
    uint32_t start = 0;
    struct record_place place = log_place_of(extent->source & ~SOURCE_LOG, extent->start, &start);
    struct map_slot *slot = map_add(&adoption->pieces, place.position + (uint64_t)1);
    if (!slot) {
        view_keep(&round->draft.view, -ENOMEM);
        return;
    }
    if (!slot->number)
        slot->number = adopt_record(round, adoption, &place, settings);
    extents_add(round,
                &(struct extent){extent->ino, extent->offset, extent->length, slot->number, start});
}

void adopt_end(struct round *round, struct adoption *adoption, const struct generation *generation)
{
    const struct segment segment = {generation->log, generation->log_bytes, .live = adoption->live};
    if (adoption->chunks.count > 0) {
        books_put_segment(&round->books, NULL, &segment, &adoption->chunks);
        round->adopted_log = generation->log;
    }
    map_clear(&adoption->pieces);
    LIST_FREE(&adoption->chunks);
}
