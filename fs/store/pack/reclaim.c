/* Getting space back: repacking chunks, which decodes them, and emptying segments, which copies. */
#include "fs/store/pack/pass.h"

struct chunk_list LIST_OF(struct chunk);
struct piece_list LIST_OF(struct piece);

static bool is_entangled(const struct piece *piece)
{
    return piece->base_count || piece->dependents;
}

/*
 * Patches and bases that share a chunk go on sharing one. So no piece comes to need more chunks
 * than it did.
 */
static void move_pieces(struct round *round, const struct chunk *chunk, const uint8_t *content,
                        const struct piece_list *pieces)
{
    uint64_t open = 0;
    uint32_t entangled = 0;
    for (size_t i = 0; i < pieces->count; i++)
        entangled += is_entangled(&pieces->items[i]) ? pieces->items[i].size : 0;
    if (entangled > 0)
        fill_reserve(&round->fill, chunk->settings, entangled);
    /* The others keep their places among them for as long as there is room to spare. */
    uint64_t spare = excess(fill_room(&round->fill, chunk->settings, &open), entangled);
    size_t first_put_off = pieces->count;
    for (size_t i = 0; i < pieces->count; i++) {
        const struct piece *piece = &pieces->items[i];
        if (!is_entangled(piece) && (i > first_put_off || piece->size > spare)) {
            first_put_off = min64(first_put_off, i);
            continue;
        }
        spare -= is_entangled(piece) ? 0 : piece->size;
        fill_move(&round->fill, chunk->settings, content + piece->start, piece);
    }
    for (size_t i = first_put_off; i < pieces->count; i++)
        if (!is_entangled(&pieces->items[i]))
            fill_move(&round->fill, chunk->settings, content + pieces->items[i].start,
                      &pieces->items[i]);
}

/* One that cannot be read stays where it is. */
static bool repack(struct round *round, const struct chunk *chunk)
{
    struct chunks *chunks = round->packer->chunks;
    struct view *view = &round->draft.view;
    struct chunk_ref ref = chunk_ref_of(chunk);
    struct piece_list pieces = {0};
    struct id_list members = {0};
    struct cached *content = NULL;
    struct piece piece;
    uint64_t live = 0;
    if (chunks_get(chunks, &ref, READ_IMPATIENT, &content) < 0)
        return false;
    members_load(view, TABLE_CHUNKS, chunk->id, &members);
    for (size_t i = 0; i < members.count && !view->error; i++) {
        if (!piece_find(view, members.items[i], &piece) || piece.chunk != chunk->id)
            continue;
        live += piece.size;
        if (piece.start + piece.size > chunk->content || live > chunk->live)
            view_damaged(view, "wrong place of piece", piece.id);
        view_keep(view, LIST_PUSH(&pieces, piece));
    }
    if (!view->error)
        move_pieces(round, chunk, content->bytes, &pieces);
    chunks_put(chunks, content);
    chunks_discard(chunks, chunk->id);
    LIST_FREE(&members);
    LIST_FREE(&pieces);
    return true;
}

static bool gains_by_itself(const struct pass *pass, const struct chunk *chunk)
{
    return pass->every_chunk || chunk->live < chunk->content ||
           chunk->raw_reason == STORE_RAW_NO_ROOM ||
           (pass->thorough && chunk->raw_reason == STORE_RAW_MISMATCH);
}

static bool is_candidate(const struct round *round, const struct pass *pass,
                         const struct chunk *chunk)
{
    bool wasteful =
        gains_by_itself(pass, chunk)
            ? pass->thorough || chunk_decay(chunk) >= pass->permille
            : chunk->rough > 0 && chunk->rough >= pass->permille &&
                  2 * (uint64_t)chunk->live <= fill_chunk_size(&round->fill, chunk->settings);
    return wasteful && (!pass->only_local || round_is_local(round, chunk->segment));
}

/* A chunk that is merely small gains only by being joined with another. */
static bool gains(const struct pass *pass, const struct chunk_list *chosen, size_t at)
{
    const struct chunk *chunk = &chosen->items[at];
    bool gain = gains_by_itself(pass, chunk);
    for (size_t i = 0; !gain && i < chosen->count; i++)
        gain = i != at && chosen->items[i].settings == chunk->settings;
    return gain;
}

bool pass_repack_chunks(struct round *round, struct pass *pass)
{
    struct chunks *chunks = round->packer->chunks;
    struct chunk_list chosen = {0};
    struct cursor cursor;
    struct chunk chunk;
    bool more = true;
    cursor_open(&cursor, &round->base, TABLE_CHUNKS, KEY(pass->next));
    while (pass->budget > 0 &&
           (more = cursor_next(&cursor) && cursor.row.values[CHUNK_ID] < pass->end &&
                   chunk_from_row(&round->base, cursor.row.values, &chunk))) {
        pass->next = chunk.id + 1;
        pass_spend(pass, PASS_ROW_COST);
        if (is_candidate(round, pass, &chunk) && view_keep(&round->base, LIST_PUSH(&chosen, chunk)))
            pass_spend(pass, chunk.live);
    }
    cursor_close(&cursor);
    for (size_t i = 0; i < chosen.count && !round_error(round); i++) {
        if (i + 2 < chosen.count) {
            struct chunk_ref ahead = chunk_ref_of(&chosen.items[i + 2]);
            chunks_prefetch(chunks, &ahead);
        }
        if (gains(pass, &chosen, i) && repack(round, &chosen.items[i]))
            pass->done += chosen.items[i].live;
        draft_breathe(&round->draft);
    }
    LIST_FREE(&chosen);
    return more;
}

static bool is_worth_emptying(const struct round *round, const struct pass *pass,
                              const struct segment *segment)
{
    uint64_t dead = segment->size - segment->live;
    bool unprotected = !segment->parity && round->packer->settings.parity > 0;
    if (pass->only_local && !round_is_local(round, segment->id))
        return false;
    return (dead > 0 && dead * 1000 >= segment->size * pass->permille) ||
           (unprotected && (pass->thorough || segment->punched));
}

static bool has_room_for(const struct round *round, uint64_t bytes)
{
    return space_to_plan_with(round->packer->space) > bytes + bytes / 8 + 128 * KIB;
}

bool pass_empty_segments(struct round *round, struct pass *pass)
{
    struct sealed *segments = round->packer->chunks->segments;
    struct segment segment;
    struct cursor cursor;
    bool any = false;
    bool more = true;
    cursor_open(&cursor, &round->base, TABLE_SEGMENTS, KEY(pass->next));
    while (pass->budget > 0 && !round_error(round) &&
           (more = cursor_next(&cursor) && cursor.row.values[SEGMENT_ID] < pass->end &&
                   segment_from_row(&round->base, cursor.row.values, &segment))) {
        bool worth = is_worth_emptying(round, pass, &segment);
        bool fits = worth && has_room_for(round, sealed_open_size(segments) + segment.live);
        if (worth && !fits && any)
            break;
        pass->next = segment.id + 1;
        pass_spend(pass, PASS_ROW_COST);
        if (!fits)
            continue;
        round_empty_segment(round, &segment, false);
        any = true;
        pass_spend(pass,
                   segment.live / 4); /* copying is that much quicker than encoding, at least */
    }
    cursor_close(&cursor);
    return more;
}

bool pass_mend_segments(struct round *round, struct pass *pass)
{
    struct segment segment;
    if (pass->next < pass->ids.count &&
        segment_find(&round->base, pass->ids.items[pass->next], &segment))
        round_empty_segment(round, &segment, true);
    return ++pass->next < pass->ids.count;
}
