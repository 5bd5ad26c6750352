/* Tells a mount from a store, and opens the store if it is not mounted. */
#include "tools/cli/target.h"

#include "fs/mount/control.h"
#include "tools/cli/open.h"
#include "tools/cli/report.h"

#include <errno.h>

bool target_find_mount(struct target *target, const char *path)
{
    target->store = NULL;
    return mount_find_dir(path, &target->mount) > 0 || mount_find_store(path, &target->mount) > 0;
}

bool target_open(struct target *target, const char *path, const struct store_options *options)
{
    struct mount_entry *mount = &target->mount;
    struct stat st;

    if (target_find_mount(target, path))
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

int target_close(const struct target *target, const char *path, int status)
{
    return target->store ? close_store(target->store, path, status) : status;
}

int target_info(const struct target *target, struct store_info *info)
{
    return target->store ? store_info(target->store, info)
                         : control_info(target->mount.dir, info, NULL);
}

int target_sync(const struct target *target)
{
    return target->store ? store_sync(target->store) : control_sync(target->mount.dir);
}

int target_pack(const struct target *target)
{
    return target->store ? store_pack(target->store) : control_pack(target->mount.dir);
}
