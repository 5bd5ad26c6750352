/* Decoding catalog files, and applying their entries in order. */
#include "fs/store/format1/check/replay.h"

#include "codec/bytes.h"
#include "fs/store/base/varint.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>

#define ENTRY_MAX ((size_t)2 * STORE_XATTR_VALUE_MAX)
#define BODY_MAX (4096 * MIB)
#define UNSETTLED_MIN 100000

struct reader {
    struct model *model;
    struct decoder in;
    uint64_t previous[TREE_TABLES][COLUMNS_MAX];
    uint64_t settle_at;
};

static int apply_chunk(struct reader *reader)
{
    uint64_t id = decode_number(&reader->in);
    if (id == 0 || (size_t)(reader->in.end - reader->in.at) < sizeof(uint64_t))
        return -EBADMSG;

    struct map_slot *slot = map_add(&reader->model->checksums, id);
    if (!slot)
        return -ENOMEM;
    slot->number = get_le64(reader->in.at);
    reader->in.at += sizeof(uint64_t);
    return 0;
}

static int apply_entry(struct reader *reader)
{
    struct value row[COLUMNS_MAX] = {{0}};
    unsigned tag = *reader->in.at++;

    if (tag == ENTRY_CHUNK)
        return apply_chunk(reader);
    if (tag >= ENTRY_RESET) {
        memset(reader->previous, 0, sizeof reader->previous);
        return tag == ENTRY_RESET ? 0 : -EBADMSG;
    }
    enum table table = (enum table)(tag % ENTRY_DELETE);
    const struct table_shape *shape = &v1_table_shapes[table];
    bool deleted = tag >= ENTRY_DELETE;
    for (int i = 0; i < (deleted ? shape->keys : shape->columns); i++) {
        uint64_t number = decode_number(&reader->in);
        if (!(shape->blobs >> i & 1)) {
            row[i] = NUMBER(reader->previous[table][i] += unzigzag(number));
        } else if (number <= (size_t)(reader->in.end - reader->in.at)) {
            row[i] = BYTES(reader->in.at, number);
            reader->in.at += number;
        } else {
            return -EBADMSG;
        }
    }
    return reader->in.failed ? -EBADMSG : v1_model_apply(reader->model, table, deleted, row);
}

/* Applies entries until fewer than `leave` bytes are left, which may be the start of one. */
static int apply_entries(struct reader *reader, struct byte_list *entries, size_t leave)
{
    struct model *model = reader->model;
    int result = 0;

    reader->in.at = entries->items;
    reader->in.end = entries->items + entries->count;
    while (result == 0 && (size_t)(reader->in.end - reader->in.at) >= leave)
        result = apply_entry(reader);
    entries->count = (size_t)(reader->in.end - reader->in.at);
    memmove(entries->items, reader->in.at, entries->count);

    /* So that memory goes with the number of rows, not with the number of changes. */
    if (model->order > reader->settle_at) {
        v1_model_settle(model);
        reader->settle_at = model->order + UNSETTLED_MIN + model->nodes.count + model->ranges.count;
    }
    return result;
}

static int apply_body(struct check *check, const struct byte_list *body, struct model *model)
{
    struct reader reader = {.model = model, .settle_at = model->order + UNSETTLED_MIN};
    struct byte_list entries = {0};
    bwc_context *context = bwc_context_new();
    int result = context ? LIST_RESERVE(&entries, CATALOG_BLOCK_SIZE + ENTRY_MAX) : -ENOMEM;

    for (size_t at = 0; result == 0 && at < body->count && v1_check_goes_on(check, 0, 0);) {
        bwc_chunk_info info = {0};
        size_t size = 0;
        bwc_status status = bwc_peek(body->items + at, body->count - at, &info);
        if (status == BWC_OK)
            status = bwc_decode(context, body->items + at, body->count - at,
                                entries.items + entries.count, CATALOG_BLOCK_SIZE, &size);
        at += info.chunk_size;
        entries.count += size;
        result = v1_check_decoded(status);
        if (result == 0)
            result = apply_entries(&reader, &entries, at < body->count ? ENTRY_MAX : 1);
    }
    bwc_context_free(context);
    LIST_FREE(&entries);
    return result;
}

static int read_body(struct check *check, const struct catalog_label *label, uint64_t previous_hash,
                     struct byte_list *body)
{
    int fd = fileset_open(&check->catalogs, label->id, O_RDONLY);
    int result = fd < 0 ? fd : label->body_size > BODY_MAX ? -EBADMSG : 0;

    if (result == 0)
        result = LIST_RESERVE(body, (size_t)label->body_size + 1);
    if (result == 0)
        result = io_read_exact(fd, body->items, (size_t)label->body_size, CATALOG_HEADER_SIZE);
    io_close(&fd);
    if (result < 0)
        return result;
    body->count = (size_t)label->body_size;
    return XXH3_64bits_withSeed(body->items, body->count, previous_hash) == label->body_hash
               ? 0
               : -EBADMSG;
}

/* Whether `result` is a success. What is neither that nor damage stops the run. */
static bool succeeded(struct check *check, uint64_t id, int result)
{
    if (result < 0 && !v1_site_is_damage(check, &check->catalogs, result))
        v1_check_keep(check, v1_site_read_error(&check->catalogs, id, result));
    return result >= 0 && !check->error;
}

static bool read_label(struct check *check, uint64_t id, struct catalog_label *label)
{
    return succeeded(check, id, v1_catalog_read_label(&check->catalogs, check->seed, id, label)) &&
           label->previous < id && label->commit < MODEL_ID_MAX && label->next_ino < MODEL_ID_MAX &&
           label->next_chunk < MODEL_ID_MAX;
}

/* A file is applied only once its checksum is known to be right, so never a part of one. */
static bool apply_file(struct check *check, const struct catalog_label *label,
                       struct replay *replay)
{
    struct byte_list body = {0};
    int result = read_body(check, label, replay->label.body_hash, &body);

    if (result == 0)
        result = apply_body(check, &body, &replay->model);
    LIST_FREE(&body);
    if (!succeeded(check, label->id, result))
        return false;
    replay->label = *label;
    return true;
}

struct label_list LIST_OF(struct catalog_label);

void v1_replay_newest(struct check *check, struct replay *replay)
{
    struct label_list labels = {0};
    struct catalog_label label;

    for (size_t i = 0; i < check->catalog_ids.count; i++)
        if (read_label(check, check->catalog_ids.items[i], &label) &&
            CHECK_PUSH(check, &labels, label))
            replay->newest_commit = max64(replay->newest_commit, label.commit);

    size_t base = labels.count;
    while (base-- > 0 && !replay->label.id)
        if (!labels.items[base].previous && !apply_file(check, &labels.items[base], replay))
            v1_model_free(&replay->model);
    for (size_t i = 0; replay->label.id && i < labels.count; i++)
        if (labels.items[i].previous == replay->label.id)
            apply_file(check, &labels.items[i], replay);
    v1_model_settle(&replay->model);
    LIST_FREE(&labels);
}

uint64_t v1_replay_until(struct check *check, uint64_t last, struct replay *replay)
{
    struct label_list labels = {0};
    struct catalog_label label;
    uint64_t bad = last;

    while (bad && read_label(check, bad, &label) && CHECK_PUSH(check, &labels, label))
        bad = label.previous;
    for (size_t i = labels.count; !bad && i-- > 0;)
        if (!apply_file(check, &labels.items[i], replay))
            bad = labels.items[i].id;
    v1_model_settle(&replay->model);
    LIST_FREE(&labels);
    return bad;
}
