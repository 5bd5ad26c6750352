/* The tree's four tables in memory. Rows are added in any order, and then settled by key. */
#ifndef V1_CHECK_MODEL_H
#define V1_CHECK_MODEL_H

#include "fs/store/base/list.h"
#include "fs/store/base/map.h"
#include "fs/store/format1/schema.h"

/* No real id or counter comes near this, and the gaps that a repair adds cannot overflow. */
#define MODEL_ID_MAX ((uint64_t)1 << 60)

/* The start of every row. */
struct version {
    uint64_t order : 62;   /* of two rows with one key, the later counts */
    uint64_t gone : 1;     /* deleted or dropped */
    uint64_t borrowed : 1; /* from the catalog, in place of a newer row that cannot be read */
};

struct node {
    struct version version;
    struct v1_inode inode;
    size_t name;         /* the place of its first name in the list, plus 1; or 0 */
    uint32_t names;      /* that lead to it */
    uint32_t subdirs;    /* in it */
    uint8_t reach;       /* for the search for a way to the root */
    bool has_children;   /* of any type */
    unsigned outdated;   /* a bit for each table in which its latest rows may be lost */
    bool invented;       /* its row was lost */
    bool moved;          /* to a name that the check gave it */
    bool damaged;        /* its contents are not what was written */
    uint64_t from_chunk; /* if it was made to hold a chunk that nothing else uses */
};

struct name {
    struct version version;
    uint64_t dir, slot, ino;
    uint32_t type; /* the S_IFMT bits */
    const char *text;
};

struct range {
    struct version version;
    struct v1_extent extent;
};

struct attribute {
    struct version version;
    uint64_t ino;
    const char *name, *value;
    size_t size;
};

struct model {
    struct LIST_OF(struct node) nodes;
    struct LIST_OF(struct name) names;
    struct LIST_OF(struct range) ranges;
    struct LIST_OF(struct attribute) attributes;
    struct map checksums; /* of chunks, by id, as the catalog gives them */
    uint64_t order;
    struct LIST_OF(char *) pools; /* for the strings */
    size_t pool_used;
};

/* Puts a row, or deletes the one with this key. -EBADMSG if it makes no sense. */
int v1_model_apply(struct model *model, enum table table, bool deleted,
                   const struct value row[COLUMNS_MAX]);
/* Adds a row of another model, marked as borrowed. */
int v1_model_borrow(struct model *model, const struct model *from, enum table table, size_t place);
/* Sorts each table, and keeps only the last version of each row that is not gone. */
void v1_model_settle(struct model *model);
void v1_model_free(struct model *model);

size_t v1_model_count(const struct model *model, enum table table);
/* A row as the index has it. False if it is gone. */
bool v1_model_row(const struct model *model, enum table table, size_t place,
                  struct value row[COLUMNS_MAX]);
/* Equal for two settled models with the same rows. */
uint64_t v1_model_digest(const struct model *model);

/* A copy with a NUL after it, which lasts as long as the model. NULL when out of memory. */
const char *v1_model_keep(struct model *model, const void *bytes, size_t size);

/* These need the table in order. */
struct node *v1_model_node(const struct model *model, uint64_t ino);
/* The place of the first row whose first column is at least `id`. */
size_t v1_model_seek(const struct model *model, enum table table, uint64_t id);

#endif
