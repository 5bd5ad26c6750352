/* Encoding changes for the catalog, and keeping track of how many of them are committed. */
#include "codec/bytes.h"
#include "fs/store/core.h"

#define VARINT_MAX 10
#define SIZE_LIMIT (96 * MIB) /* reached only while the catalog cannot be written */

static uint8_t *put_varint(uint8_t *out, uint64_t value)
{
    for (; value >= 0x80; value >>= 7)
        *out++ = (uint8_t)(value | 0x80);
    *out++ = (uint8_t)value;
    return out;
}

void journal_restart(struct journal *journal, bool broken)
{
    LIST_FREE(&journal->bytes);
    *journal = (struct journal){.since = broken ? now_ms() : 0, .broken = broken};
}

/* Returns where to write up to `size` bytes, or NULL if the journal is broken. */
static uint8_t *make_room(struct journal *journal, size_t size)
{
    size += journal->bytes.count;
    if (!journal->broken && (size > SIZE_LIMIT || LIST_RESERVE(&journal->bytes, size) < 0))
        journal_restart(journal, true);
    if (journal->since == 0)
        journal->since = now_ms();
    return journal->broken ? NULL : journal->bytes.items + journal->bytes.count;
}

void journal_add(void *context, enum table table, bool deleted, const struct value *values)
{
    struct journal *journal = &((struct store *)context)->journal;
    const struct table_shape *shape = &table_shapes[table];
    int columns = deleted ? shape->keys : shape->columns;
    size_t size = 1;

    if (table >= TREE_TABLES)
        return;
    for (int i = 0; i < columns; i++)
        size += VARINT_MAX + (values[i].bytes ? (size_t)values[i].number : 0);
    uint8_t *out = make_room(journal, size);
    if (!out)
        return;

    *out++ = (uint8_t)(table + (deleted ? JOURNAL_DELETE : 0));
    for (int i = 0; i < columns; i++) {
        uint64_t number = (uint64_t)values[i].number;
        if (values[i].bytes) {
            out = mempcpy(put_varint(out, number), values[i].bytes, number);
        } else {
            uint64_t step = number - (uint64_t)journal->previous[table][i];
            journal->previous[table][i] = values[i].number;
            out = put_varint(out, step << 1 ^ (0 - (step >> 63)));
        }
    }
    journal->needs_reset = true;
    journal->bytes.count = (size_t)(out - journal->bytes.items);
}

void journal_add_chunk(struct journal *journal, uint64_t id, uint64_t checksum)
{
    uint8_t *out = make_room(journal, 1 + VARINT_MAX + sizeof checksum);
    if (!out)
        return;

    *out++ = JOURNAL_CHUNK;
    out = put_varint(out, id);
    put_le64(out, checksum);
    journal->bytes.count = (size_t)(out - journal->bytes.items) + sizeof checksum;
}

/* The reset lets a catalog file start at any commit, and be read without the one before. */
void journal_seal(struct store *store)
{
    struct journal *journal = &store->journal;
    uint8_t *out = journal->needs_reset ? make_room(journal, 1) : NULL;

    if (out) {
        *out = JOURNAL_RESET;
        journal->bytes.count++;
        journal->needs_reset = false;
        memset(journal->previous, 0, sizeof journal->previous);
    }
    journal->sealed = (struct journal_mark){journal->bytes.count, store->state.commit,
                                            store->state.next_ino, store->state.next_chunk};
}

void journal_mark_durable(struct store *store)
{
    if (store->journal.durable.size == 0 && store->journal.sealed.size > 0)
        chores_wake(store);
    store->journal.durable = store->journal.sealed;
}

int journal_take(struct journal *journal, size_t size, struct byte_list *out)
{
    struct byte_list *bytes = &journal->bytes;

    if (journal->broken || size > bytes->count || LIST_RESERVE(out, out->count + size) < 0)
        return fail(ENOMEM, "the catalog's changes did not fit in memory");
    if (size > 0) {
        memcpy(out->items + out->count, bytes->items, size);
        memmove(bytes->items, bytes->items + size, bytes->count - size);
    }
    out->count += size;
    bytes->count -= size;
    journal->sealed.size = excess(journal->sealed.size, size);
    journal->durable.size = excess(journal->durable.size, size);
    journal->since = bytes->count ? now_ms() : 0;
    if (bytes->count == 0)
        LIST_FREE(bytes);
    return 0;
}
