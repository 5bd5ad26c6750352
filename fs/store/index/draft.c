/* Writing pages into catalog files, and keeping the table of where they lie. */
#include "fs/store/index/draft.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"
#include "fs/store/index/merge.h"

#include <errno.h>

#define CHANGES_MAX (48 * MIB)

static struct sealed *files_of(const struct draft *draft)
{
    return draft->view.source.pages->files;
}

bool draft_find_newest_kept(struct draft *draft, uint64_t row[KEPT_COLUMNS])
{
    struct cursor cursor;
    row[KEPT_ID] = row[KEPT_NEXT_PAGE] = 0;
    cursor_open(&cursor, &draft->view, TABLE_KEPT, KEY(0));
    while (cursor_next(&cursor))
        memcpy(row, cursor.row.values, KEPT_COLUMNS * sizeof *row);
    cursor_close(&cursor);
    draft->kept_below = row[KEPT_NEXT_PAGE];
    return row[KEPT_ID] != 0;
}

int draft_begin(struct draft *draft, struct pages *pages, const struct manifest *base,
                const struct draft_settings *settings)
{
    uint64_t kept[KEPT_COLUMNS];
    *draft = (struct draft){.next = manifest_copy(base),
                            .settings = *settings,
                            .changes = recent_new(),
                            .places = recent_new()};
    view_init(&draft->view, pages, draft->next ? draft->next : base);
    if (!draft->next || !draft->changes || !draft->places)
        return draft->view.error = -ENOMEM;
    draft->view.layers[draft->view.layer_count++] = draft->changes;
    draft->view.layers[draft->view.layer_count++] = draft->places;
    draft_find_newest_kept(draft, kept);
    return draft->view.error;
}

void draft_end(struct draft *draft)
{
    if (!draft->is_trial)
        sealed_discard(files_of(draft));
    manifest_free(draft->next);
    recent_free(draft->changes);
    recent_free(draft->places);
    coder_destroy(&draft->coder);
    LIST_FREE(&draft->encoded.bytes);
    LIST_FREE(&draft->record);
}

static void change(struct draft *draft, enum table table, enum recent_kind kind,
                   const struct row *row)
{
    if (!draft->view.error)
        view_keep(&draft->view, recent_apply(table == TABLE_PAGES ? draft->places : draft->changes,
                                             table, kind, row));
}

void draft_put(struct draft *draft, enum table table, const struct row *row)
{
    change(draft, table, RECENT_PUT, row);
}

void draft_delete(struct draft *draft, enum table table, const uint64_t *key)
{
    change(draft, table, RECENT_DELETE, &(struct row){.values = key});
}

/* ---- Where pages lie ---- */

static struct page_place *table_page(const struct draft *draft, uint64_t id)
{
    for (size_t i = 0; i < draft->next->table_pages.count; i++)
        if (draft->next->table_pages.items[i].id == id)
            return &draft->next->table_pages.items[i];
    return NULL;
}

static int append_record(struct draft *draft, struct record_place *place)
{
    struct sealed *files = files_of(draft);
    int result = 0;
    if (sealed_open_size(files) >= draft->settings.file_size)
        result = sealed_finish(files, draft->settings.parity);
    if (result == 0)
        result = manifest_begin_file(files, draft->settings.uuid);
    if (result == 0)
        result = sealed_append(files, draft->record.items, (uint32_t)draft->record.count, place);
    if (result == 0 && !manifest_file(draft->next, place->file))
        result = LIST_PUSH(&draft->next->files, (struct catalog_file){.id = place->file});
    struct catalog_file *file = result == 0 ? manifest_file(draft->next, place->file) : NULL;
    if (file) {
        file->size += place->size;
        file->live += place->size;
    }
    return result;
}

