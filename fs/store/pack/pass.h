/*
 * A pass goes once through a table or the tree, in as many rounds as its budget calls for. Nothing
 * that it makes comes before it again, so it always ends.
 */
#ifndef STORE_PACK_PASS_H
#define STORE_PACK_PASS_H

#include "fs/store/pack/round.h"

struct pass {
    /* What is asked of it. */
    uint64_t end;      /* the first id that it leaves alone */
    unsigned permille; /* of waste, from which a chunk or a segment is taken */
    unsigned factor;   /* by which a range may be longer than its fragments' debt */
    uint64_t least_debt;
    bool thorough;    /* for a compaction */
    bool every_chunk; /* for recompressing */
    bool only_local;  /* to make room on the store's own disk */
    bool only_survey; /* it changes no row */

    /* How far it is. */
    uint64_t next;   /* the id to go on from */
    uint64_t offset; /* within a file */
    uint64_t budget; /* of this round: bytes that it may still rewrite */
    uint64_t done;   /* bytes of content, in all rounds */
    uint64_t found, seen;
    struct id_list ids;
    struct map heirs; /* for rebasing */
    void *state;      /* the pass's own */
};

/* Looking at a row counts against the budget too, so that no round holds the turn for long. */
#define PASS_ROW_COST 128

static inline void pass_spend(struct pass *pass, uint64_t bytes)
{
    pass->budget = excess(pass->budget, bytes);
}

/* Each does one round's part of its pass, and returns whether there is more. */
typedef bool pass_fn(struct round *round, struct pass *pass);

/* reclaim.c: chunks with unused content or too little, and segments with dead records. */
pass_fn pass_repack_chunks;
pass_fn pass_empty_segments;

/* reclaim.c: the segments in `ids`, which have damage. */
pass_fn pass_mend_segments;

/* files.c: the files that have run up a debt, which it counts in `found`; or all files. */
pass_fn pass_merge_fragments;
pass_fn pass_rewrite_files;

/* rebase.c: patches whose bases no file uses any more. A survey has their waste in `found`. */
pass_fn pass_rebase;

/* regroup.c: pieces that lie far from their neighbours in the tree: `found` bytes of `seen`. */
pass_fn pass_regroup;
void pass_regroup_end(struct pass *pass);

/* rehint.c: pieces that the hints lack, and hints of pieces that are gone. */
pass_fn pass_add_hints;
pass_fn pass_purge_hints;

#endif
