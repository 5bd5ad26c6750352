/* Manifests in memory, and as records. */
#include "fs/store/index/manifest.h"

#include "codec/bytes.h"
#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/base/varint.h"

#include <errno.h>
#include <time.h>
#include <xxhash.h>

/* All from `claim` to `history` is stored as one row of numbers. */
#define NUMBERS_AT offsetof(struct manifest, claim)
#define NUMBERS ((offsetof(struct manifest, recipe) - NUMBERS_AT) / sizeof(uint64_t))
#define POSITION_AT (RECORD_HEADER_SIZE + STORE_UUID_SIZE)
#define ID_MAX ((uint64_t)1 << 62)

struct manifest *manifest_new(void)
{
    struct manifest *manifest = calloc(1, sizeof *manifest);
    if (manifest)
        manifest->next_page = manifest->next_piece = manifest->next_chunk = 1;
    return manifest;
}

struct manifest *manifest_copy(const struct manifest *manifest)
{
    struct manifest *copy = calloc(1, sizeof *copy);
    int result = copy ? 0 : -ENOMEM;
    if (copy)
        memcpy(copy, manifest, offsetof(struct manifest, files));
    for (size_t i = 0; result == 0 && i < manifest->files.count; i++)
        result = LIST_PUSH(&copy->files, manifest->files.items[i]);
    for (size_t i = 0; result == 0 && i < manifest->table_pages.count; i++)
        result = LIST_PUSH(&copy->table_pages, manifest->table_pages.items[i]);
    if (result == 0)
        return copy;
    manifest_free(copy);
    return NULL;
}

void manifest_free(struct manifest *manifest)
{
    if (!manifest)
        return;
    LIST_FREE(&manifest->files);
    LIST_FREE(&manifest->table_pages);
    free(manifest);
}

struct catalog_file *manifest_file(const struct manifest *manifest, uint64_t id)
{
    for (size_t i = manifest->files.count; i-- > 0;)
        if (manifest->files.items[i].id == id)
            return &manifest->files.items[i];
    return NULL;
}

uint64_t manifest_live_bytes(const struct manifest *manifest)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < manifest->files.count; i++)
        bytes += manifest->files.items[i].live;
    return bytes;
}

/* One opening of a store commits in a line, and all its files have one tag. */
static bool leads_to(uint64_t earlier, uint64_t later)
{
    return file_id_tag(earlier) == file_id_tag(later) && earlier <= later;
}

bool manifest_descends_from(const struct manifest *manifest, uint64_t id)
{
    bool found = leads_to(id, manifest->id);
    for (size_t i = 0; i < MANIFEST_HISTORY; i++)
        found |= leads_to(id, manifest->history[i]);
    return found;
}

static void encode(const struct manifest *manifest, struct encoder *out)
{
    uint64_t numbers[NUMBERS];
    memcpy(numbers, (const uint8_t *)manifest + NUMBERS_AT, sizeof numbers);
    for (size_t i = 0; i < NUMBERS; i++)
        encode_number(out, numbers[i]);
    encode_number(out, manifest->recipe.level);
    encode_number(out, manifest->recipe.count);
    for (size_t i = 0; i < manifest->recipe.count; i++) {
        encode_number(out, manifest->recipe.steps[i].stage);
        encode_number(out, manifest->recipe.steps[i].param);
    }
    encode_number(out, manifest->files.count);
    for (size_t i = 0; i < manifest->files.count; i++) {
        encode_number(out, manifest->files.items[i].id);
        encode_number(out, manifest->files.items[i].size);
        encode_number(out, manifest->files.items[i].live);
    }
    encode_number(out, manifest->table_pages.count);
    for (size_t i = 0; i < manifest->table_pages.count; i++) {
        const struct page_place *page = &manifest->table_pages.items[i];
        encode_number(out, page->id);
        encode_number(out, page->place.file);
        encode_number(out, page->place.position);
        encode_number(out, page->place.size);
    }
}

static bool decode_recipe(struct decoder *in, bwc_recipe *recipe)
{
    uint64_t level = decode_number(in);
    uint64_t count = decode_number(in);
    if (level > BWC_LEVEL_MAX || count > BWC_STEPS_MAX)
        return false;
    *recipe = (bwc_recipe){.level = (bwc_level)level, .count = (uint8_t)count};
    for (size_t i = 0; i < count; i++) {
        recipe->steps[i].stage = (uint8_t)decode_number(in);
        recipe->steps[i].param = (uint8_t)decode_number(in);
    }
    return true;
}

static bool is_plausible(const struct manifest *manifest)
{
    return manifest->chunk_size >= STORE_CHUNK_MIN && manifest->chunk_size <= STORE_CHUNK_MAX &&
           manifest->parity <= STORE_PARITY_MAX && manifest->next_page - 1 < ID_MAX &&
           manifest->next_piece - 1 < ID_MAX && manifest->next_chunk - 1 < ID_MAX &&
           manifest->last_log < manifest->id && manifest_file(manifest, manifest->id);
}

