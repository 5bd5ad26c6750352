/*
 * Reaching every page from its roots. A branch that has lost children is replaced, in memory, by
 * one without them. From then on the store's own cursors read all that is left, and a list of gaps
 * says what is not.
 */
#include "fs/store/check/job.h"

#define STAND_IN_ID ((uint64_t)1 << 63)

struct reach {
    struct check *check;
    struct view view;
    enum table table;
    uint32_t state;     /* counted from 1; 0 for a table that all states share */
    uint64_t older;     /* pages with lower ids were there for the state before */
    uint64_t next_page; /* and none of this state has an id so high */
    struct map lost;    /* pages that have been reported */
};

/* Where a page hangs in its tree. */
struct hook {
    uint64_t id;
    int level;                   /* negative for a root */
    const uint64_t *key, *bound; /* NULL where there is none */
};

static void lose(struct reach *reach, const struct hook *hook, const char *what)
{
    struct check *check = reach->check;
    struct gap gap = {.table = reach->table};
    memset(gap.to, 0xff, sizeof gap.to);
    if (hook->key)
        memcpy(gap.from, hook->key, sizeof gap.from);
    if (hook->bound)
        memcpy(gap.to, hook->bound, sizeof gap.to);
    CHECK_PUSH(check, &check->gaps, gap);
    check->lacks_rows = true;
    if (hook->id && map_find(&reach->lost, hook->id))
        return;
    check_keep(check, !hook->id || map_add(&reach->lost, hook->id) ? 0 : -ENOMEM);
    check_found(check, CHECK_INDEX, "page %" PRIu64 " of the index, which holds %s, is %s",
                hook->id, table_shapes[reach->table].name, what);
}

/* NULL if the page makes no sense. The table of pages may be what is wrong, or lost. */
static struct cached *load(struct reach *reach, const struct known_page *known)
{
    struct check *check = reach->check;
    const struct record_place *place = &known->place;
    const uint64_t row[PAGE_COLUMNS] = {known->id, place->file, place->size, place->position};
    struct byte_list record = {0};
    struct cached *entry = NULL;
    int result = pages_get(&reach->view.source, known->id, &entry);
    if (result == -EIO) {
        check_keep(check, sealed_read(&check->parts.catalog,
                                      &(struct record_ref){*place, .id = known->id}, 0, &record));
        check_keep(check, recent_apply(check->overlay, TABLE_PAGES, RECENT_PUT,
                                       &(struct row){.values = row}));
        result = pages_get(&reach->view.source, known->id, &entry);
        if (result == 0 && !check->lacks_rows)
            check_healable(check, CHECK_INDEX, "the index has a wrong place for page %" PRIu64,
                           known->id);
    }
    LIST_FREE(&record);
    check_keep(check, result == -EIO ? 0 : result);
    return entry;
}

static void describe(struct known_page *known, const struct page *page)
{
    size_t size = table_shapes[page->table].keys * sizeof(uint64_t);
    known->reached = true;
    known->table = (uint8_t)page->table;
    known->level = (uint8_t)page->level;
    memcpy(known->first, page->values, size);
    memcpy(known->last, page_values(page, page->count - 1), size);
}

static bool fits(const struct reach *reach, const struct hook *hook, const struct known_page *known)
{
    unsigned keys = table_shapes[reach->table].keys;
    return known->table == reach->table && (hook->level < 0 || known->level == hook->level) &&
           (!hook->key || key_compare(known->first, hook->key, keys) == 0) &&
           (!hook->bound || key_compare(known->last, hook->bound, keys) < 0);
}

/* Deleting a snapshot relies on ids to tell which pages are its own. */
static void check_age(struct reach *reach, struct known_page *known)
{
    bool is_inherited = known->state && known->state + 1 == reach->state;
    if (!reach->check->lacks_rows &&
        (known->id >= reach->next_page || is_inherited != (known->id < reach->older)))
        check_healable(reach->check, CHECK_ACCOUNTS,
                       "page %" PRIu64 " of the index has a number that does not fit its age",
                       known->id);
    known->state = reach->state;
}

