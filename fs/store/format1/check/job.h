/*
 * One run of format 1's checker, and its passes in order. Private to this directory.
 *
 * Damage is a finding, never an error. An error is what stops the run: no memory, no permission,
 * storage that does not answer. It is sticky, so a pass need not test each step.
 */
#ifndef V1_CHECK_JOB_H
#define V1_CHECK_JOB_H

#include "codec/bwtfs_codec.h"
#include "fs/store/base/fail.h"
#include "fs/store/base/findings.h"
#include "fs/store/base/map.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/layout.h"
#include "fs/store/disk/lock.h"
#include "fs/store/format1/catalog.h"
#include "fs/store/format1/check/model.h"
#include "fs/store/format1/files.h"

#include <inttypes.h>
#include <xxhash.h>

#define SHOWN_PATH_MAX 16384

/* A part of a file. */
struct span {
    uint64_t ino, from, to;
};

struct span_list LIST_OF(struct span);

/* The keys of a table, both ends excluded, between which the index cannot be read. */
struct gap {
    enum table table;
    uint64_t after[2], before[2];
};

struct gap_list LIST_OF(struct gap);

struct known_chunk {
    struct v1_chunk row;
    enum {
        CHUNK_UNREAD,
        CHUNK_SOUND,
        CHUNK_BAD,
    } health;
    int fault;     /* why it is bad, as for v1_read_failed */
    uint32_t live; /* as counted from the extents */
    bool shared;
};

struct segment_file {
    uint64_t id;
    struct fileset *set;
    uint64_t length;
    uint64_t live; /* as counted from the chunks */
};

/* Bytes of a damaged file that a repair keeps a copy of. */
struct exhibit {
    struct fileset *set;
    uint64_t id, position, size; /* all of the file if there is no size */
};

struct check {
    const struct check_options *options;
    struct check_summary *summary;
    int error;
    char cause[FAIL_TEXT_MAX];
    struct byte_list report; /* the findings as text */

    /* The files. */
    int dir; /* negative if the store is still to be made */
    struct lock *lock;
    struct marker marker;
    int vault_marker_fault; /* -ENOENT or -EUCLEAN, if the segments directory needs a new one */
    bool takes_over;        /* a segments directory that another store may be using */
    uint64_t seed;
    struct fileset staging, segments, vault, catalogs;
    struct id_list stage_ids, catalog_ids;
    struct LIST_OF(struct segment_file) segment_files; /* by id */
    uint64_t last_file;

    /* What they say. */
    struct model model;
    struct v1_state state;
    bool from_index;       /* the rows and the state are all the index's */
    bool incomplete;       /* the store may have had changes that the model lacks */
    uint64_t known_chunks; /* the model accounts for the chunks below this id */
    struct LIST_OF(struct known_chunk) chunks; /* by id */
    struct LIST_OF(struct v1_segment) segment_rows;

    /* What the passes find. */
    struct map names;            /* a name's place in the model, by directory and text */
    uint64_t lost_and_found;     /* the directory, once it is needed */
    struct span_list doubts;     /* where a hole may stand for extents that are lost */
    struct span_list unreadable; /* staged */
    struct span_list losses;
    struct LIST_OF(struct exhibit) exhibits;
};

/* ---- finding.c ---- */

/* Keeps the first error. Returns whether `result` is not one. */
bool v1_check_keep(struct check *check, int result);
#define CHECK_PUSH(check, list, ...) v1_check_keep(check, LIST_PUSH(list, (__VA_ARGS__)))
/* The codec's verdict as 0, -EBADMSG for damage, or an error. */
int v1_check_decoded(bwc_status status);
/* Tells the caller how far the work is. False once it should stop. */
bool v1_check_goes_on(struct check *check, uint64_t done, uint64_t total);

void v1_found(struct check *check, enum check_kind kind, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* For a finding that concerns a file. */
void v1_found_in(struct check *check, enum check_kind kind, const struct node *node,
                 const char *format, ...) __attribute__((format(printf, 4, 5)));
void v1_found_whole(struct check *check, const struct check_finding *finding);

/* Both build the path at the end of `buffer`. What has no name is called #INODE. */
const char *v1_path_of_name(const struct check *check, const struct name *name,
                            char buffer[SHOWN_PATH_MAX]);
const char *v1_path_of_node(const struct check *check, const struct node *node,
                            char buffer[SHOWN_PATH_MAX]);

/* ---- site.c: the store's directories and marker ---- */

void v1_site_open(struct check *check, const char *path);
void v1_site_close(struct check *check);
/* Whether a failed read from this set means damage, rather than a reason to stop. */
bool v1_site_is_damage(const struct check *check, const struct fileset *set, int result);
/* The error for one that does not. */
int v1_site_read_error(const struct fileset *set, uint64_t id, int result);
struct segment_file *v1_site_segment(const struct check *check, uint64_t id);

/* ---- source.c: the index, the catalog, or what is left of both ---- */

void v1_source_load(struct check *check);

/* ---- verify.c and scan.c: the data ---- */

struct known_chunk *v1_verify_find(const struct check *check, uint64_t id);
void v1_verify_sort(struct check *check);
/* Decodes every chunk that is still unread; with `staged`, reads the staged extents too. */
void v1_verify_data(struct check *check, bool staged);
/* Searches the segments for the chunks that are bad or unknown, if there may be any. */
void v1_scan_segments(struct check *check);

/* ---- names.c, contents.c, links.c, losses.c and accounts.c: the tree ---- */

/* Gives every row an inode, and drops the names and attributes that cannot stay. */
void v1_names_check(struct check *check);
struct name *v1_names_find(const struct check *check, uint64_t dir, const char *text);
/* Gives the name at `place` the first free one of STEM+SUFFIX, STEM+SUFFIX.2 and so on. */
void v1_names_assign(struct check *check, size_t place, const char *stem, const char *suffix);
/* A private inode of this type, with the next number unless `ino` is given. */
struct node v1_names_new_node(struct check *check, uint64_t ino, uint32_t type);

/* Sorts spans, and makes one of those that touch. */
void v1_spans_join(struct span_list *spans);
/* The place of the first joined span that ends after this offset of this file. */
size_t v1_spans_seek(const struct span_list *spans, uint64_t ino, uint64_t offset);

/* Drops the extents that cannot be read, and counts how much of each chunk is in use. */
void v1_contents_check(struct check *check);
/* Gives all that has no way to the root a name in lost+found, and counts links. */
void v1_links_check(struct check *check);
/* Names each damaged file and range, and renames the file. */
void v1_losses_report(struct check *check);
/* Compares every total with what it sums, and sets it right. */
void v1_accounts_check(struct check *check);

/* ---- base.c and rebuild.c: the repair ---- */

/* Encodes the model as a whole catalog file, and notes that file in the state. */
int v1_base_encode(struct check *check, struct byte_list *file);

/* Replaces the index by the model. */
void v1_rebuild_store(struct check *check, const char *path);

#endif
