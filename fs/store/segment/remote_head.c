/* Heads and ledgers have one frame: a magic word, the store's UUID, numbers, and a checksum. */
#include "fs/store/segment/remote_head.h"

#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <xxhash.h>

#define HEAD_MAGIC "bwtfsHD2"
#define LEDGER_MAGIC "bwtfsLG2"
#define MAGIC_SIZE 8
#define CHECK_SIZE 8
#define FRAME_MAX (256 * MIB) /* tens of millions of names */
#define LEDGER_NEW_NAME REMOTE_LEDGER_NAME ".new"

static void make_check(const uint8_t *bytes, size_t size, uint8_t check[CHECK_SIZE])
{
    uint64_t hash = XXH3_64bits(bytes, size);

    for (unsigned i = 0; i < CHECK_SIZE; i++)
        check[i] = (uint8_t)(hash >> 8 * i);
}

static struct encoder start_frame(const char *magic, const uint8_t *uuid)
{
    struct encoder out = {0};

    encode_bytes(&out, magic, MAGIC_SIZE);
    encode_bytes(&out, uuid, STORE_UUID_SIZE);
    return out;
}

/* Frees `out`. */
static int write_frame(int dir, const char *name, struct encoder *out)
{
    uint8_t check[CHECK_SIZE];

    make_check(out->bytes.items, out->bytes.count, check);
    encode_bytes(out, check, sizeof check);
    int fd = out->failed ? -ENOMEM : io_open(dir, name, O_WRONLY | O_CREAT | O_TRUNC);
    int result = fd < 0 ? fd : io_write(fd, out->bytes.items, out->bytes.count, 0);
    if (result == 0)
        result = io_finish(dir, &fd);
    io_close(&fd);
    LIST_FREE(&out->bytes);
    return result;
}

static int read_whole(int dir, const char *name, struct byte_list *bytes)
{
    int fd = io_open(dir, name, O_RDONLY);
    int64_t size = fd < 0 ? fd : io_size(fd);
    int result = size < 0 ? (int)size : 0;

    if (result == 0 &&
        (size < MAGIC_SIZE + STORE_UUID_SIZE + CHECK_SIZE || (uint64_t)size > FRAME_MAX))
        result = -EUCLEAN;
    if (result == 0)
        result = LIST_RESERVE(bytes, (size_t)size);
    if (result == 0) {
        bytes->count = (size_t)size;
        io_drop_cached(fd, 0, 0);
        result = io_read_exact(fd, bytes->items, bytes->count, 0);
    }
    io_close(&fd);
    return result;
}

/* Leaves `in` at the numbers, which lie in `bytes`. */
static int read_frame(int dir, const char *name, const char *magic, uint8_t *uuid,
                      struct byte_list *bytes, struct decoder *in)
{
    uint8_t check[CHECK_SIZE];
    int result = read_whole(dir, name, bytes);
    if (result != 0)
        return result;

    size_t size = bytes->count - CHECK_SIZE;
    make_check(bytes->items, size, check);
    if (memcmp(check, bytes->items + size, CHECK_SIZE) != 0 ||
        memcmp(bytes->items, magic, MAGIC_SIZE) != 0)
        return -EUCLEAN;
    memcpy(uuid, bytes->items + MAGIC_SIZE, STORE_UUID_SIZE);
    *in = decoder_of(bytes->items + MAGIC_SIZE + STORE_UUID_SIZE,
                     size - MAGIC_SIZE - STORE_UUID_SIZE);
    return 0;
}

static void encode_head_name(struct encoder *out, struct remote_name name)
{
    encode_number(out, name.claim);
    encode_number(out, name.id);
}

static struct remote_name decode_head_name(struct decoder *in)
{
    uint64_t claim = decode_number(in);

    return (struct remote_name){REMOTE_HEAD, decode_number(in), claim};
}

static void encode_names(struct encoder *out, const struct remote_names *names)
{
    uint64_t previous = 0;

    encode_number(out, names->count);
    for (size_t i = 0; i < names->count; i++)
        remote_name_encode(out, names->items[i], &previous);
}

static int decode_names(struct decoder *in, struct remote_names *names)
{
    uint64_t previous = 0;
    int result = 0;

    for (uint64_t left = decode_number(in); result == 0 && left > 0 && !in->failed; left--)
        result = LIST_PUSH(names, remote_name_decode(in, &previous));
    remote_names_sort(names);
    return result;
}

