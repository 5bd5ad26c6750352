/*
 * Checking the states of the tree one after another. Only the inodes that have a row which differs
 * from the state before are looked at, and those that had a finding there. That is done in two
 * steps: the first counts names and decides what becomes of each inode, and the second reports
 * that and passes the mended rows to the output. If the first step meets a fault that reaches
 * beyond one inode, it begins again with all of them.
 */
#ifndef STORE_CHECK_NODES_H
#define STORE_CHECK_NODES_H

#include "fs/store/check/output.h"
#include "fs/store/tree/entry.h"
#include "fs/store/tree/extent.h"

#define SHOWN_PATH_MAX (2 * PATH_MAX)
#define SLOT_BITS 40
#define LOST_AND_FOUND "lost+found"

enum {
    NODE_DIRTY = 1,
    NODE_INVENTED = 2,    /* it has no row that makes sense */
    NODE_NEW = 4,         /* the repair makes it, for /lost+found */
    NODE_DAMAGED = 8,     /* its contents cannot be trusted, so it is renamed */
    NODE_NEEDS_NAME = 16, /* its row says that it has links, or it has entries */
    NODE_ADOPTED = 32,    /* it gets a name in /lost+found */
    NODE_IN_LOOP = 64,    /* that, since it was inside itself */
    NODE_SEARCHING = 128,
    NODE_REACHED = 256,
};

struct node {
    uint64_t ino;
    uint64_t dir, slot; /* one of its names */
    uint32_t names;
    uint16_t type; /* the S_IFMT bits; 0 if there is no such inode */
    uint16_t flags;
};

/* The rows of one table, an inode at a time. It is quickest in order. */
struct rows {
    struct cursor cursor;
    uint64_t ino;
    bool open, more;
};

struct span {
    uint64_t from, to;
};

struct nodes {
    struct check *check;
    struct output *output; /* NULL unless the rows are being written */
    struct timespec now;

    const struct state *state;
    struct view view, before;
    struct view pages; /* the state without its generations */
    struct rows rows[TREE_TABLES];
    struct totals totals; /* as the state's rows add up */

    struct LIST_OF(struct node) all; /* sorted */
    size_t gone;                     /* about how many of them no longer exist */
    struct id_list dirty, pending; /* inodes to look at; and those of them that are not in `all` */
    bool tangled;                  /* a fault reaches beyond one inode */
    bool has_loss;                 /* in this state */

    struct recent *dropped; /* names, each with the reason as its blob */
    struct id_list adopted; /* in order of slot */
    uint64_t lost_and_found;
    char lost_name[STORE_NAME_MAX + 1];

    /* For the inode at hand. */
    struct id_list listing; /* its entries' hashes and slots, each in one number */
    struct map given;       /* hashes of the names that are made up in it */
    struct LIST_OF(struct span) losses;
    struct byte_list record;
};

/* Goes through all states. */
void nodes_check(struct check *check, struct output *output);

/* ---- nodes.c ---- */

struct node *nodes_find(const struct nodes *nodes, uint64_t ino);

/* Makes sure that there is a node, and that it is looked at. It is there after nodes_settle. */
void nodes_touch(struct nodes *nodes, uint64_t ino);
void nodes_settle(struct nodes *nodes);

/* NULL once the inode has no more rows in that table. */
const struct row *rows_first(struct nodes *nodes, enum table table, uint64_t ino);
const struct row *rows_next(struct nodes *nodes, enum table table);

/* The first gap in a table that may have had rows of the inode, and the next; or NULL. */
const struct gap *gaps_first(const struct nodes *nodes, enum table table, uint64_t ino);
const struct gap *gaps_next(const struct nodes *nodes, const struct gap *gap, uint64_t ino);

/* ---- inodes.c ---- */

/* The first step for one inode. `named_as` is the type that a name gives it, or 0. */
void inodes_survey(struct nodes *nodes, struct node *node, uint32_t named_as);
void inodes_finish(struct nodes *nodes, struct node *node);

/* ---- links.c: the first step for names ---- */

void links_unbind(struct nodes *nodes, uint64_t dir);
void links_bind(struct nodes *nodes, uint64_t dir);
void links_connect(struct nodes *nodes);

/* Why a name cannot stay; NULL if it can. */
const char *links_dropped(const struct nodes *nodes, uint64_t dir, uint64_t slot);

static inline uint64_t listing_slot(uint64_t key)
{
    return key & (((uint64_t)1 << SLOT_BITS) - 1);
}

/* Fills in `listing` with the directory's names that make sense, sorted as TABLE_HASHES is. */
void links_list(struct nodes *nodes, uint64_t dir);

/* The highest slot below `below` in that listing that has this name; or 0. */
uint64_t links_look_up(struct nodes *nodes, uint64_t dir, const char *name, uint64_t below);

/* ---- listing.c: the second step for names, and paths ---- */

/* Gives `inode` its entries' count and so on, and a directory its links. */
void listing_finish(struct nodes *nodes, const struct node *node, struct inode *inode);

void nodes_found(struct nodes *nodes, enum check_kind kind, bool healable, const struct node *node,
                 const char *format, ...) __attribute__((format(printf, 5, 6)));

/* ---- contents.c ---- */

struct contents {
    uint64_t end; /* of the last data, or loss */
    bool has_bad_row, overlaps, is_misspelt;
};

/* Fills in `losses`, for a file of this size. With `writes`, the extents go to the output. */
struct contents contents_scan(struct nodes *nodes, uint64_t ino, uint64_t size, bool writes);

#endif