/* Appends `draft->record`, and notes where it went. */
static int place_page(struct draft *draft, uint64_t id, bool of_table_pages)
{
    struct record_place place = {0};
    int result = append_record(draft, &place);
    if (result < 0)
        return result;
    if (of_table_pages)
        return LIST_PUSH(&draft->next->table_pages, ((struct page_place){id, place}));
    const uint64_t row[PAGE_COLUMNS] = {id, place.file, place.size, place.position};
    draft_put(draft, TABLE_PAGES, &(struct row){.values = row});
    return draft->view.error;
}

void draft_free_page(struct draft *draft, uint64_t id)
{
    struct page_place *listed = table_page(draft, id);
    struct record_place place = {0};
    if (!view_keep(&draft->view, draft->view.source.locate(&draft->view.source, id, &place)))
        return;
    struct catalog_file *file = manifest_file(draft->next, place.file);
    if (!file || file->live < place.size) {
        view_damaged(&draft->view, "wrong place of page", id);
        return;
    }
    file->live -= place.size;
    if (listed)
        *listed = draft->next->table_pages.items[--draft->next->table_pages.count];
    else
        draft_delete(draft, TABLE_PAGES, KEY(id));
}

/* ---- Merging ---- */

/* Pages are always verified: they are small, and one wrong page loses a thousand files. */
static int write_page(void *context, const struct page *page, uint64_t *id)
{
    static const bwc_recipe recipe = {.level = BWC_LEVEL_DEFAULT};
    struct draft *draft = context;
    struct byte_list *encoded = &draft->encoded.bytes;
    struct byte_list *record = &draft->record;
    enum record_kind kind = RECORD_PAGE;
    *id = draft->next->next_page++;
    encoded->count = 0;
    page_encode(page, &draft->encoded);
    int result = draft->encoded.failed
                     ? -ENOMEM
                     : pages_remember(draft->view.source.pages, *id, encoded, page);
    if (result < 0)
        return result;
    result = coder_encode(&draft->coder, &recipe, true, encoded->items, encoded->count, record);
    if (result == -ENOMEM)
        return result;
    if (result < 0 || record->count >= RECORD_HEADER_SIZE + encoded->count) {
        kind = RECORD_RAW;
        memcpy(record->items + RECORD_HEADER_SIZE, encoded->items, encoded->count);
        record->count = RECORD_HEADER_SIZE + encoded->count;
    }
    record_seal(files_of(draft)->seed, kind, *id, record->items, record->items + RECORD_HEADER_SIZE,
                record->count - RECORD_HEADER_SIZE);
    return place_page(draft, *id, page->table == TABLE_PAGES);
}

static int drop_page(void *context, enum table table, uint64_t id)
{
    struct draft *draft = context;
    if (table >= TREE_TABLES || id >= draft->kept_below)
        draft_free_page(draft, id);
    return draft->view.error;
}

static void merge(struct draft *draft, enum table table, const struct recent *changes)
{
    const struct page_sink sink = {draft, write_page, drop_page};
    if (!draft->view.error)
        view_keep(&draft->view,
                  merge_table(&draft->view.source, &sink, table, recent_first(changes, table),
                              &draft->next->roots[table]));
}

void draft_flush(struct draft *draft)
{
    struct recent *empty = recent_new();
    for (enum table table = 0; table < TABLE_PAGES; table++)
        merge(draft, table, draft->changes);
    if (!view_keep(&draft->view, empty ? 0 : -ENOMEM)) {
        recent_free(empty);
        return;
    }
    recent_free(draft->changes);
    draft->view.layers[0] = draft->changes = empty;
}

void draft_breathe(struct draft *draft)
{
    if (!draft->is_trial && !draft->view.error && recent_size(draft->changes) > CHANGES_MAX)
        draft_flush(draft);
}

/* ---- Emptying older files ---- */

static bool is_listed(const struct id_list *ids, uint64_t id)
{
    for (size_t i = 0; ids && i < ids->count; i++)
        if (ids->items[i] == id)
            return true;
    return false;
}