int remote_head_read(int dir, struct remote_name name, struct remote_head *head)
{
    char text[REMOTE_NAME_MAX];
    struct byte_list bytes = {0};
    struct decoder in = {0};

    *head = (struct remote_head){0};
    int result = read_frame(dir, remote_name_text(name, text), HEAD_MAGIC, head->uuid, &bytes, &in);
    if (result == 0) {
        head->name = decode_head_name(&in);
        head->contents = decode_number(&in);
        result = decode_names(&in, &head->needed);
    }
    if (result == 0)
        result = decode_names(&in, &head->retired);
    if (result == 0 && (in.failed || in.at != in.end || remote_name_compare(head->name, name) != 0))
        result = -EUCLEAN;
    LIST_FREE(&bytes);
    if (result < 0)
        remote_head_free(head);
    return result;
}

int remote_head_write(int dir, const struct remote_head *head)
{
    char text[REMOTE_NAME_MAX];
    struct encoder out = start_frame(HEAD_MAGIC, head->uuid);

    encode_head_name(&out, head->name);
    encode_number(&out, head->contents);
    encode_names(&out, &head->needed);
    encode_names(&out, &head->retired);
    return write_frame(dir, remote_name_text(head->name, text), &out);
}

void remote_head_free(struct remote_head *head)
{
    LIST_FREE(&head->needed);
    LIST_FREE(&head->retired);
}

static int decode_ledger(struct decoder *in, struct remote_ledger *ledger)
{
    uint64_t previous = 0;
    int result = 0;

    ledger->head = decode_head_name(in);
    ledger->seen = decode_head_name(in);
    ledger->contents = decode_number(in);
    for (uint64_t left = decode_number(in); result >= 0 && left > 0 && !in->failed; left--) {
        struct remote_name name = remote_name_decode(in, &previous);
        result = remote_ledger_add(ledger, name, decode_number(in));
    }
    ledger->unsaved = false;
    if (result < 0)
        return result;
    return in->failed || in->at != in->end ? -EUCLEAN : 0;
}

int remote_ledger_read(int dir, const struct marker *marker, struct remote_ledger *ledger)
{
    const struct remote_ledger empty = {.head.kind = REMOTE_HEAD, .seen.kind = REMOTE_HEAD};
    uint8_t uuid[STORE_UUID_SIZE];
    struct byte_list bytes = {0};
    struct decoder in = {0};

    *ledger = empty;
    int result = read_frame(dir, REMOTE_LEDGER_NAME, LEDGER_MAGIC, uuid, &bytes, &in);
    /* One that was written under another claim is of a state that the store has given up. */
    if (result == 0 &&
        (memcmp(uuid, marker->uuid, sizeof uuid) != 0 || decode_number(&in) != marker->claim))
        result = -EUCLEAN;
    if (result == 0)
        result = decode_ledger(&in, ledger);
    LIST_FREE(&bytes);
    if (result < 0) {
        LIST_FREE(&ledger->entries);
        *ledger = empty;
    }
    return result;
}

int remote_ledger_write(int dir, const struct marker *marker, const struct remote_ledger *ledger)
{
    struct encoder out = start_frame(LEDGER_MAGIC, marker->uuid);
    uint64_t previous = 0;

    encode_number(&out, marker->claim);
    encode_head_name(&out, ledger->head);
    encode_head_name(&out, ledger->seen);
    encode_number(&out, ledger->contents);
    encode_number(&out, ledger->entries.count);
    for (size_t i = 0; i < ledger->entries.count; i++) {
        remote_name_encode(&out, ledger->entries.items[i].name, &previous);
        encode_number(&out, ledger->entries.items[i].state);
    }
    int result = write_frame(dir, LEDGER_NEW_NAME, &out);
    if (result == 0)
        result = io_rename(dir, LEDGER_NEW_NAME, REMOTE_LEDGER_NAME);
    if (result < 0)
        (void)io_unlink(dir, LEDGER_NEW_NAME);
    return result < 0 ? result : io_sync_dir(dir);
}

/* The place of the first entry that is not below `name`. */
static size_t place_of(const struct remote_ledger *ledger, struct remote_name name)
{
    size_t low = 0;
    size_t high = ledger->entries.count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (remote_name_compare(ledger->entries.items[middle].name, name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct remote_entry *remote_ledger_find(const struct remote_ledger *ledger, struct remote_name name)
{
    size_t at = place_of(ledger, name);

    if (at == ledger->entries.count ||
        remote_name_compare(ledger->entries.items[at].name, name) != 0)
        return NULL;
    return &ledger->entries.items[at];
}

int remote_ledger_add(struct remote_ledger *ledger, struct remote_name name, uint64_t state)
{
    if (remote_ledger_find(ledger, name))
        return 0;
    if (LIST_RESERVE(&ledger->entries, ledger->entries.count + 1) < 0)
        return -ENOMEM;

    size_t at = place_of(ledger, name);
    struct remote_entry *entry = &ledger->entries.items[at];
    memmove(entry + 1, entry, (ledger->entries.count++ - at) * sizeof *entry);
    *entry = (struct remote_entry){name, state};
    ledger->unsaved = true;
    return 0;
}
