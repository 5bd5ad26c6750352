/* Changing a closed store's index as a faulty or hostile writer might: with right checksums. */
#ifndef TESTS_CHECK_CRAFT_H
#define TESTS_CHECK_CRAFT_H

#include "fs/store/control/parts.h"
#include "fs/store/index/draft.h"
#include "fs/store/tree/entry.h"
#include "tests/check/sample.h"

struct craft {
    struct parts parts;
    struct draft draft;
};

struct crafted_row {
    uint64_t values[COLUMNS_MAX];
    uint8_t blob[4096];
    uint32_t blob_size;
};

void craft_begin(struct craft *craft, const struct fixture *fixture);
/* Commits, if the store's own code takes the changes; returns whether it did. */
bool craft_end(struct craft *craft);

/* The name at a path, which has no leading slash; for "" one that leads to the root. */
struct entry craft_entry(struct craft *craft, const char *path);

/* The `nth` row from `key` on. False if there are not so many. */
bool craft_get(struct craft *craft, enum table table, const uint64_t *key, size_t nth,
               struct crafted_row *row);
void craft_put(struct craft *craft, enum table table, const struct crafted_row *row);

/* The leaf that has this key, under that root. */
uint64_t craft_leaf(struct craft *craft, enum table table, uint64_t root, const uint64_t *key);

/* Flips a bit in both copies of a page. The craft must end with craft_abandon. */
void craft_lose_page(struct craft *craft, uint64_t id);
void craft_abandon(struct craft *craft);

#endif