/* A file no larger than the new pages goes too, which keeps their number logarithmic. */
static void choose_files(struct draft *draft, const struct catalog_tidying *tidying,
                         struct id_list *chosen)
{
    const struct manifest *next = draft->next;
    uint64_t copied = 0;
    uint64_t fresh = sealed_open_size(files_of(draft));
    for (size_t i = next->files.count; i-- > 0;) {
        const struct catalog_file *file = &next->files.items[i];
        bool worth = file->live < min64(max64(tidying->small, fresh + copied),
                                        draft->settings.file_size / 2) ||
                     (file->size - file->live) * 1000 > file->size * tidying->dead_permille;
        if (file->id == files_of(draft)->open.id ||
            !(is_listed(tidying->listed, file->id) ||
              (worth && copied + file->live <= tidying->budget)))
            continue;
        view_keep(&draft->view, LIST_PUSH(chosen, file->id));
        copied += file->live;
    }
}

/* A page that cannot be read stays where it is. */
static void move_page(struct draft *draft, const struct page_place *page, bool of_table_pages)
{
    const struct record_ref ref = {page->place, .id = page->id};
    if (sealed_read(files_of(draft), &ref, READ_IMPATIENT, &draft->record) < 0)
        return;
    draft_free_page(draft, page->id);
    if (!draft->view.error)
        view_keep(&draft->view, place_page(draft, page->id, of_table_pages));
}

static void move_pages(struct draft *draft, const struct id_list *files)
{
    struct cursor cursor;
    cursor_open(&cursor, &draft->view, TABLE_PAGES, KEY(0));
    while (files->count > 0 && cursor_next(&cursor)) {
        const uint64_t *row = cursor.row.values;
        const struct page_place page = {
            row[PAGE_ID], {row[PAGE_FILE], (uint32_t)row[PAGE_POSITION], (uint32_t)row[PAGE_SIZE]}};
        if (is_listed(files, page.place.file))
            move_page(draft, &page, false);
    }
    cursor_close(&cursor);
}

static void move_table_pages(struct draft *draft, const struct id_list *files)
{
    for (size_t i = draft->next->table_pages.count; !draft->view.error && i-- > 0;) {
        const struct page_place page = draft->next->table_pages.items[i];
        if (is_listed(files, page.place.file))
            move_page(draft, &page, true);
    }
}

static void drop_empty_files(struct manifest *next)
{
    size_t kept = 0;
    for (size_t i = 0; i < next->files.count; i++)
        if (next->files.items[i].live > 0)
            next->files.items[kept++] = next->files.items[i];
    next->files.count = kept;
}

int draft_prepare(struct draft *draft, const struct catalog_tidying *tidying)
{
    struct id_list chosen = {0};
    draft_flush(draft);
    choose_files(draft, tidying, &chosen);
    move_pages(draft, &chosen);
    merge(draft, TABLE_PAGES, draft->places);
    move_table_pages(draft, &chosen);
    LIST_FREE(&chosen);
    if (draft->view.error)
        return draft->view.error;
    drop_empty_files(draft->next);
    int result = sealed_sync(files_of(draft));
    return result < 0 ? result
                      : manifest_append(files_of(draft), draft->settings.uuid, draft->next);
}

int draft_commit(struct draft *draft, struct manifest **committed)
{
    struct sealed *files = files_of(draft);
    int result = sealed_finish(files, draft->settings.parity);
    if (io_may_pass(result))
        return result;
    if (result == 0 && io_may_pass(result = sealed_sync(files)))
        result = fail(EIO, "%s", fail_cause(result));
    for (size_t i = 0; result == 0 && i < files->written.count; i++)
        if (!manifest_file(draft->next, files->written.items[i])) /* outdated by the draft itself */
            sealed_remove(files, files->written.items[i]);
    sealed_keep(files);
    if (result == 0) {
        *committed = draft->next;
        draft->next = NULL;
    }
    return result;
}
