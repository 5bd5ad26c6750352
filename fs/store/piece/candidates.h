/* Gathering the stored pieces that might serve as bases for a new one. */
#ifndef STORE_PIECE_CANDIDATES_H
#define STORE_PIECE_CANDIDATES_H

#include "fs/store/piece/allowance.h"
#include "fs/store/piece/base_request.h"
#include "fs/store/piece/overlap.h"

#define CANDIDATES_MAX 32
#define MISLEADING_MAX 4096
#define CANDIDATE_BYTES_MAX ((size_t)16 * PIECE_MAX)

struct candidate {
    uint64_t piece;
    struct chain chain;
    const uint8_t *bytes;
    struct overlap overlap;
};

struct candidates {
    const struct base_source *source;
    const struct base_request *request;
    struct allowance *allowance;

    size_t count;
    struct candidate items[CANDIDATES_MAX];
    /* These three are set once there is a candidate. */
    struct samples samples; /* of the new piece */
    struct overlap found;   /* in any candidate */
    uint32_t missing;       /* from all of them */

    /* Features that led to unrelated pieces, such as those of a licence, and how often. */
    struct {
        uint32_t feature, times;
    } misleading[MISLEADING_MAX];

    size_t bytes_used;
    uint8_t bytes[CANDIDATE_BYTES_MAX];
};

/* Starts afresh for the request. All zeros, but for the first three fields, is a new struct. */
void candidates_gather(struct candidates *candidates, struct hints *hints);
/* Adds what the useful candidates were made from: less alike, but cheaper to read. */
void candidates_add_ancestors(struct candidates *candidates);
/* Whether a patch that lacks so many samples might be worth it. False if there is no candidate. */
bool candidates_promise(const struct candidates *candidates, uint32_t missing);

#endif
