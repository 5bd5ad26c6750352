/*
 * What the passes of a check share. The first error sticks, and ends the run; damage is no error,
 * but a finding. Memory goes with the number of things, and never holds their rows.
 */
#ifndef STORE_CHECK_JOB_H
#define STORE_CHECK_JOB_H

#include "fs/store/base/fail.h"
#include "fs/store/base/findings.h"
#include "fs/store/base/util.h"
#include "fs/store/check/copy.h"
#include "fs/store/control/parts.h"
#include "fs/store/piece/books.h"
#include "fs/store/segment/remote_dir.h"

#include <inttypes.h>

/* A page whose record is sound in some copy of the catalog. */
struct known_page {
    uint64_t id;
    struct record_place place;
    bool listed, reached;
    uint32_t state; /* the last that has it, counted from 1 */
    /* Once it is reached: enough to tell whether it fits elsewhere too. */
    uint8_t table, level;
    uint64_t first[KEYS_MAX], last[KEYS_MAX];
};

/* The keys of a table whose rows were in pages that are lost. */
struct gap {
    enum table table;
    uint64_t from[KEYS_MAX], to[KEYS_MAX];
};

/* A version of the tree. Its roots lead only to pages that can be read. */
struct state {
    uint64_t roots[TREE_TABLES];
    size_t first_gap, end_gap; /* in order of table and key */
    unsigned generations;      /* of the log, that lie on top of the pages */
    uint64_t id;               /* of the snapshot; 0 for the live tree */
    uint64_t time, time_ns;
    char name[STORE_NAME_MAX + 1];
};

struct known_segment {
    struct segment row;
    uint64_t live;
    bool listed;   /* it has a row */
    bool needed;   /* that, or a chunk's row leads to it */
    bool has_more; /* its row counts chunks that no row puts there */
    bool damaged;  /* a repair copies what it can from it, and keeps it as evidence */
};

struct known_chunk {
    struct chunk row;
    uint64_t live;
    bool listed;
    bool found, sound; /* its record is; and that decodes */
    bool moves;        /* a repair copies it to a new segment */
    bool unexplained;  /* it has data that no extent leads to any more */
};

enum {
    PIECE_IS_PATCH = 1,
    PIECE_IS_LOST = 2,
    PIECE_IS_MEMBER = 4, /* its chunk lists it */
    PIECE_IS_WRONG = 16, /* its patch fails, though all its chunks are sound */
    PIECE_IS_NEW = 8,    /* it has no row yet, and is the whole of its chunk */
};

struct known_piece {
    uint64_t id, used;
    uint32_t chunk; /* its place in the list */
    uint32_t start, dependents;
    unsigned length : 27, flags : 5;
};

/* Data without a name, which becomes a file in /lost+found. */
struct stray {
    uint64_t chunk, piece;
};

struct check {
    const char *path;
    const struct check_options *options;
    struct check_summary *summary;
    int error;
    char cause[FAIL_TEXT_MAX];
    uint64_t done, total; /* of the progress */

    struct parts parts;
    struct remote_listing listing; /* of the segments directory, if there is one */
    bool takes_over;               /* a repair claims that directory */
    bool is_ousted;                /* another store has, and this one is checked as it stands */

    uint64_t findings;       /* also those that were not passed on */
    bool silent;             /* they have been, by an earlier pass */
    bool needs_catalog;      /* more than the markers has to be mended */
    struct byte_list report; /* for the evidence */

    bool is_behind;    /* the newest manifest is lost, so segments may hold what no row explains */
    bool lacks_rows;   /* that, or pages are lost; so counts are not expected to agree */
    bool lacks_log;    /* changes in the log are lost */
    struct map doubts; /* inodes that those may have changed, and from which generation on */
    struct recent *overlay; /* the true places of pages and chunks, where their rows are wrong */

    struct LIST_OF(struct known_page) pages;
    struct LIST_OF(void *) pinned; /* cached pages that stand in for those with lost children */
    struct LIST_OF(struct gap) gaps;
    struct LIST_OF(struct state) kept;   /* as the pages have them, and the live tree last */
    struct LIST_OF(struct state) states; /* as users see them, after the log */

    /* Each is sorted by id. */
    struct LIST_OF(struct known_segment) segments;
    struct LIST_OF(struct known_chunk) chunks, later; /* the second are newer than the manifest */
    struct LIST_OF(struct known_piece) pieces;
    struct accounts accounts; /* as the rows add up */
    struct LIST_OF(struct stray) strays;
    struct map logged; /* records of the log by their ids: a new piece, or 0 if it is damaged */

    uint64_t next_page, next_piece, next_chunk, next_snapshot;
    uint64_t first_new_ino; /* for /lost+found, and then for the strays */
};

/* ---- finding.c ---- */

/* Keeps a negative `result` as the run's error. Returns whether there is none. */
bool check_keep(struct check *check, int result);
#define CHECK_PUSH(check, list, item) check_keep((check), LIST_PUSH((list), (item)))

/* Reports progress, and asks whether to go on. */
bool check_goes_on(struct check *check);

void check_report(struct check *check, const struct check_finding *finding);
void check_found(struct check *check, enum check_kind kind, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void check_healable(struct check *check, enum check_kind kind, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Calls `work` for each number below `count`, on all threads, until one gives an error. */
void check_in_parallel(struct check *check, size_t count,
                       int (*work)(struct check *check, void *context, size_t number),
                       void *context);

/* Finds an item in a sorted list of things that start with their id. NULL if there is none. */
void *check_search(const void *items, size_t count, size_t size, uint64_t id);
void check_sort(void *items, size_t count, size_t size);
#define CHECK_FIND(list, id) check_search((list)->items, (list)->count, sizeof *(list)->items, (id))
#define CHECK_SORT(list) check_sort((list)->items, (list)->count, sizeof *(list)->items)

/* ---- The passes, in order ---- */

void check_discover(struct check *check);
void check_load_manifest(struct check *check);
void check_replay_log(struct check *check);
void check_catalog_files(struct check *check);
void check_pages(struct check *check);
void check_list_states(struct check *check);
void check_segments(struct check *check);
void check_search_segments(struct check *check);
void check_pieces(struct check *check);
void check_repair(struct check *check);

/* ---- What they offer each other ---- */

/* As parts_connect, which it repeats whenever more is known of the store. */
int check_connect(struct check *check, bool writable);

/* The manifest's pages, and the first generations on top. */
void check_view(struct check *check, unsigned generations, struct view *view);

/* Of a file of either kind, as findings spell it. It lasts until the end of the statement. */
struct file_name {
    char text[FILESET_NAME_MAX];
};
struct file_name check_file_name(const struct fileset *set, uint64_t id);

/* Fills in the places of all chunks in their list, in order of segment and position. */
void check_order_chunks(struct check *check, struct id_list *places);

/* Decodes those of the chunks that are not yet found, and whose records are sound in the copy. */
void check_decode(struct check *check, const struct copy *copy, struct known_chunk *chunks,
                  const uint64_t *places, size_t count);

/* Makes a record a new chunk with one piece, and returns that. */
uint64_t check_add_piece(struct check *check, const struct chunk *chunk, bool moves);

/* Adds to the pieces' use the extents that the version `after` has, and `before` has not. */
void check_count_uses(struct check *check, const struct view *view, uint64_t before,
                      uint64_t after);

#endif
