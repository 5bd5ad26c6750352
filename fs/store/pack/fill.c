/* Open chunks, their way through the encoders, and the open segment. */
#include "fs/store/pack/fill.h"

#include "fs/store/base/fail.h"
#include "fs/store/piece/settings.h"
#include "fs/store/segment/parity.h"

#include <errno.h>
#include <inttypes.h>

#define ROUGH_FOR_EACH_HALVING 35 /* thousandths by which text then compresses worse */
#define ROUGH_MAX 300

struct filling {
    struct encoding encoding; /* first */
    struct chunk row;         /* as the draft has it, until the chunk is appended */
    struct cached *content;
    struct id_list members;
};

static struct view *view_of(const struct fill *fill)
{
    return &fill->books->draft->view;
}

void fill_init(struct fill *fill, struct packer *packer, struct books *books)
{
    *fill = (struct fill){packer, books, .recipe = packer->settings.recipe};
    encoders_init(&fill->encoders, packer->settings.threads, packer->settings.verify);
}

static void free_filling(const struct fill *fill, struct filling *filling)
{
    struct cache *cache = &fill->packer->chunks->cache;
    if (!filling)
        return;
    cache_shorten(cache, filling->content, filling->encoding.size);
    cache_put(cache, filling->content);
    LIST_FREE(&filling->encoding.record);
    LIST_FREE(&filling->members);
    free(filling);
}

void fill_destroy(struct fill *fill)
{
    for (struct encoding *done; (done = encoders_take(&fill->encoders, true));)
        free_filling(fill, (struct filling *)done);
    for (size_t i = 0; i < FILL_OPEN_MAX; i++)
        free_filling(fill, fill->open[i]);
    encoders_destroy(&fill->encoders);
    LIST_FREE(&fill->in_segment);
}

uint32_t fill_chunk_size(const struct fill *fill, uint64_t settings)
{
    uint32_t own = settings_split(settings).chunk_size;
    return own ? (uint32_t)clamp64(own, STORE_CHUNK_MIN, STORE_CHUNK_MAX)
               : fill->packer->settings.chunk_size;
}

/* ---- Segments ---- */

void fill_seal(struct fill *fill)
{
    struct sealed *segments = fill->packer->chunks->segments;
    unsigned parity = fill->packer->settings.parity;
    uint64_t size = sealed_open_size(segments);
    if (size == 0 || view_of(fill)->error)
        return;
    struct segment segment = {sealed_open_id(segments), size, size,
                              .parity = parity_file_size(size, parity) - size};
    books_put_segment(fill->books, NULL, &segment, &fill->in_segment);
    fill->in_segment.count = 0;
    view_keep(view_of(fill), sealed_finish(segments, parity));
}

static void append(struct fill *fill, const struct chunk *old, struct chunk *new,
                   const struct byte_list *record, const struct id_list *members)
{
    struct sealed *segments = fill->packer->chunks->segments;
    struct record_place place = {0};
    if (view_of(fill)->error ||
        !view_keep(view_of(fill),
                   sealed_append(segments, record->items, (uint32_t)record->count, &place)))
        return;
    new->segment = place.file;
    new->position = place.position;
    new->stored = place.size;
    books_put_chunk(fill->books, old, new, members);
    view_keep(view_of(fill), LIST_PUSH(&fill->in_segment, new->id));
    if (sealed_open_size(segments) >= fill->packer->settings.segment_size ||
        fill->in_segment.count == MEMBERS_MAX)
        fill_seal(fill);
}

void fill_move_chunk(struct fill *fill, const struct chunk *chunk, const struct byte_list *record)
{
    struct chunk moved = *chunk;
    books_leave_segment(fill->books, chunk);
    append(fill, chunk, &moved, record, NULL);
}

/* ---- Chunks ---- */

static uint32_t roughness(uint64_t content, uint64_t chunk_size)
{
    uint64_t rough = 0;
    for (; 2 * content <= chunk_size; content *= 2)
        rough += ROUGH_FOR_EACH_HALVING;
    return (uint32_t)min64(rough, ROUGH_MAX);
}

/* A chunk that did not come back from the codec as it went in is stored without the codec. */
static void retire(struct fill *fill, struct filling *filling)
{
    struct packer *packer = fill->packer;
    struct encoding *encoding = &filling->encoding;
    struct byte_list *record = &encoding->record;
    struct chunk chunk = filling->row;
    if (encoding->result == -EBADMSG) {
        packer->verify_failures++;
        logger_say(packer->index->logger, LOG_ERR,
                   "chunk %" PRIu64 " did not decode to what was encoded, so it is stored raw; "
                   "check this machine's memory",
                   chunk.id);
        chunk.raw_reason = STORE_RAW_MISMATCH;
    } else if (!view_keep(view_of(fill), encoding->result)) {
        return;
    }
    if (chunk.raw_reason) {
        if (!view_keep(view_of(fill), LIST_RESERVE(record, RECORD_HEADER_SIZE + encoding->size)))
            return;
        memcpy(record->items + RECORD_HEADER_SIZE, encoding->content, encoding->size);
        record->count = RECORD_HEADER_SIZE + encoding->size;
    } else {
        chunk.rough = roughness(encoding->size, fill_chunk_size(fill, chunk.settings));
    }
    packer->chunks_encoded += !encoding->skipped;
    chunk.content = chunk.live = (uint32_t)encoding->size;
    chunk.checksum = record_seal(
        packer->chunks->segments->seed, chunk.raw_reason ? RECORD_RAW : RECORD_CHUNK, chunk.id,
        record->items, record->items + RECORD_HEADER_SIZE, record->count - RECORD_HEADER_SIZE);
    append(fill, &filling->row, &chunk, record, &filling->members);
}

