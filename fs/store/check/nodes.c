/* Which inodes to look at in each state, and the order of the steps. */
#include "fs/store/check/nodes.h"

#define NODES_PER_TURN 1024

struct node *nodes_find(const struct nodes *nodes, uint64_t ino)
{
    return CHECK_FIND(&nodes->all, ino);
}

void nodes_touch(struct nodes *nodes, uint64_t ino)
{
    struct id_list *pending = &nodes->pending;
    struct node *node = nodes_find(nodes, ino);
    if (node && !(node->flags & NODE_DIRTY)) {
        node->flags |= NODE_DIRTY;
        CHECK_PUSH(nodes->check, &nodes->dirty, ino);
    } else if (!node && (pending->count == 0 || pending->items[pending->count - 1] != ino)) {
        CHECK_PUSH(nodes->check, pending, ino);
    }
}

/* Sorting takes as much memory again, and long lists mostly are in order. */
static void sort_once_each(struct id_list *ids)
{
    size_t kept = 0;
    size_t at = 1;
    while (at < ids->count && ids->items[at - 1] <= ids->items[at])
        at++;
    if (at < ids->count)
        id_list_sort(ids);
    for (size_t i = 0; i < ids->count; i++)
        if (kept == 0 || ids->items[kept - 1] != ids->items[i])
            ids->items[kept++] = ids->items[i];
    ids->count = kept;
}

void nodes_settle(struct nodes *nodes)
{
    struct id_list *pending = &nodes->pending;
    size_t old = nodes->all.count;
    sort_once_each(pending);
    if (check_keep(nodes->check, LIST_RESERVE(&nodes->all, old + pending->count))) {
        struct node *all = nodes->all.items;
        nodes->all.count += pending->count;
        for (size_t left = pending->count; left > 0;) {
            struct node *to = &all[old + left - 1];
            if (old > 0 && all[old - 1].ino > pending->items[left - 1])
                *to = all[--old];
            else
                *to = (struct node){pending->items[--left], .flags = NODE_DIRTY};
        }
    }
    if (nodes->dirty.count == 0) {
        LIST_FREE(&nodes->dirty);
        nodes->dirty = *pending;
        *pending = (struct id_list){0};
    }
    for (size_t i = 0; i < pending->count; i++)
        CHECK_PUSH(nodes->check, &nodes->dirty, pending->items[i]);
    LIST_FREE(pending);
    sort_once_each(&nodes->dirty);
}

static const struct row *current(const struct rows *rows)
{
    return rows->more && rows->cursor.row.values[0] == rows->ino ? &rows->cursor.row : NULL;
}

const struct row *rows_first(struct nodes *nodes, enum table table, uint64_t ino)
{
    struct rows *rows = &nodes->rows[table];
    if (rows->open && ino > rows->ino && current(rows))
        rows_next(nodes, table);
    if (!rows->open || ino <= rows->ino || (rows->more && rows->cursor.row.values[0] < ino)) {
        if (rows->open)
            cursor_close(&rows->cursor);
        /* The generations' extents lie over ranges, so contents.c takes them apart. */
        cursor_open(&rows->cursor, table == TABLE_EXTENTS ? &nodes->pages : &nodes->view, table,
                    KEY(ino));
        rows->open = true;
        rows->more = cursor_next(&rows->cursor);
    }
    rows->ino = ino;
    return current(rows);
}

const struct row *rows_next(struct nodes *nodes, enum table table)
{
    struct rows *rows = &nodes->rows[table];
    rows->more = cursor_next(&rows->cursor);
    return current(rows);
}

static const struct gap *if_of(const struct nodes *nodes, size_t at, enum table table, uint64_t ino)
{
    const struct gap *gap = at < nodes->state->end_gap ? &nodes->check->gaps.items[at] : NULL;
    return gap && gap->table == table && gap->from[0] <= ino ? gap : NULL;
}

const struct gap *gaps_first(const struct nodes *nodes, enum table table, uint64_t ino)
{
    size_t low = nodes->state->first_gap;
    for (size_t high = nodes->state->end_gap; low < high;) {
        size_t middle = low + (high - low) / 2;
        const struct gap *gap = &nodes->check->gaps.items[middle];
        if (gap->table < table ||
            (gap->table == table && key_compare(gap->to, KEY(ino), KEYS_MAX) <= 0))
            low = middle + 1;
        else
            high = middle;
    }
    return if_of(nodes, low, table, ino);
}

