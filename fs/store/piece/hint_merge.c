/* Each input is read a block at a time, so a merge takes little memory however large they are. */
#include "fs/store/piece/hint_merge.h"

#include "fs/store/base/util.h"

struct reader {
    const struct hint *at, *end;
    struct hint_file *file; /* NULL for the table's */
    size_t next_block;
    struct hint hints[HINT_BLOCK_MOST];
};

typedef int hint_fn(void *context, struct hint hint);

void newest_offer(struct newest *newest, uint64_t piece)
{
    size_t place = 0;

    while (place < newest->count && newest->pieces[place] > piece)
        place++;
    if (piece == 0 || piece >= HINT_PIECE_END || place == HINTS_PER_KEY ||
        (place < newest->count && newest->pieces[place] == piece))
        return;
    newest->count += newest->count < HINTS_PER_KEY;
    for (size_t i = newest->count - 1; i > place; i--)
        newest->pieces[i] = newest->pieces[i - 1];
    newest->pieces[place] = piece;
}

static int refill(struct reader *reader)
{
    struct hint_block block;

    while (reader->at == reader->end && reader->file &&
           reader->next_block < reader->file->first_keys.count) {
        int result = hint_file_read(reader->file, reader->next_block++, &block);
        if (result < 0)
            return result;
        reader->at = reader->hints;
        reader->end = reader->hints + hint_block_unpack(&block, reader->hints);
    }
    return 0;
}

static int visit_readers(struct reader *readers, size_t count, hint_fn *visit, void *context)
{
    int result = 0;

    for (size_t i = 0; result == 0 && i < count; i++)
        result = refill(&readers[i]);
    for (uint32_t last_key = 0; result == 0;) {
        struct reader *least = NULL;
        for (struct reader *reader = readers; reader < readers + count; reader++)
            if (reader->at < reader->end && (!least || reader->at->key < least->at->key))
                least = reader;
        if (!least)
            break;
        struct hint hint = *least->at++;
        if (hint.key >= last_key) { /* only a crafted file is out of order */
            last_key = hint.key;
            result = visit(context, hint);
        }
        if (result == 0 && least->at == least->end)
            result = refill(least);
    }
    return result;
}

/* In order of key. */
static int visit_all(const struct hint_inputs *inputs, hint_fn *visit, void *context)
{
    struct reader *readers = calloc(inputs->file_count + 1, sizeof *readers);
    struct hint *sorted = hint_table_sorted(inputs->table);
    int result = -ENOMEM;

    if (readers && sorted) {
        readers[0].at = sorted;
        readers[0].end = sorted + inputs->table->count;
        for (size_t i = 0; i < inputs->file_count; i++) {
            readers[i + 1].file = &inputs->files[i];
            readers[i + 1].at = readers[i + 1].end = readers[i + 1].hints;
        }
        result = visit_readers(readers, inputs->file_count + 1, visit, context);
    }
    free(sorted);
    free(readers);
    return result;
}

/* A set of pieces has a word of bits for each 64 ids. */
static uint64_t word_of(uint64_t piece)
{
    return piece / 64 + 1;
}

static int note_piece(void *set, struct hint hint)
{
    struct map_slot *slot = map_add(set, word_of(hint.piece));

    if (!slot)
        return -ENOMEM;
    slot->number |= (uint64_t)1 << hint.piece % 64;
    return 0;
}

int64_t hint_merge_living(const struct hint_inputs *inputs,
                          bool (*alive)(void *context, uint64_t piece), void *context,
                          struct map *living)
{
    struct id_list words = {0};
    int64_t count = visit_all(inputs, note_piece, living);

    for (size_t i = 0; count == 0 && i < living->capacity; i++)
        if (living->slots[i].key)
            count = LIST_PUSH(&words, living->slots[i].key);
    id_list_sort(&words);
    for (size_t i = 0; count >= 0 && i < words.count; i++) {
        struct map_slot *slot = map_find(living, words.items[i]);
        for (uint64_t bits = slot->number; bits; bits &= bits - 1) {
            unsigned bit = (unsigned)__builtin_ctzll(bits);
            if (alive(context, (slot->key - 1) * 64 + bit))
                count++;
            else
                slot->number &= ~((uint64_t)1 << bit);
        }
    }
    LIST_FREE(&words);
    return count;
}

struct output {
    const struct map *living;
    uint32_t key;
    struct newest newest; /* for that key */
    struct hint_writer writer;
};

static int end_key(struct output *output)
{
    struct hint hints[HINTS_PER_KEY];
    size_t count = output->newest.count;

    for (size_t i = 0; i < count; i++)
        hints[i] = (struct hint){output->key, output->newest.pieces[i]};
    output->newest.count = 0;
    return count ? hint_writer_add(&output->writer, hints, count) : 0;
}

static int keep_hint(void *context, struct hint hint)
{
    struct output *output = context;

    if (output->living) {
        const struct map_slot *slot = map_find(output->living, word_of(hint.piece));
        if (!slot || !(slot->number >> hint.piece % 64 & 1))
            return 0;
    }
    int result = hint.key == output->key ? 0 : end_key(output);
    output->key = hint.key;
    newest_offer(&output->newest, hint.piece);
    return result;
}

int hint_merge(const struct hint_inputs *inputs, const struct map *living, struct hint_file *file,
               uint64_t room)
{
    struct output *output = calloc(1, sizeof *output);

    if (!output)
        return -ENOMEM;
    output->living = living;
    output->writer.file = file;
    output->writer.room = room;
    int result = visit_all(inputs, keep_hint, output);
    if (result == 0)
        result = end_key(output);
    if (result == 0)
        result = hint_writer_finish(&output->writer);
    free(output);
    return result;
}
