/*
 * An older row may stand in for a lost one, but old bytes must never pass for new ones. So a file
 * gets the catalog's extents only if it has not changed since; otherwise its holes are in doubt.
 */
#include "fs/store/format1/check/salvage.h"

static bool is_before(const uint64_t a[2], const uint64_t b[2])
{
    return a[0] < b[0] || (a[0] == b[0] && a[1] < b[1]);
}

static bool same_time(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

/* Times are coarse, so they prove nothing of a change at the moment when the catalog was made. */
static bool is_unchanged(const struct node *node, const struct replay *catalog)
{
    const struct node *old = v1_model_node(&catalog->model, node->inode.ino);
    const struct v1_inode *now = &node->inode;

    return old && !node->version.borrowed && old->inode.size == now->size &&
           same_time(old->inode.mtime, now->mtime) && same_time(old->inode.ctime, now->ctime) &&
           (old->inode.stored == now->stored || (uint64_t)now->ctime.tv_sec < catalog->label.time);
}

/* Whether a settled model has this key of the attributes' table. */
static bool has_attribute(const struct model *model, size_t count, const struct attribute *wanted)
{
    struct model settled = *model;

    settled.attributes.count = count;
    for (size_t i = v1_model_seek(&settled, TABLE_XATTRS, wanted->ino);
         i < count && model->attributes.items[i].ino == wanted->ino; i++)
        if (strcmp(model->attributes.items[i].name, wanted->name) == 0)
            return true;
    return false;
}

static void borrow_rows(struct check *check, const struct gap *gap, const struct model *old,
                        size_t own_attributes)
{
    struct value row[COLUMNS_MAX];
    enum table table = gap->table;

    for (size_t i = v1_model_seek(old, table, gap->after[0]); i < v1_model_count(old, table); i++) {
        v1_model_row(old, table, i, row);
        uint64_t key[2] = {(uint64_t)row[0].number,
                           table == TABLE_NAMES ? (uint64_t)row[1].number : 0};
        if (key[0] > gap->before[0])
            break;
        if (table == TABLE_XATTRS
                ? !has_attribute(&check->model, own_attributes, &old->attributes.items[i])
                : is_before(gap->after, key) && is_before(key, gap->before))
            v1_check_keep(check, v1_model_borrow(&check->model, old, table, i));
    }
}

/* All of the file's extents are replaced, since packing may have cut it up differently. */
static void borrow_extents(struct check *check, uint64_t ino, size_t own, const struct model *old)
{
    struct model settled = check->model;

    settled.ranges.count = own;
    for (size_t i = v1_model_seek(&settled, TABLE_EXTENTS, ino);
         i < own && settled.ranges.items[i].extent.ino == ino; i++)
        settled.ranges.items[i].version.gone = true;
    for (size_t i = v1_model_seek(old, TABLE_EXTENTS, ino);
         i < old->ranges.count && old->ranges.items[i].extent.ino == ino; i++)
        v1_check_keep(check, v1_model_borrow(&check->model, old, TABLE_EXTENTS, i));
}

/* The nodes that a gap touches are at the places from `*first` up to the one returned. */
static size_t nodes_in(const struct model *model, const struct gap *gap, size_t *first)
{
    *first = v1_model_seek(model, TABLE_INODES, gap->after[0] + (gap->after[1] == UINT64_MAX));
    return v1_model_seek(model, TABLE_INODES, min64(gap->before[0], MODEL_ID_MAX) + 1);
}

static void fill_extents(struct check *check, const struct gap *gap, size_t own,
                         const struct replay *catalog)
{
    size_t i = 0;

    for (size_t end = nodes_in(&check->model, gap, &i); i < end; i++) {
        const struct node *node = &check->model.nodes.items[i];
        uint64_t ino = node->inode.ino;
        if (is_unchanged(node, catalog))
            borrow_extents(check, ino, own, &catalog->model);
        else
            CHECK_PUSH(check, &check->doubts,
                       (struct span){ino, ino == gap->after[0] ? gap->after[1] : 0,
                                     ino == gap->before[0] ? gap->before[1] : STORE_FILE_MAX});
    }
}

static void mark_outdated(struct check *check, const struct gap *gap, const struct replay *catalog)
{
    size_t i = 0;

    for (size_t end = nodes_in(&check->model, gap, &i); i < end; i++) {
        struct node *node = &check->model.nodes.items[i];
        if (gap->table == TABLE_XATTRS || S_ISDIR(node->inode.mode))
            node->outdated |= is_unchanged(node, catalog) ? 0U : 1U << gap->table;
    }
}

void v1_merge_catalog(struct check *check, const struct gap_list *gaps,
                      const struct replay *catalog)
{
    struct model *model = &check->model;
    size_t own_attributes = model->attributes.count;

    for (size_t i = 0; i < gaps->count; i++)
        if (gaps->items[i].table != TABLE_EXTENTS)
            borrow_rows(check, &gaps->items[i], &catalog->model, own_attributes);
    v1_model_settle(model);

    size_t own_extents = model->ranges.count;
    for (size_t i = 0; i < gaps->count; i++) {
        if (gaps->items[i].table == TABLE_EXTENTS)
            fill_extents(check, &gaps->items[i], own_extents, catalog);
        else if (gaps->items[i].table != TABLE_INODES)
            mark_outdated(check, &gaps->items[i], catalog);
    }
    v1_model_settle(model);

    /* With an old size, a hole may be where the file has since been cut off. */
    for (size_t i = 0; i < model->nodes.count; i++) {
        struct node *node = &model->nodes.items[i];
        if (node->version.borrowed) {
            node->outdated |= 1U << TABLE_INODES;
            CHECK_PUSH(check, &check->doubts, (struct span){node->inode.ino, 0, STORE_FILE_MAX});
        }
    }
}
