/* Rows between their typed form in memory and the columns of the index and the catalog. */
#include "fs/store/format1/check/model.h"

#include "fs/store/base/util.h"

#include <dirent.h>
#include <xxhash.h>

#define POOL_SIZE ((size_t)256 << 10)

/* Any of the four tables, as bytes. */
struct rows {
    uint8_t *items;
    size_t count, item_size;
};

#define ROWS_OF(list) ((struct rows){(uint8_t *)(list).items, (list).count, sizeof *(list).items})

static struct rows rows_of(const struct model *model, enum table table)
{
    return table == TABLE_INODES    ? ROWS_OF(model->nodes)
           : table == TABLE_NAMES   ? ROWS_OF(model->names)
           : table == TABLE_EXTENTS ? ROWS_OF(model->ranges)
                                    : ROWS_OF(model->attributes);
}

static struct version *row_at(struct rows rows, size_t place)
{
    return (void *)(rows.items + place * rows.item_size);
}

struct key {
    uint64_t id, within;
    const char *name;
};

static struct key key_of(enum table table, const void *row)
{
    const struct node *node = row;
    const struct name *name = row;
    const struct range *range = row;
    const struct attribute *attribute = row;

    if (table == TABLE_INODES)
        return (struct key){node->inode.ino, 0, ""};
    if (table == TABLE_NAMES)
        return (struct key){name->dir, name->slot, ""};
    if (table == TABLE_EXTENTS)
        return (struct key){range->extent.ino, range->extent.offset, ""};
    return (struct key){attribute->ino, 0, attribute->name};
}

static int compare_keys(enum table table, const void *a, const void *b)
{
    struct key first = key_of(table, a);
    struct key second = key_of(table, b);

    if (first.id != second.id)
        return compare64(first.id, second.id);
    return first.within != second.within ? compare64(first.within, second.within)
                                         : strcmp(first.name, second.name);
}

static int compare_versions(const void *a, const void *b, void *table)
{
    int order = compare_keys(*(enum table *)table, a, b);

    return order
               ? order
               : compare64(((const struct version *)a)->order, ((const struct version *)b)->order);
}

static size_t settle(const struct model *model, enum table table)
{
    struct rows rows = rows_of(model, table);
    size_t sorted = 1;
    size_t kept = 0;

    while (sorted < rows.count &&
           compare_versions(row_at(rows, sorted - 1), row_at(rows, sorted), &table) < 0)
        sorted++;
    if (sorted < rows.count)
        qsort_r(rows.items, rows.count, rows.item_size, compare_versions, &table);
    for (size_t i = 0; i < rows.count; i++) {
        const struct version *row = row_at(rows, i);
        if (!row->gone && (i + 1 == rows.count || compare_keys(table, row, row_at(rows, i + 1))))
            memmove(row_at(rows, kept++), row, rows.item_size);
    }
    return kept;
}

void v1_model_settle(struct model *model)
{
    model->nodes.count = settle(model, TABLE_INODES);
    model->names.count = settle(model, TABLE_NAMES);
    model->ranges.count = settle(model, TABLE_EXTENTS);
    model->attributes.count = settle(model, TABLE_XATTRS);
}

const char *v1_model_keep(struct model *model, const void *bytes, size_t size)
{
    if (model->pools.count == 0 || size >= POOL_SIZE - model->pool_used) {
        char *pool = size < POOL_SIZE ? malloc(POOL_SIZE) : NULL;
        if (!pool || LIST_PUSH(&model->pools, pool) < 0) {
            free(pool);
            return NULL;
        }
        model->pool_used = 0;
    }
    char *copy = model->pools.items[model->pools.count - 1] + model->pool_used;
    *(char *)mempcpy(copy, bytes, size) = '\0';
    model->pool_used += size + 1;
    return copy;
}

static int add_node(struct model *model, struct version version, const struct value *row)
{
    struct node node = {.version = version, .inode.ino = (uint64_t)row[0].number};

    if (!version.gone && !v1_inode_from_row(row, &node.inode))
        return -EBADMSG;
    return LIST_PUSH(&model->nodes, node);
}

static int add_name(struct model *model, struct version version, const struct value *row)
{
    struct name name = {version, (uint64_t)row[0].number, (uint64_t)row[1].number, 0, 0, ""};
    struct v1_entry entry;

    if (!version.gone) {
        if (!v1_entry_from_row(row, &entry) || entry.ino > MODEL_ID_MAX ||
            entry.slot > MODEL_ID_MAX)
            return -EBADMSG;
        name.ino = entry.ino;
        name.type = entry.type;
        name.text = v1_model_keep(model, entry.name, strlen(entry.name));
    }
    return name.text ? LIST_PUSH(&model->names, name) : -ENOMEM;
}

