/* A skip list for each table, in blocks of memory that are freed all at once. */
#include "fs/store/index/recent.h"

#include "fs/store/base/list.h"
#include "fs/store/base/util.h"

#define HEIGHT_MAX 12
#define BLOCK_MIN (4 * KIB)
#define BLOCK_MAX MIB

struct recent {
    struct {
        struct recent_node *heads[HEIGHT_MAX];
        unsigned height;
        struct recent_node *latest; /* a row is often changed or read again at once */
    } tables[TABLE_COUNT];
    struct LIST_OF(void *) blocks;
    uint8_t *free;
    size_t left, size;
    uint64_t random;
};

struct recent *recent_new(void)
{
    return calloc(1, sizeof(struct recent));
}

void recent_free(struct recent *recent)
{
    if (!recent)
        return;
    for (size_t i = 0; i < recent->blocks.count; i++)
        free(recent->blocks.items[i]);
    LIST_FREE(&recent->blocks);
    free(recent);
}

size_t recent_size(const struct recent *recent)
{
    return recent->size;
}

static void *allocate(struct recent *recent, size_t size)
{
    size += -size % sizeof(uint64_t);
    if (size > recent->left) {
        size_t block_size = max64(size, clamp64(recent->size, BLOCK_MIN, BLOCK_MAX));
        void *block = malloc(block_size);
        if (!block || LIST_PUSH(&recent->blocks, block) < 0) {
            free(block);
            return NULL;
        }
        recent->free = block;
        recent->left = block_size;
    }
    recent->free += size;
    recent->left -= size;
    recent->size += size;
    return recent->free - size;
}

/* For each height, the links of the last node before `key`. Returns that node, or NULL. */
static struct recent_node *descend(const struct recent *recent, enum table table,
                                   const uint64_t *key, struct recent_node **links[HEIGHT_MAX])
{
    struct recent_node **at = (struct recent_node **)recent->tables[table].heads;
    struct recent_node *before = NULL;
    unsigned keys = table_shapes[table].keys;
    links[0] = at;
    for (unsigned height = recent->tables[table].height; height-- > 0;) {
        while (at[height] && key_compare(at[height]->row.values, key, keys) < 0) {
            before = at[height];
            at = before->next;
        }
        links[height] = at;
    }
    return before;
}

static struct recent_node *find(const struct recent *recent, enum table table, const uint64_t *key,
                                struct recent_node **links[HEIGHT_MAX])
{
    descend(recent, table, key, links);
    struct recent_node *node = links[0][0];
    return node && key_compare(node->row.values, key, table_shapes[table].keys) == 0 ? node : NULL;
}

static struct recent_node *latest_if(const struct recent *recent, enum table table,
                                     const uint64_t *key)
{
    struct recent_node *node = recent->tables[table].latest;
    return node && key_compare(node->row.values, key, table_shapes[table].keys) == 0 ? node : NULL;
}

static struct recent_node *add(struct recent *recent, enum table table,
                               struct recent_node **links[HEIGHT_MAX])
{
    recent->random = recent->random * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    unsigned height = 1 + (unsigned)__builtin_clzll(recent->random | (uint64_t)1 << 41) / 2;
    size_t head_size = sizeof(struct recent_node) + height * sizeof(struct recent_node *);
    struct recent_node *node =
        allocate(recent, head_size + table_shapes[table].columns * sizeof(uint64_t));
    if (!node)
        return NULL;
    node->row = (struct row){.values = (const uint64_t *)(const void *)&node->next[height]};
    while (recent->tables[table].height < height)
        links[recent->tables[table].height++] = recent->tables[table].heads;
    for (unsigned i = 0; i < height; i++) {
        node->next[i] = links[i][i];
        links[i][i] = node;
    }
    return node;
}

int recent_apply(struct recent *recent, enum table table, enum recent_kind kind,
                 const struct row *row)
{
    const struct table_shape *shape = &table_shapes[table];
    struct recent_node **links[HEIGHT_MAX];
    struct recent_node *node = latest_if(recent, table, row->values);
    node = node ? node : find(recent, table, row->values, links);
    bool is_delete = kind == RECENT_DELETE;
    uint32_t blob_size = is_delete ? 0 : row->blob_size;
    const uint8_t *blob = node ? node->row.blob : NULL;
    if (node && node->kind == RECENT_INSERT && is_delete) {
        recent_forget(recent, table, row->values, node);
        return 0;
    }
    if (blob_size > 0 && row->blob != blob) {
        uint8_t *copy = allocate(recent, blob_size);
        if (!copy)
            return -ENOMEM;
        blob = memcpy(copy, row->blob, blob_size);
    }
    if (node && !is_delete)
        kind = node->kind == RECENT_INSERT ? RECENT_INSERT : RECENT_PUT;
    if (!node && !(node = add(recent, table, links)))
        return -ENOMEM;
    recent->tables[table].latest = node;
    node->kind = kind;
    node->row.blob = blob;
    node->row.blob_size = blob_size;
    memmove((uint64_t *)node->row.values, row->values,
            (is_delete ? shape->keys : shape->columns) * sizeof(uint64_t));
    return 0;
}

void recent_forget(struct recent *recent, enum table table, const uint64_t *first,
                   const struct recent_node *last)
{
    struct recent_node **before_first[HEIGHT_MAX];
    struct recent_node **before_last[HEIGHT_MAX];
    descend(recent, table, first, before_first);
    descend(recent, table, last->row.values, before_last);
    recent->tables[table].latest = NULL;
    for (unsigned i = 0; i < recent->tables[table].height; i++)
        before_first[i][i] = before_last[i][i] == last ? last->next[i] : before_last[i][i];
}

const struct recent_node *recent_seek(const struct recent *recent, enum table table,
                                      const uint64_t *key, const struct recent_node **before)
{
    struct recent_node **links[HEIGHT_MAX];
    const struct recent_node *latest = before ? NULL : latest_if(recent, table, key);
    if (latest)
        return latest;
    const struct recent_node *last = descend(recent, table, key, links);
    if (before)
        *before = last;
    return links[0][0];
}

const struct recent_node *recent_first(const struct recent *recent, enum table table)
{
    return recent->tables[table].heads[0];
}
