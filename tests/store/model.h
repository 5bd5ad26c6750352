/*
 * A plain in-memory filesystem that is given the same random operations as a store, and says what
 * the store must answer. Each model has a directory of its own, so several can share one store.
 */
#ifndef TESTS_STORE_MODEL_H
#define TESTS_STORE_MODEL_H

#include "tests/store/fixture.h"

#define MODEL_DIRS 3
#define MODEL_NAMES 6
#define MODEL_FILE_MAX (5 * CHUNK)

struct model_file {
    uint64_t ino;
    uint8_t *bytes;
    size_t size;
    unsigned links;
};

struct model {
    const struct fixture *fixture;
    uint64_t seed;
    uint64_t dirs[MODEL_DIRS];
    struct model_file *names[MODEL_DIRS][MODEL_NAMES];
};

void model_init(struct model *model, const struct fixture *fixture, uint64_t seed);

/* Does one random operation on both. */
void model_step(struct model *model);
/* Compares every name, attribute and byte. */
void model_verify(const struct model *model);
/* Removes every file from both. */
void model_empty(struct model *model);

#endif
