/* Choosing the bases for a new piece, and making its patch. One thread at a time for a finder. */
#ifndef STORE_PIECE_BASES_H
#define STORE_PIECE_BASES_H

#include "fs/store/piece/base_request.h"

struct found_patch {
    const uint8_t *bytes; /* the finder's, until its next use */
    uint32_t size;
    unsigned base_count;
    uint64_t bases[PATCH_BASES_MAX]; /* the most useful first */
};

struct base_finder;

struct base_finder *base_finder_new(void);         /* NULL when out of memory */
void base_finder_free(struct base_finder *finder); /* takes NULL */

/*
 * True if a patch is worth it. It is smaller than the piece, keeps the CHAIN_ bounds, and has been
 * applied and compared.
 */
bool base_finder_patch(struct base_finder *finder, struct hints *hints,
                       const struct base_source *source, const struct base_request *request,
                       struct found_patch *patch);

#endif