static int add_range(struct model *model, struct version version, const struct value *row)
{
    struct range range = {version,
                          {.ino = (uint64_t)row[0].number, .offset = (uint64_t)row[1].number}};

    if (!version.gone &&
        (!v1_extent_from_row(row, &range.extent) || range.extent.source > (int64_t)MODEL_ID_MAX))
        return -EBADMSG;
    return LIST_PUSH(&model->ranges, range);
}

static int add_attribute(struct model *model, struct version version, const struct value *row)
{
    size_t length = (size_t)row[1].number;
    size_t size = version.gone ? 0 : (size_t)row[2].number;

    if (!v1_is_xattr_key(row) || size > STORE_XATTR_VALUE_MAX)
        return -EBADMSG;
    struct attribute attribute = {version, (uint64_t)row[0].number, NULL, NULL, size};
    attribute.name = v1_model_keep(model, row[1].bytes, length);
    attribute.value = size ? v1_model_keep(model, row[2].bytes, size) : "";
    return attribute.name && attribute.value ? LIST_PUSH(&model->attributes, attribute) : -ENOMEM;
}

static int add(struct model *model, enum table table, struct version version,
               const struct value *row)
{
    static int (*const adders[TREE_TABLES])(struct model *, struct version,
                                            const struct value *) = {add_node, add_name, add_range,
                                                                     add_attribute};

    if (row[0].number <= 0 || (uint64_t)row[0].number > MODEL_ID_MAX)
        return -EBADMSG;
    version.order = ++model->order & (MODEL_ID_MAX - 1);
    return adders[table](model, version, row);
}

int v1_model_apply(struct model *model, enum table table, bool deleted,
                   const struct value row[COLUMNS_MAX])
{
    return add(model, table, (struct version){.gone = deleted}, row);
}

int v1_model_borrow(struct model *model, const struct model *from, enum table table, size_t place)
{
    struct value row[COLUMNS_MAX];

    v1_model_row(from, table, place, row);
    return add(model, table, (struct version){.borrowed = true}, row);
}

void v1_model_free(struct model *model)
{
    for (size_t i = 0; i < model->pools.count; i++)
        free(model->pools.items[i]);
    LIST_FREE(&model->pools);
    LIST_FREE(&model->nodes);
    LIST_FREE(&model->names);
    LIST_FREE(&model->ranges);
    LIST_FREE(&model->attributes);
    map_clear(&model->checksums);
}

size_t v1_model_count(const struct model *model, enum table table)
{
    return rows_of(model, table).count;
}

#define SET_ROW(row, ...) memcpy(row, ROW(__VA_ARGS__), sizeof ROW(__VA_ARGS__))

bool v1_model_row(const struct model *model, enum table table, size_t place,
                  struct value row[COLUMNS_MAX])
{
    if (table == TABLE_INODES) {
        v1_inode_to_row(&model->nodes.items[place].inode, row);
    } else if (table == TABLE_NAMES) {
        const struct name *name = &model->names.items[place];
        SET_ROW(row, NUMBER(name->dir), NUMBER(name->slot), TEXT(name->text), NUMBER(name->ino),
                NUMBER(IFTODT(name->type)));
    } else if (table == TABLE_EXTENTS) {
        const struct v1_extent *extent = &model->ranges.items[place].extent;
        SET_ROW(row, NUMBER(extent->ino), NUMBER(extent->offset), NUMBER(extent->length),
                NUMBER(extent->source), NUMBER(extent->start), NUMBER((int32_t)extent->digest));
    } else {
        const struct attribute *attribute = &model->attributes.items[place];
        SET_ROW(row, NUMBER(attribute->ino), TEXT(attribute->name),
                BYTES(attribute->value, attribute->size));
    }
    return !row_at(rows_of(model, table), place)->gone;
}

uint64_t v1_model_digest(const struct model *model)
{
    struct value row[COLUMNS_MAX];
    int64_t numbers[COLUMNS_MAX];
    uint64_t digest = 0;

    for (enum table table = 0; table < TREE_TABLES; table++) {
        size_t columns = (size_t)v1_table_shapes[table].columns;
        for (size_t place = 0; place < v1_model_count(model, table); place++) {
            v1_model_row(model, table, place, row);
            for (size_t i = 0; i < columns; i++) {
                numbers[i] = row[i].number;
                if (row[i].bytes)
                    digest = XXH3_64bits_withSeed(row[i].bytes, (size_t)row[i].number, digest);
            }
            digest = XXH3_64bits_withSeed(numbers, columns * sizeof *numbers, digest);
        }
    }
    return digest;
}

size_t v1_model_seek(const struct model *model, enum table table, uint64_t id)
{
    struct rows rows = rows_of(model, table);
    size_t low = 0;

    for (size_t high = rows.count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (key_of(table, row_at(rows, middle)).id < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct node *v1_model_node(const struct model *model, uint64_t ino)
{
    size_t place = v1_model_seek(model, TABLE_INODES, ino);
    struct node *node = place < model->nodes.count ? &model->nodes.items[place] : NULL;

    return node && node->inode.ino == ino && !node->version.gone ? node : NULL;
}