static uint64_t stand_in(struct check *check, const struct page *page)
{
    uint64_t id = STAND_IN_ID + check->pinned.count;
    struct encoder encoded = {0};
    page_encode(page, &encoded);
    if (check_keep(check, encoded.failed ? -ENOMEM : 0) &&
        check_keep(check, pages_remember(&check->parts.pages, id, &encoded.bytes, page)) &&
        check_keep(check, LIST_RESERVE(&check->pinned, check->pinned.count + 1)))
        check->pinned.items[check->pinned.count++] = cache_find(&check->parts.pages.cache, id);
    LIST_FREE(&encoded.bytes);
    return check->error ? 0 : id;
}

/* NULL if it is lost. A branch comes with its `entry`; a leaf is decoded only the first time. */
static struct known_page *reach_page(struct reach *reach, const struct hook *hook,
                                     struct cached **entry)
{
    struct check *check = reach->check;
    struct known_page *known = hook->id < STAND_IN_ID ? CHECK_FIND(&check->pages, hook->id) : NULL;
    if (!known) {
        lose(reach, hook, "lost");
        return NULL;
    }
    if ((!known->reached || known->level) && (*entry = load(reach, known)))
        describe(known, page_in(*entry));
    if (!known->reached || (known->level && !*entry) || !fits(reach, hook, known)) {
        lose(reach, hook, known->reached ? "out of place" : "damaged");
        return NULL;
    }
    check_age(reach, known);
    return known;
}

/* Fills in the branch row that leads to what is left of the page; false if nothing is. */
/* NOLINTNEXTLINE(misc-no-recursion): levels fall, and there are at most PAGE_LEVELS_MAX */
static bool visit(struct reach *reach, const struct hook *hook, uint64_t branch[BRANCH_COLUMNS])
{
    struct check *check = reach->check;
    struct cached *entry = NULL;
    const struct known_page *known = reach_page(reach, hook, &entry);
    if (!known) {
        pages_put(&check->parts.pages, entry);
        return false;
    }
    memcpy(branch, known->first, sizeof known->first);
    branch[BRANCH_CHILD] = hook->id;
    const struct page *page = known->level && entry ? page_in(entry) : NULL;
    struct id_list rows = {0};
    struct page left = {reach->table, .level = known->level};
    bool changed = false;
    if (page && check_keep(check, LIST_RESERVE(&rows, (size_t)page->count * BRANCH_COLUMNS))) {
        for (uint32_t at = 0; at < page->count && check_goes_on(check); at++) {
            const uint64_t *row = page_values(page, at);
            const struct hook below = {row[BRANCH_CHILD], known->level - 1, row,
                                       at + 1 < page->count ? row + BRANCH_COLUMNS : hook->bound};
            uint64_t *out = rows.items + (size_t)left.count * BRANCH_COLUMNS;
            bool remains = visit(reach, &below, out);
            changed |= !remains || out[BRANCH_CHILD] != below.id;
            left.count += remains;
        }
    }
    if (changed && left.count > 0) {
        left.values = rows.items;
        memcpy(branch, rows.items, sizeof known->first);
        branch[BRANCH_CHILD] = stand_in(check, &left);
    }
    LIST_FREE(&rows);
    pages_put(&check->parts.pages, entry);
    return !check->error && (!changed || left.count > 0);
}

static void prune(struct reach *reach, enum table table, uint64_t *root)
{
    uint64_t branch[BRANCH_COLUMNS];
    reach->table = table;
    if (*root)
        *root = visit(reach, &(struct hook){*root, .level = -1}, branch) ? branch[BRANCH_CHILD] : 0;
}

