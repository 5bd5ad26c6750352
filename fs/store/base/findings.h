/* What a check is asked to do, and what it reports, whichever format the store has. */
#ifndef STORE_BASE_FINDINGS_H
#define STORE_BASE_FINDINGS_H

#include <stdbool.h>
#include <stdint.h>

#define CHECK_EVIDENCE_DIR "evidence"

enum check_kind {
    CHECK_MARKER,
    CHECK_INDEX,
    CHECK_CATALOG,
    CHECK_STORAGE,  /* a segment, a log, or a staging file of format 1 */
    CHECK_TREE,     /* names, links and attributes */
    CHECK_ORPHAN,   /* something that has no name */
    CHECK_DATA,     /* a range of a file cannot be read */
    CHECK_ACCOUNTS, /* a total is wrong; no file is affected */
};

/* The strings last only as long as the call that receives them. They may hold users' names, raw. */
struct check_finding {
    enum check_kind kind;
    const char *message;
    const char *path;        /* of the file concerned, or NULL */
    const char *new_path;    /* where a repair puts that file, or NULL if it stays */
    uint64_t offset, length; /* the range concerned; no length if there is none */
    const char *snapshot;    /* that it is in, or NULL */
    bool healable;           /* a repair makes it good, and nothing is lost */
};

struct check_options {
    bool repair;
    unsigned threads;
    /* Where the segments are, if the marker does not say. The store itself may then be missing. */
    const char *segments_dir;

    /* Called on the caller's thread. `progress` has bytes of content, and returns false to stop. */
    void *context;
    void (*found)(void *context, const struct check_finding *finding);
    bool (*progress)(void *context, uint64_t done, uint64_t total);
};

struct check_summary {
    uint64_t problems, healable;
    uint64_t damaged_files, lost_bytes; /* of the live tree */
    uint64_t snapshots, damaged_snapshots;
    uint64_t foreign_files; /* in the segments directory; they are no problem */
    uint64_t inodes, files, directories, chunks, content_bytes;
    bool closed;          /* the last writer closed the store */
    uint64_t restored_to; /* the time of an older state that had to stand in for the last; or 0 */
    bool repaired;
    char evidence[32]; /* within the store: where the repair put what it replaced */
};

#endif
