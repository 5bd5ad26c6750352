/*
 * New hints wait in a table. Saving merges it with the newest files into one, for as long as the
 * next file is not much larger than what has been gathered. A lookup asks the table and one block
 * of each file.
 */
#include "fs/store/piece/hints.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"
#include "fs/store/piece/hint_merge.h"

#include <sys/mman.h>

#define TABLE_MAX ((size_t)1 << 18) /* hints, in 8 MiB */
#define CACHE_BLOCKS (48 * MIB / HINT_BLOCK_SIZE)
#define GROWTH 3               /* how much larger a file must be to be left alone */
#define SMALL_FILE (512 * KIB) /* is merged on closing in any case */
#define HINT_BYTES 5           /* in a file, roughly */

struct cached_block {
    uint64_t file, index;
    struct hint_block block;
};

struct hints {
    int dir;
    uint64_t seed, next_id;
    struct LIST_OF(struct hint_file) files; /* oldest first */
    struct id_list useless;                 /* files to delete */
    struct cached_block *cache;             /* each block has one place */

    struct hint_table table;
    uint64_t table_pieces;
    struct id_ranges covered; /* and not yet saved */
    /*
     * A file must hold all the hints that it claims to cover. So the last `early_files`, which a
     * full table forced out, are merged by the next save; and once hints have been dropped for want
     * of room, no more claims are saved.
     */
    size_t early_files;
    bool dropped;
    uint64_t room; /* at the last save */
};

static int note_name(void *ids, const char *name)
{
    uint64_t id = hint_file_id(name);
    return id ? LIST_PUSH((struct id_list *)ids, id) : 0;
}

/* Takes the last files out of use. If there is no memory to note one, the next opening does. */
static void retire_from(struct hints *hints, size_t first)
{
    while (hints->files.count > first) {
        struct hint_file *file = &hints->files.items[--hints->files.count];
        (void)LIST_PUSH(&hints->useless, file->id);
        hint_file_close(file);
    }
}

static int load_file(struct hints *hints, uint64_t id)
{
    struct hint_file file;
    int result = hint_file_open(&file, hints->dir, id, hints->seed);

    hints->next_id = id + 1;
    if (result == 0) {
        /* A crash may have left the files that it was merged from. */
        while (hints->files.count > 0 &&
               hints->files.items[hints->files.count - 1].id >= file.oldest)
            retire_from(hints, hints->files.count - 1);
        result = LIST_PUSH(&hints->files, file);
    }
    if (result == 0)
        return 0;
    hint_file_close(&file);
    return io_is_shortage(result) ? result : LIST_PUSH(&hints->useless, id);
}

