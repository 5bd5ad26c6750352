/* Hands a store to the checker of its format. */
#include "fs/store/check/check.h"

#include "fs/store/format1/format1.h"

#include <errno.h>

int check_store(const char *path, const struct check_options *options,
                struct check_summary *summary)
{
    if (format1_recognise(path, options->segments_dir))
        return format1_check(path, options, summary);
    return fail(ENOSYS, "this bwtfs cannot check a store of format 2");
}

const char *check_kind_name(enum check_kind kind)
{
    static const char *const names[] = {
        [CHECK_MARKER] = "marker",   [CHECK_INDEX] = "index",       [CHECK_CATALOG] = "catalog",
        [CHECK_STORAGE] = "storage", [CHECK_TREE] = "tree",         [CHECK_ORPHAN] = "orphan",
        [CHECK_DATA] = "data",       [CHECK_ACCOUNTS] = "accounts",
    };

    return names[kind];
}