static void retire_done(struct fill *fill, bool all)
{
    for (struct encoding *done; (done = encoders_take(&fill->encoders, all));) {
        retire(fill, (struct filling *)done);
        free_filling(fill, (struct filling *)done);
    }
}

static void close_chunk(struct fill *fill, size_t slot)
{
    struct filling *filling = fill->open[slot];
    if (!filling)
        return;
    fill->open[slot] = NULL;
    if (filling->encoding.size == 0 || view_of(fill)->error) {
        books_put_chunk(fill->books, &filling->row, NULL, NULL);
        free_filling(fill, filling);
        return;
    }
    encoders_add(&fill->encoders, &filling->encoding);
    retire_done(fill, false);
}

static int take_memory(struct cache *cache, uint64_t id, uint32_t capacity, struct cached **content)
{
    int claimed = cache_claim(cache, id, NULL, NULL, content);
    if (claimed == 0) {
        cache_put(cache, *content);
        return fail(EIO, "the index is damaged: the id of the next chunk is in use");
    }
    if (claimed < 0)
        return claimed;
    bool allocated = cache_allocate(cache, *content, capacity) != NULL;
    (allocated ? cache_ready : cache_cancel)(cache, *content);
    return allocated ? 0 : -ENOMEM;
}

static struct filling *open_chunk(struct fill *fill, uint64_t settings, uint32_t capacity)
{
    struct filling *filling = calloc(1, sizeof *filling);
    uint64_t id = fill->books->draft->next->next_chunk++;
    uint32_t level = settings_split(settings).level;
    int result = filling
                     ? take_memory(&fill->packer->chunks->cache, id, capacity, &filling->content)
                     : -ENOMEM;
    if (result < 0) {
        view_keep(view_of(fill), result);
        free(filling);
        return NULL;
    }
    filling->encoding = (struct encoding){
        .content = filling->content->bytes,
        .recipe = level ? (bwc_recipe){.level = (bwc_level)level} : fill->recipe,
        .skipped = settings & SETTINGS_RAW,
    };
    filling->row = (struct chunk){id, .content = capacity, .settings = settings,
                                  .raw_reason = settings & SETTINGS_RAW ? STORE_RAW_BY_FLAG : 0};
    books_put_chunk(fill->books, NULL, &filling->row, &filling->members);
    return filling;
}

/* That of these settings; or else a free one; or else that of the oldest chunk. */
static size_t slot_for(const struct fill *fill, uint64_t settings)
{
    size_t best = 0;
    for (size_t i = 0; i < FILL_OPEN_MAX; i++) {
        const struct filling *open = fill->open[i];
        if (open && open->row.settings == settings)
            return i;
        if (fill->open[best] && (!open || open->row.id < fill->open[best]->row.id))
            best = i;
    }
    return best;
}

uint32_t fill_room(const struct fill *fill, uint64_t settings, uint64_t *chunk)
{
    const struct filling *open = fill->open[slot_for(fill, settings)];
    bool usable = open && open->row.settings == settings && open->members.count < MEMBERS_MAX;
    *chunk = usable ? open->row.id : 0;
    return usable ? open->row.content - (uint32_t)open->encoding.size : 0;
}

void fill_reserve(struct fill *fill, uint64_t settings, uint32_t size)
{
    size_t slot = slot_for(fill, settings);
    uint64_t chunk = 0;
    if (fill_room(fill, settings, &chunk) >= size)
        return;
    close_chunk(fill, slot);
    if (!view_of(fill)->error)
        fill->open[slot] =
            open_chunk(fill, settings, (uint32_t)max64(size, fill_chunk_size(fill, settings)));
}

void fill_add(struct fill *fill, uint64_t settings, const uint8_t *bytes, struct piece *piece)
{
    fill_reserve(fill, settings, piece->size);
    struct filling *open = fill->open[slot_for(fill, settings)];
    if (view_of(fill)->error || !view_keep(view_of(fill), LIST_PUSH(&open->members, piece->id)))
        return;
    piece->chunk = open->row.id;
    piece->start = (uint32_t)open->encoding.size;
    memcpy(open->content->bytes + piece->start, bytes, piece->size);
    open->encoding.size += piece->size;
}

void fill_move(struct fill *fill, uint64_t settings, const uint8_t *bytes,
               const struct piece *piece)
{
    struct piece moved = *piece;
    books_leave_chunk(fill->books, piece);
    fill_add(fill, settings, bytes, &moved);
    books_put_piece(fill->books, piece, &moved);
}

void fill_break(struct fill *fill, uint64_t settings)
{
    size_t slot = slot_for(fill, settings);
    const struct filling *open = fill->open[slot];
    if (open && open->row.settings == settings && open->encoding.size >= open->row.content / 2)
        close_chunk(fill, slot);
}

void fill_drain(struct fill *fill)
{
    for (size_t i = 0; i < FILL_OPEN_MAX; i++)
        close_chunk(fill, i);
    retire_done(fill, true);
}
