/*
 * The new version is built from the bottom up, with rows waiting on each level until they fill a
 * page. An old page that no change falls into goes in whole, unless that would leave a small one
 * before it. So every page but a table's last is from a quarter to five quarters full.
 */
#include "fs/store/index/merge.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"

#include <errno.h>

/* A page is full at this weight: 1,024 rows, fewer with long blobs, or 256 branches. */
#define FULL (64 * KIB)
#define ROW_WEIGHT 64
#define BRANCH_WEIGHT 256

struct level {
    struct id_list values;
    struct LIST_OF(uint32_t) blob_ends;
    struct byte_list blobs;
    uint32_t count;
    uint64_t weight;
};

struct merge {
    const struct page_sink *sink;
    enum table table;
    unsigned keys;
    struct level levels[PAGE_LEVELS_MAX];
};

static uint64_t weight_of(unsigned level, const struct row *row)
{
    return level ? BRANCH_WEIGHT : max64(ROW_WEIGHT, 2 * (uint64_t)row->blob_size);
}

static struct page waiting(const struct merge *merge, unsigned height)
{
    const struct level *level = &merge->levels[height];
    bool blobs = height == 0 && table_shapes[merge->table].blob != BLOB_NONE;
    return (struct page){merge->table,
                         height,
                         level->count,
                         level->values.items,
                         blobs ? level->blob_ends.items : NULL,
                         level->blobs.items};
}

static int append(struct merge *merge, unsigned height, const struct row *row)
{
    if (height == PAGE_LEVELS_MAX)
        return fail(EFBIG, "the index is too large");
    struct level *level = &merge->levels[height];
    size_t columns = table_shapes[height ? TABLE_BRANCH : merge->table].columns;
    if (LIST_RESERVE(&level->values, (level->count + 1) * columns) < 0 ||
        LIST_RESERVE(&level->blob_ends, level->count + 1) < 0 ||
        LIST_RESERVE(&level->blobs, level->blobs.count + row->blob_size + 1) < 0)
        return -ENOMEM;
    /* NOLINTNEXTLINE(clang-analyzer-core.NonNullParamChecker): every row has values */
    memcpy(level->values.items + level->count * columns, row->values, columns * sizeof(uint64_t));
    if (row->blob_size)
        memcpy(level->blobs.items + level->blobs.count, row->blob, row->blob_size);
    level->blobs.count += row->blob_size;
    level->blob_ends.items[level->count++] = (uint32_t)level->blobs.count;
    level->weight += weight_of(height, row);
    return 0;
}

/* Writes the first rows of a level, up to the weight `most`, and gives their page to the next. */
static int write_page(struct merge *merge, unsigned height, uint64_t most)
{
    struct level *level = &merge->levels[height];
    struct page page = waiting(merge, height);
    uint64_t branch[BRANCH_COLUMNS] = {0};
    uint64_t weight = 0;
    for (page.count = 0; page.count < level->count && weight < most; page.count++) {
        struct row row = page_row(&page, page.count);
        weight += weight_of(height, &row);
    }
    memcpy(branch, page.values, merge->keys * sizeof *branch);
    int result = merge->sink->write(merge->sink->context, &page, &branch[BRANCH_CHILD]);

    size_t columns = page_shape(&page)->columns;
    uint32_t blob_bytes = level->blob_ends.items[page.count - 1];
    level->count -= page.count;
    level->weight -= weight;
    level->blobs.count -= blob_bytes;
    memmove(level->values.items, level->values.items + page.count * columns,
            level->count * columns * sizeof(uint64_t));
    memmove(level->blobs.items, level->blobs.items + blob_bytes, level->blobs.count);
    for (uint32_t i = 0; i < level->count; i++)
        level->blob_ends.items[i] = level->blob_ends.items[page.count + i] - blob_bytes;
    return result < 0 ? result : append(merge, height + 1, &(struct row){.values = branch});
}

