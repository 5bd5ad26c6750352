/* Copies a directory on disk into the root of a store. */
#ifndef IMPORT_IMPORT_H
#define IMPORT_IMPORT_H

#include "tools/import/content.h"

/*
 * Reports what it cannot copy and goes on, unless the store takes no more or interrupted(); then
 * it returns false. It leaves no file half copied. An entry that the store already has is kept if
 * its content is the same, and is otherwise replaced only with `overwrite`.
 */
bool import_tree(struct mover *mover, const char *source, bool overwrite);

#endif