static int decode(struct decoder *in, struct manifest *manifest)
{
    uint64_t numbers[NUMBERS];
    int result = 0;
    for (size_t i = 0; i < NUMBERS; i++)
        numbers[i] = decode_number(in);
    memcpy((uint8_t *)manifest + NUMBERS_AT, numbers, sizeof numbers);
    in->failed |= !decode_recipe(in, &manifest->recipe);
    for (uint64_t left = decode_number(in); left > 0 && !in->failed && result == 0; left--) {
        struct catalog_file file = {.id = decode_number(in)};
        file.size = (uint32_t)decode_number(in);
        file.live = (uint32_t)decode_number(in);
        result = LIST_PUSH(&manifest->files, file);
    }
    for (uint64_t left = decode_number(in); left > 0 && !in->failed && result == 0; left--) {
        struct page_place page = {.id = decode_number(in)};
        page.place.file = decode_number(in);
        page.place.position = (uint32_t)decode_number(in);
        page.place.size = (uint32_t)decode_number(in);
        result = LIST_PUSH(&manifest->table_pages, page);
    }
    if (result == 0 && (in->failed || in->at != in->end || !is_plausible(manifest)))
        return fail(EIO, "the index's manifest is damaged");
    return result;
}

struct record_place manifest_place(uint64_t id, const uint8_t front[CATALOG_FRONT_SIZE])
{
    return (struct record_place){id, get_le32(front + POSITION_AT),
                                 get_le32(front + POSITION_AT + 4)};
}

int manifest_read(struct sealed *files, uint64_t id, struct manifest **out)
{
    struct record_ref ref = {{id, 0, CATALOG_FRONT_SIZE}, .id = id};
    struct byte_list record = {0};
    struct manifest *manifest = manifest_new();
    int result = manifest ? sealed_read(files, &ref, 0, &record) : -ENOMEM;
    if (result == 0) {
        ref.place = manifest_place(id, record.items);
        result = ref.place.size ? sealed_read(files, &ref, 0, &record) : -ENODATA;
    }
    if (result == 0) {
        struct decoder in =
            decoder_of(record.items + RECORD_HEADER_SIZE, record.count - RECORD_HEADER_SIZE);
        manifest->id = id;
        result = decode(&in, manifest);
    }
    LIST_FREE(&record);
    if (result < 0)
        manifest_free(manifest);
    *out = result < 0 ? NULL : manifest;
    return result;
}

bool manifest_front_uuid(const uint8_t front[CATALOG_FRONT_SIZE], uint8_t uuid[STORE_UUID_SIZE])
{
    struct record_header header;
    memcpy(uuid, front + RECORD_HEADER_SIZE, STORE_UUID_SIZE);
    return record_verify(XXH3_64bits(uuid, STORE_UUID_SIZE), front, CATALOG_FRONT_SIZE, &header) &&
           header.kind == RECORD_FRONT;
}

static void make_front(struct sealed *files, const uint8_t uuid[STORE_UUID_SIZE],
                       const struct record_place *manifest, uint8_t front[CATALOG_FRONT_SIZE])
{
    memcpy(front + RECORD_HEADER_SIZE, uuid, STORE_UUID_SIZE);
    put_le32(front + POSITION_AT, manifest->position);
    put_le32(front + POSITION_AT + 4, manifest->size);
    record_seal(files->seed, RECORD_FRONT, sealed_open_id(files), front, front + RECORD_HEADER_SIZE,
                CATALOG_FRONT_SIZE - RECORD_HEADER_SIZE);
}

int manifest_begin_file(struct sealed *files, const uint8_t uuid[STORE_UUID_SIZE])
{
    uint8_t front[CATALOG_FRONT_SIZE];
    struct record_place place = {0};
    if (sealed_open_size(files) > 0)
        return 0;
    make_front(files, uuid, &place, front);
    return sealed_append(files, front, sizeof front, &place);
}

static int take_id(struct manifest *manifest, uint64_t id)
{
    if (file_id_tag(id) != file_id_tag(manifest->id)) {
        memmove(manifest->history + 1, manifest->history, sizeof manifest->history - sizeof id);
        manifest->history[0] = manifest->id;
    }
    manifest->id = id;
    manifest->time = (uint64_t)time(NULL);
    return manifest_file(manifest, id)
               ? 0
               : LIST_PUSH(&manifest->files, (struct catalog_file){.id = id});
}

int manifest_append(struct sealed *files, const uint8_t uuid[STORE_UUID_SIZE],
                    struct manifest *manifest)
{
    uint8_t front[CATALOG_FRONT_SIZE] = {0};
    struct encoder out = {0};
    struct record_place place;
    int result = manifest_begin_file(files, uuid);
    if (result == 0)
        result = take_id(manifest, sealed_open_id(files));
    encode_bytes(&out, front, RECORD_HEADER_SIZE);
    encode(manifest, &out);
    if (result == 0 && out.failed)
        result = -ENOMEM;
    if (result == 0) {
        record_seal(files->seed, RECORD_MANIFEST, manifest->id, out.bytes.items,
                    out.bytes.items + RECORD_HEADER_SIZE, out.bytes.count - RECORD_HEADER_SIZE);
        result = sealed_append(files, out.bytes.items, (uint32_t)out.bytes.count, &place);
    }
    if (result == 0) {
        make_front(files, uuid, &place, front);
        sealed_amend(files, 0, front, sizeof front);
    }
    LIST_FREE(&out.bytes);
    return result;
}