/* Writes the pages that are overfull, and all that waits below the level `cleared`. */
static int spill(struct merge *merge, unsigned cleared)
{
    int result = 0;
    for (unsigned height = 0; result == 0 && height < PAGE_LEVELS_MAX; height++) {
        const struct level *level = &merge->levels[height];
        while (result == 0 && level->weight > FULL + FULL / 4)
            result = write_page(merge, height, FULL);
        if (result == 0 && height < cleared && level->count > 0)
            result = write_page(merge, height, UINT64_MAX);
    }
    return result;
}

static int add(struct merge *merge, unsigned height, const struct row *row)
{
    int result = height ? spill(merge, height) : 0;
    if (result == 0)
        result = append(merge, height, row);
    return result == 0 && merge->levels[height].weight > FULL + FULL / 4 ? spill(merge, 0) : result;
}

static bool wants_more_below(const struct merge *merge, unsigned height)
{
    while (height-- > 0)
        if (merge->levels[height].count > 0 && merge->levels[height].weight < FULL / 4)
            return true;
    return false;
}

static int finish(struct merge *merge, uint64_t *root)
{
    for (unsigned height = 0;; height++) {
        const struct level *level = &merge->levels[height];
        bool is_top = true;
        for (unsigned above = height + 1; above < PAGE_LEVELS_MAX; above++)
            is_top &= merge->levels[above].count == 0;
        if (is_top && level->count <= (height ? 1 : 0)) {
            *root = level->count ? level->values.items[BRANCH_CHILD] : 0;
            return 0;
        }
        int result = spill(merge, height + 1);
        if (result < 0)
            return result;
    }
}

/* Adds the changes below `key`, or all with NULL. */
static int add_changes(struct merge *merge, const struct recent_node **change, const uint64_t *key)
{
    int result = 0;
    for (; result == 0 && *change &&
           (!key || key_compare((*change)->row.values, key, merge->keys) < 0);
         *change = (*change)->next[0])
        if ((*change)->kind != RECENT_DELETE)
            result = add(merge, 0, &(*change)->row);
    return result;
}

static int take_one(struct merge *merge, struct walk *walk, const struct recent_node *change)
{
    struct row row = walk_row(walk);
    unsigned height = walk_page(walk)->level;
    const uint64_t *bound = height ? walk_bound(walk) : NULL;
    int result = 0;
    if (height == 0) {
        if (!change || key_compare(change->row.values, row.values, merge->keys) != 0)
            result = add(merge, 0, &row);
    } else if (wants_more_below(merge, height) ||
               (change && (!bound || key_compare(change->row.values, bound, merge->keys) < 0))) {
        uint64_t id = walk_child(walk);
        result = walk_enter(walk);
        return result < 0 ? result : merge->sink->drop(merge->sink->context, merge->table, id);
    } else {
        result = add(merge, height, &row);
    }
    walk_step(walk);
    return result;
}

int merge_table(const struct page_source *source, const struct page_sink *sink, enum table table,
                const struct recent_node *changes, uint64_t *root)
{
    struct merge merge = {sink, table, .keys = table_shapes[table].keys};
    struct walk walk;
    if (!changes)
        return 0;
    int result = walk_start(&walk, source, table, *root);
    if (result == 0 && *root)
        result = sink->drop(sink->context, table, *root);
    while (result == 0 && walk.depth > 0) {
        result = add_changes(&merge, &changes, walk_row(&walk).values);
        if (result == 0)
            result = take_one(&merge, &walk, changes);
    }
    walk_close(&walk);
    if (result == 0)
        result = add_changes(&merge, &changes, NULL);
    if (result == 0)
        result = finish(&merge, root);
    for (size_t i = 0; i < PAGE_LEVELS_MAX; i++) {
        LIST_FREE(&merge.levels[i].values);
        LIST_FREE(&merge.levels[i].blob_ends);
        LIST_FREE(&merge.levels[i].blobs);
    }
    return result;
}
