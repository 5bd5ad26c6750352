/*
 * Reads files into a rehearsal, in the order in which `import` would pack them.
 *
 * If there is too much, it reads an even share of their stretches. Duplicates and versions show
 * only if both sides are read, so a stretch is chosen by what versions tend to have in common: its
 * place in its file, and the file's name without its digits.
 */
#ifndef ANALYZE_SCAN_H
#define ANALYZE_SCAN_H

#include "tools/analyze/rehearsal.h"
#include "tools/tree/census.h"

/*
 * Reads about `budget` bytes at most, and stops early once interrupted(). False if it has reported
 * a file that it could not read.
 */
bool scan_files(struct rehearsal *rehearsal, const char *const *paths, const struct census *census,
                uint64_t budget);

#endif
