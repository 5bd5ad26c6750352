/* The three views of `bwtfs inspect`. Each prints, reports failures, and returns the exit code. */
#ifndef INSPECT_INSPECT_H
#define INSPECT_INSPECT_H

#include "fs/store/store.h"

#include <jansson.h>

int inspect_store(struct store *store, bool json);
int inspect_path(struct store *store, const char *path, bool json);
int inspect_chunk(struct store *store, uint64_t id, bool json);

/* Why a chunk is stored as it is. Both are NULL for one that is compressed. */
struct raw_reason {
    const char *word;   /* for JSON */
    const char *phrase; /* for people */
};

/* A chunk as the index and its own header describe it. */
struct chunk_facts {
    struct store_chunk chunk;
    bool damaged; /* then there is no header, and the level and recipe are "damaged" */
    bwc_chunk_info header;
    struct raw_reason why_raw;
    const char *level;
    char recipe[BWC_RECIPE_TEXT_MAX];
};

/* Reads the chunk's header, and reports it if the record is damaged. */
void chunk_examine(struct store *store, const struct store_chunk *chunk, struct chunk_facts *facts);

json_t *chunk_describe(const struct chunk_facts *facts);

#endif
