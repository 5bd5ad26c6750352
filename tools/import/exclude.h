/* The patterns of `import --exclude`. */
#ifndef IMPORT_EXCLUDE_H
#define IMPORT_EXCLUDE_H

#include "fs/store/base/list.h"

#include <stdbool.h>

/* Empty when zeroed. It does not own the patterns. */
struct excludes LIST_OF(const char *);

/*
 * `path` starts at the root of the import, with a slash. A pattern matches the end of it, name by
 * name, as the shell would; or all of it, if the pattern starts with a slash. "**" stands for any
 * number of names, and a pattern that ends with a slash matches only directories.
 */
bool excludes_match(const struct excludes *excludes, const char *path, bool is_directory);

#endif
