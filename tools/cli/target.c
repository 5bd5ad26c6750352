/* Tells a mount from a store, and opens the store if it is not mounted. */
#include "tools/cli/target.h"

#include "fs/mount/control.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/open.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"

#include <errno.h>

bool target_find_mount(struct target *target, const char *path)
{
    struct mount_entry *mount = &target->mount;
    char shown[STORE_NAME_MAX + 1];

    target->store = NULL;
    if (mount_find_dir(path, mount) > 0)
        return true;
    /* A mount of one snapshot cannot speak for the store. */
    return mount_find_store(path, mount) > 0 &&
           !(mount->read_only && control_shown_snapshot(mount->dir, shown) == 0 && *shown);
}

int target_try_open(struct target *target, const char *path, const struct store_options *options)
{
    struct mount_entry *mount = &target->mount;
    struct stat st;

    if (target_find_mount(target, path))
        return 0;

    int result = open_store(path, options, &target->store);

    /* Only now, since a store may itself be kept in a mounted one. */
    if ((result == -EMEDIUMTYPE || result == -ENOTDIR) && stat(path, &st) == 0 &&
        mount_find_device(st.st_dev, mount) > 0) {
        fail_clear();
        return 0;
    }
    if (result == 0 && (result = mount_resolve(path, mount->store)) < 0)
        (void)store_close(target->store);
    return result;
}

bool target_open(struct target *target, const char *path, const struct store_options *options)
{
    int result = target_try_open(target, path, options);

    if (result < 0)
        report_failure(path, result);
    return result == 0;
}

bool target_open_for_writing(struct target *target, const char *path)
{
    struct store_options options;

    open_default_options(&options);
    options.keep_settings = true;
    return target_open(target, path, &options);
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

bool target_progress(void *context, uint64_t done, uint64_t total)
{
    (void)context;
    progress_update(done, total);
    return !interrupted();
}