const struct gap *gaps_next(const struct nodes *nodes, const struct gap *gap, uint64_t ino)
{
    return if_of(nodes, (size_t)(gap - nodes->check->gaps.items) + 1, gap->table, ino);
}

/* ---- The first step ---- */

struct touching {
    struct nodes *nodes;
    enum table table;
};

static int touch_row(void *context, const struct row *before, const struct row *after)
{
    const struct touching *touching = context;
    const struct row *both[] = {before, after};
    for (size_t i = 0; i < COUNT_OF(both); i++) {
        if (both[i])
            nodes_touch(touching->nodes, both[i]->values[0]);
        if (both[i] && touching->table == TABLE_NAMES)
            nodes_touch(touching->nodes, both[i]->values[NAME_INO]);
    }
    return touching->nodes->check->error;
}

static void touch_changes(struct nodes *nodes, const struct recent *changes, enum table table)
{
    uint64_t old[NAME_COLUMNS];
    for (const struct recent_node *node = recent_first(changes, table); node;
         node = node->next[0]) {
        nodes_touch(nodes, node->row.values[0]);
        if (table == TABLE_NAMES && node->kind != RECENT_DELETE)
            nodes_touch(nodes, node->row.values[NAME_INO]);
        if (table == TABLE_NAMES && view_get(&nodes->before, table, node->row.values, old))
            nodes_touch(nodes, old[NAME_INO]);
    }
}

static void touch_differences(struct nodes *nodes)
{
    const struct view *view = &nodes->view;
    for (enum table table = 0; table < TABLE_TOTALS && check_goes_on(nodes->check); table++) {
        check_keep(nodes->check,
                   walk_differences(&view->source, table, nodes->before.tree_roots[table],
                                    view->tree_roots[table], touch_row,
                                    &(struct touching){nodes, table}));
        for (unsigned i = nodes->before.layer_count; i < view->layer_count; i++)
            touch_changes(nodes, view->layers[i], table);
        nodes_settle(nodes);
    }
}

static void view_of(const struct nodes *nodes, const struct state *state, struct view *view)
{
    check_view(nodes->check, state->generations, view);
    view->tree_roots = state->roots;
}

static void start_over(struct nodes *nodes)
{
    static const struct state nothing;
    view_of(nodes, &nothing, &nodes->before);
    nodes->totals = (struct totals){0};
    nodes->dirty.count = nodes->adopted.count = 0;
    nodes->lost_and_found = 0;
    for (size_t i = 0; i < nodes->all.count; i++) {
        nodes->all.items[i] = (struct node){.ino = nodes->all.items[i].ino};
        nodes_touch(nodes, nodes->all.items[i].ino);
    }
    nodes_touch(nodes, STORE_ROOT);
    recent_free(nodes->dropped);
    nodes->dropped = recent_new();
    check_keep(nodes->check, nodes->dropped ? 0 : -ENOMEM);
}

static bool goes_on(struct nodes *nodes, size_t done)
{
    check_keep(nodes->check, nodes->view.error);
    check_keep(nodes->check, nodes->pages.error);
    check_keep(nodes->check, nodes->before.error);
    return done % NODES_PER_TURN ? !nodes->check->error : check_goes_on(nodes->check);
}

static void survey(struct nodes *nodes, bool afresh)
{
    const struct id_list *dirty = &nodes->dirty;
    uint64_t row[INODE_COLUMNS];
    struct inode inode;
    if (afresh)
        start_over(nodes);
    nodes->tangled = nodes->state->end_gap > nodes->state->first_gap;
    touch_differences(nodes);
    for (size_t i = 0; !afresh && i < dirty->count && goes_on(nodes, i); i++) {
        links_unbind(nodes, dirty->items[i]);
        if (view_get(&nodes->before, TABLE_INODES, KEY(dirty->items[i]), row) &&
            inode_from_row(row, &inode))
            totals_count(&nodes->totals, &inode, -1);
    }
    for (size_t i = 0; i < dirty->count && goes_on(nodes, i); i++)
        inodes_survey(nodes, nodes_find(nodes, dirty->items[i]), 0);
    for (size_t i = 0; i < dirty->count && goes_on(nodes, i); i++)
        links_bind(nodes, dirty->items[i]);
    if (goes_on(nodes, 0) && (afresh || !nodes->tangled))
        links_connect(nodes);
}

/* ---- The second step ---- */