static void prune_state(struct reach *reach, uint64_t id, const uint64_t *roots, uint64_t next_page)
{
    struct check *check = reach->check;
    struct state state = {.id = id, .first_gap = check->gaps.count};
    uint64_t limit = reach->view.manifest->next_page;
    if (next_page > limit || next_page < reach->older)
        check_healable(check, CHECK_ACCOUNTS,
                       "snapshot %" PRIu64 " gives a wrong number for the next page", id);
    reach->state++;
    reach->next_page = next_page;
    memcpy(state.roots, roots, sizeof state.roots);
    for (enum table table = 0; table < TREE_TABLES; table++)
        prune(reach, table, &state.roots[table]);
    reach->older = next_page;
    state.end_gap = check->gaps.count;
    CHECK_PUSH(check, &check->kept, state);
}

static void count_page(struct check *check, struct manifest *sums, uint64_t id, uint64_t file,
                       uint64_t size)
{
    struct known_page *known = CHECK_FIND(&check->pages, id);
    struct catalog_file *sum = manifest_file(sums, file);
    if (!known || !known->reached || known->listed || !sum)
        check_healable(check, CHECK_ACCOUNTS,
                       "the index lists page %" PRIu64 ", which is not in use there", id);
    if (known)
        known->listed = true;
    if (sum)
        sum->live += size;
}

static void check_table_of_pages(struct check *check, struct view *view)
{
    const struct manifest *manifest = view->manifest;
    struct manifest *sums = manifest_copy(manifest);
    struct cursor cursor;
    if (!check_keep(check, sums ? 0 : -ENOMEM) || !sums)
        return;
    for (size_t i = 0; i < sums->files.count; i++)
        sums->files.items[i].live = 0;
    for (size_t i = 0; i < manifest->table_pages.count; i++) {
        const struct page_place *page = &manifest->table_pages.items[i];
        count_page(check, sums, page->id, page->place.file, page->place.size);
    }
    cursor_open(&cursor, view, TABLE_PAGES, KEY(0));
    while (cursor_next(&cursor))
        count_page(check, sums, cursor.row.values[PAGE_ID], cursor.row.values[PAGE_FILE],
                   cursor.row.values[PAGE_SIZE]);
    cursor_close(&cursor);
    for (size_t i = 0; i < sums->files.count; i++) {
        const struct catalog_file *file = &manifest->files.items[i];
        if (file->live != sums->files.items[i].live || file->live > file->size)
            check_healable(check, CHECK_ACCOUNTS, "%s has %" PRIu64 " bytes in use, not %" PRIu64,
                           check_file_name(&check->parts.index_files, file->id).text,
                           sums->files.items[i].live, file->live);
    }
    manifest_free(sums);
}

void check_pages(struct check *check)
{
    struct manifest *manifest = check->parts.index.manifest;
    struct reach reach = {check, .next_page = manifest->next_page};
    struct cursor cursor;
    check_view(check, 0, &reach.view);
    for (enum table table = TABLE_COUNT; table-- > TREE_TABLES;)
        prune(&reach, table, &manifest->roots[table]);
    cursor_open(&cursor, &reach.view, TABLE_KEPT, KEY(0));
    while (cursor_next(&cursor) && !check->error)
        prune_state(&reach, cursor.row.values[KEPT_ID], cursor.row.values + KEPT_ROOTS,
                    cursor.row.values[KEPT_NEXT_PAGE]);
    cursor_close(&cursor);
    prune_state(&reach, 0, manifest->roots, manifest->next_page);
    if (!check->error && !check->lacks_rows)
        check_table_of_pages(check, &reach.view);
    check_keep(check, reach.view.error);
    map_clear(&reach.lost);
    check->next_page = manifest->next_page;
    for (size_t i = 0; i < check->pages.count; i++)
        if (check->pages.items[i].reached)
            check->next_page = max64(check->next_page, check->pages.items[i].id + 1);
    LIST_FREE(&check->pages);
}
