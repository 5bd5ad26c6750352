/* Changing a closed store's index as a faulty or hostile writer might: with right checksums. */
#ifndef TESTS_CHECK_CRAFT_H
#define TESTS_CHECK_CRAFT_H

#include "tests/check/sample.h"

uint64_t craft_seed(const struct fixture *fixture);

/* Runs one statement. Returns whether SQLite took it. */
bool craft_rows(const struct fixture *fixture, const char *sql);

#endif
