/* Tells a mount from a store, and opens the store if it is not mounted. */
#include "tools/cli/target.h"

#include "tools/cli/open.h"
#include "tools/cli/report.h"

#include <errno.h>

bool target_open(struct target *target, const char *path, const struct store_options *options)
{
    struct mount_entry *mount = &target->mount;
    struct stat st;

    target->store = NULL;
    if (mount_find_dir(path, mount) > 0 || mount_find_store(path, mount) > 0)
        return true;

    int result = open_store(path, options, &target->store);

    /* Only now, since a store may itself be kept in a mounted one. */
    if ((result == -EMEDIUMTYPE || result == -ENOTDIR) && stat(path, &st) == 0 &&
        mount_find_device(st.st_dev, mount) > 0) {
        fail_clear();
        return true;
    }
    if (result == 0 && (result = mount_resolve(path, mount->store)) < 0)
        (void)store_close(target->store);
    if (result < 0)
        report_failure(path, result);
    return result == 0;
}