static void check_totals(struct nodes *nodes)
{
    const struct totals *counted = &nodes->totals;
    struct view view = nodes->view;
    struct totals totals;
    totals_load(&view, &totals);
    const struct {
        const char *name;
        uint64_t given, counted;
    } figures[] = {{"inodes", totals.inodes, counted->inodes},
                   {"files", totals.files, counted->files},
                   {"directories", totals.directories, counted->directories},
                   {"bytes", totals.content_bytes, counted->content_bytes}};
    if (view.error && !nodes->check->lacks_rows)
        nodes_found(nodes, CHECK_ACCOUNTS, true, NULL, "the row of totals is lost");
    for (size_t i = 0; i < COUNT_OF(figures) && !view.error && !nodes->check->lacks_rows; i++)
        if (figures[i].given != figures[i].counted)
            nodes_found(nodes, CHECK_ACCOUNTS, true, NULL,
                        "the index gives the number of %s as %" PRIu64 ", not %" PRIu64,
                        figures[i].name, figures[i].given, figures[i].counted);
}

static void forget_the_gone(struct nodes *nodes)
{
    size_t kept = 0;
    for (size_t i = 0; i < nodes->all.count; i++)
        if (nodes->all.items[i].type || nodes->all.items[i].flags & NODE_DIRTY)
            nodes->all.items[kept++] = nodes->all.items[i];
    nodes->all.count = kept;
    nodes->gone = 0;
}

/* What has a finding stays dirty, so that each state that has it says so. */
static void finish(struct nodes *nodes)
{
    struct check *check = nodes->check;
    struct id_list *dirty = &nodes->dirty;
    size_t kept = 0;
    nodes->has_loss = false;
    for (size_t i = 0; i < dirty->count && goes_on(nodes, i); i++) {
        struct node *node = nodes_find(nodes, dirty->items[i]);
        uint64_t findings = check->findings;
        inodes_finish(nodes, node);
        nodes->gone += !node->type;
        if (check->findings > findings || node->flags & NODE_DAMAGED)
            dirty->items[kept++] = node->ino;
        else
            node->flags &= (uint16_t)~NODE_DIRTY;
    }
    dirty->count = kept;
    check_totals(nodes);
    if (nodes->gone > nodes->all.count / 8)
        forget_the_gone(nodes);
    if (nodes->has_loss && nodes->state->id && !check->silent)
        check->summary->damaged_snapshots++;
}

/* Whether the differences of the pages, and the generations that are added, are all that differs.
 */
static bool follows(const struct state *before, const struct state *state)
{
    return before->generations == 0 ||
           (before->generations <= state->generations &&
            memcmp(before->roots, state->roots, sizeof state->roots) == 0);
}

static void check_state(struct nodes *nodes, const struct state *state)
{
    struct check *check = nodes->check;
    bool afresh = !nodes->state || nodes->tangled || !follows(nodes->state, state) ||
                  (!state->id && check->strays.count > 0);
    nodes->before = nodes->view;
    nodes->state = state;
    view_of(nodes, state, &nodes->view);
    nodes->pages = nodes->view;
    nodes->pages.layer_count = 1;
    survey(nodes, afresh);
    if (nodes->tangled && !afresh)
        survey(nodes, true);
    finish(nodes);
    for (enum table table = 0; table < TREE_TABLES; table++) {
        if (nodes->rows[table].open)
            cursor_close(&nodes->rows[table].cursor);
        nodes->rows[table].open = false;
    }
    if (goes_on(nodes, 0) && nodes->output)
        output_end_state(nodes->output, state);
}

void nodes_check(struct check *check, struct output *output)
{
    struct nodes nodes = {check, output, .now = wall_time()};
    struct check_summary *summary = check->summary;
    for (size_t i = 0; i < check->states.count && !check->error; i++)
        check_state(&nodes, &check->states.items[i]);
    const struct totals *totals = output ? &output->totals : &nodes.totals;
    summary->inodes = totals->inodes;
    summary->files = totals->files;
    summary->directories = totals->directories;
    summary->content_bytes = totals->content_bytes;
    recent_free(nodes.dropped);
    map_clear(&nodes.given);
    LIST_FREE(&nodes.all);
    LIST_FREE(&nodes.dirty);
    LIST_FREE(&nodes.pending);
    LIST_FREE(&nodes.adopted);
    LIST_FREE(&nodes.listing);
    LIST_FREE(&nodes.losses);
    LIST_FREE(&nodes.record);
}