int hints_open(int dir, uint64_t seed, struct hints **out)
{
    struct id_list ids = {0};
    struct hints *hints = calloc(1, sizeof *hints);
    int result = -ENOMEM;

    if (hints) {
        *hints = (struct hints){.dir = dir, .seed = seed, .next_id = 1, .room = UINT64_MAX};
        /* Mapped, so that only the blocks that are used take memory or time. */
        void *cache = mmap(NULL, CACHE_BLOCKS * sizeof *hints->cache, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        hints->cache = cache == MAP_FAILED ? NULL : cache;
        result = hints->cache ? 0 : -ENOMEM;
    }
    if (result == 0 && dir != HINTS_IN_MEMORY)
        result = io_list(dir, note_name, &ids);
    id_list_sort(&ids);
    for (size_t i = 0; result == 0 && i < ids.count; i++)
        result = load_file(hints, ids.items[i]);
    LIST_FREE(&ids);
    if (result < 0) {
        hints_close(hints);
        return fail_errno(-result, "cannot open the hints");
    }
    *out = hints;
    return 0;
}

void hints_close(struct hints *hints)
{
    if (!hints)
        return;
    for (size_t i = 0; i < hints->files.count; i++)
        hint_file_close(&hints->files.items[i]);
    LIST_FREE(&hints->files);
    LIST_FREE(&hints->useless);
    LIST_FREE(&hints->covered);
    hint_table_clear(&hints->table);
    if (hints->cache)
        munmap(hints->cache, CACHE_BLOCKS * sizeof *hints->cache);
    free(hints);
}

/* ---- Finding ---- */

static size_t find_in_file(struct hints *hints, struct hint_file *file, size_t cache_start,
                           uint32_t key, uint64_t pieces[HINTS_PER_KEY])
{
    size_t index = hint_file_locate(file, key);

    if (index == SIZE_MAX || file->damaged)
        return 0;
    struct cached_block *cached = &hints->cache[(cache_start + index) % CACHE_BLOCKS];
    if (cached->file != file->id || cached->index != index) {
        cached->file = 0;
        if (hint_file_read(file, index, &cached->block) < 0)
            return 0;
        cached->file = file->id;
        cached->index = index;
    }
    return hint_block_find(&cached->block, key, pieces, HINTS_PER_KEY);
}

/* Digests and features are both even hashes, so they share one space of keys. */
size_t hints_find_digest(struct hints *hints, uint32_t digest, uint64_t *pieces, size_t room)
{
    struct newest newest = {.count = 0};
    uint64_t found[HINTS_PER_KEY];
    size_t cache_start = 0;

    for (size_t n = hint_table_find(&hints->table, digest, found); n-- > 0;)
        newest_offer(&newest, found[n]);
    for (size_t i = 0; i < hints->files.count; i++) {
        struct hint_file *file = &hints->files.items[i];
        for (size_t n = find_in_file(hints, file, cache_start, digest, found); n-- > 0;)
            newest_offer(&newest, found[n]);
        cache_start += file->first_keys.count;
    }
    for (size_t i = 0; i < newest.count && i < room; i++)
        pieces[i] = newest.pieces[i];
    return min64(newest.count, room);
}

size_t hints_find_feature(struct hints *hints, uint32_t feature, uint64_t pieces[HINTS_PER_KEY])
{
    return hints_find_digest(hints, feature, pieces, HINTS_PER_KEY);
}

/* ---- Saving ---- */

/* Returns whether a file in use turned out to be damaged. */
static bool delete_useless(struct hints *hints)
{
    size_t count = hints->files.count, kept = 0;
    char name[HINT_NAME_MAX];

    for (size_t i = 0, early = count - hints->early_files; i < count; i++) {
        struct hint_file *file = &hints->files.items[i];
        if (!file->damaged) {
            hints->files.items[kept++] = *file;
            continue;
        }
        (void)LIST_PUSH(&hints->useless, file->id);
        hint_file_close(file);
        hints->dropped |= i >= early;
        hints->early_files -= i >= early;
    }
    hints->files.count = kept;
    while (hints->useless.count > 0) {
        hint_file_name(hints->useless.items[--hints->useless.count], name);
        (void)io_unlink(hints->dir, name);
    }
    return kept < count;
}

static struct hint_inputs inputs_from(struct hints *hints, size_t first)
{
    size_t count = hints->files.count - first;
    return (struct hint_inputs){&hints->table, count ? hints->files.items + first : NULL, count};
}

struct rewrite {
    size_t first; /* of the files to replace */
    bool early;   /* forced by a full table */
    uint64_t room;
    const struct map *living; /* or NULL for all */
    uint64_t living_count;
};

static int summarise(const struct hints *hints, const struct rewrite *plan, struct hint_file *file)
{
    int result = 0;

    file->piece_count = hints->table_pieces;
    for (size_t i = plan->first; result == 0 && i < hints->files.count; i++) {
        const struct hint_file *old = &hints->files.items[i];
        file->oldest = min64(file->oldest, old->oldest);
        file->piece_count += old->piece_count;
        result = id_ranges_add_all(&file->covered, &old->covered);
    }
    if (plan->living)
        file->piece_count = plan->living_count;
    if (result == 0 && !plan->early && !hints->dropped)
        result = id_ranges_add_all(&file->covered, &hints->covered);
    return result;
}

/* Making hints anew means reading all the data, so the new file is durable before the old go. */
static int rewrite(struct hints *hints, const struct rewrite *plan)
{
    struct hint_file file;

    if (LIST_RESERVE(&hints->files, hints->files.count + 1) < 0)
        return -ENOMEM;
    struct hint_inputs inputs = inputs_from(hints, plan->first);
    int result = hint_file_create(&file, hints->dir, hints->next_id++, hints->seed);
    if (result == 0)
        result = summarise(hints, plan, &file);
    if (result == 0)
        result = hint_merge(&inputs, plan->living, &file, plan->room);
    if (result == 0 && inputs.file_count > 0)
        result = io_sync_dir(hints->dir);
    if (result < 0) {
        (void)LIST_PUSH(&hints->useless, file.id);
        hint_file_close(&file);
        return result;
    }
    hints->early_files = plan->early ? excess(hints->early_files, inputs.file_count) + 1 : 0;
    retire_from(hints, plan->first);
    hints->files.items[hints->files.count++] = file;
    hint_table_clear(&hints->table);
    hints->table_pieces = 0;
    if (!plan->early && !hints->dropped)
        hints->covered.count = 0;
    return 0;
}

static size_t first_to_merge(const struct hints *hints, bool early, bool closing)
{
    uint64_t gathered = hints->table.count * HINT_BYTES + HINT_BLOCK_SIZE;
    size_t first = hints->files.count;

    for (; first > 0; first--) {
        uint64_t size = hints->files.items[first - 1].first_keys.count * HINT_BLOCK_SIZE;
        bool needed = !early && hints->files.count - first < hints->early_files;
        bool wanted = size <= GROWTH * gathered || (closing && size <= SMALL_FILE);
        if (!needed && (!wanted || gathered + size > hints->room))
            break;
        gathered += size;
    }
    return first;
}

static void save(struct hints *hints, bool early, bool closing)
{
    delete_useless(hints);
    for (bool again = true; again;) {
        struct rewrite plan = {first_to_merge(hints, early, closing), early, hints->room, NULL, 0};
        bool news = hints->table.count > 0 || (hints->covered.count > 0 && !hints->dropped);
        if (hints->table.count * HINT_BYTES + HINT_BLOCK_SIZE > hints->room ||
            (!news && (!closing || hints->files.count - plan.first < 2)))
            return;
        (void)rewrite(hints, &plan);
        again = delete_useless(hints);
    }
}

void hints_save(struct hints *hints, bool closing, uint64_t room)
{
    hints->room = room;
    save(hints, false, closing);
}

int hints_add(struct hints *hints, uint64_t piece, const struct sketch *sketch)
{
    if (piece == 0 || piece >= HINT_PIECE_END)
        return 0;
    if (hints->table.count + 1 + SKETCH_MAX > TABLE_MAX && hints->dir != HINTS_IN_MEMORY) {
        save(hints, true, false);
        hints->dropped |= hints->table.count > 0;
        hint_table_clear(&hints->table);
        hints->table_pieces = 0;
    }
    int result = hint_table_add(&hints->table, (struct hint){sketch->digest, piece});
    for (uint32_t i = 0; result == 0 && i < sketch->count; i++)
        result = hint_table_add(&hints->table, (struct hint){sketch->features[i], piece});
    hints->table_pieces++;
    hints->dropped |= result < 0;
    return result;
}

void hints_purge(struct hints *hints, bool (*alive)(void *context, uint64_t piece), void *context)
{
    delete_useless(hints);
    do {
        struct map living = {0};
        struct hint_inputs inputs = inputs_from(hints, 0);
        int64_t count = hint_merge_living(&inputs, alive, context, &living);
        if (count > 0) {
            (void)rewrite(hints, &(struct rewrite){0, false, UINT64_MAX, &living, (uint64_t)count});
        } else if (count == 0) {
            /* With nothing alive, a gap is filled again at no cost. */
            for (size_t i = 0; i < hints->files.count; i++)
                (void)id_ranges_add_all(&hints->covered, &hints->files.items[i].covered);
            retire_from(hints, 0);
            hint_table_clear(&hints->table);
            hints->table_pieces = hints->early_files = 0;
        }
        map_clear(&living);
    } while (delete_useless(hints));
}

/* ---- Accounts ---- */

uint64_t hints_piece_count(const struct hints *hints)
{
    uint64_t count = hints->table_pieces;

    for (size_t i = 0; i < hints->files.count; i++)
        count += hints->files.items[i].damaged ? 0 : hints->files.items[i].piece_count;
    return count;
}

void hints_cover(struct hints *hints, uint64_t first, uint64_t end)
{
    (void)id_ranges_add(&hints->covered, (struct id_range){first, end});
}

/* Of all the ranges that end after `id`, the one that starts first. */
static struct id_range range_after(const struct hints *hints, uint64_t id)
{
    struct id_range found = {UINT64_MAX, UINT64_MAX};

    for (size_t i = 0; i <= hints->files.count; i++) {
        bool is_file = i < hints->files.count;
        const struct id_ranges *ranges = is_file ? &hints->files.items[i].covered : &hints->covered;
        if (is_file && hints->files.items[i].damaged)
            continue;
        for (size_t n = 0; n < ranges->count; n++)
            if (ranges->items[n].end > id && ranges->items[n].first < found.first)
                found = ranges->items[n];
    }
    return found;
}

bool hints_gap(const struct hints *hints, uint64_t end, uint64_t *gap_first, uint64_t *gap_end)
{
    for (uint64_t id = 1; id < end;) {
        struct id_range next = range_after(hints, id);
        if (next.first > id) {
            *gap_first = id;
            *gap_end = min64(next.first, end);
            return true;
        }
        id = next.end;
    }
    return false;
}
