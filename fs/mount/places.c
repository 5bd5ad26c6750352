/* The checks made before mounting, so that bad input changes nothing. */
#include "fs/mount/places.h"

#include "fs/mount/table.h"
#include "fs/store/base/fail.h"

#include <dirent.h>
#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

/* Resolves a path whose last part need not exist yet. */
static int resolve_new(const char *path, char resolved[PATH_MAX])
{
    char head[PATH_MAX];
    char tail[PATH_MAX];
    int result = mount_resolve(path, resolved);

    if (result != -ENOENT || !path[0])
        return result;
    (void)snprintf(head, sizeof head, "%s", path);
    (void)snprintf(tail, sizeof tail, "%s", path);
    result = mount_resolve(dirname(head), resolved);
    if (result < 0)
        return result;

    size_t used = resolved[1] ? strlen(resolved) : 0;
    if ((size_t)snprintf(resolved + used, PATH_MAX - used, "/%s", basename(tail)) >=
        PATH_MAX - used)
        return fail_errno(ENAMETOOLONG, "%s", path);
    return 0;
}

static bool lies_within(const char *path, const char *dir)
{
    size_t length = dir[1] ? strlen(dir) : 0;

    return strncmp(path, dir, length) == 0 && (path[length] == '/' || !path[length]);
}

static bool has_files(const char *path)
{
    DIR *dir = opendir(path);
    const struct dirent *entry;
    bool found = false;

    if (!dir)
        return errno != ENOENT;
    while (!found && (entry = readdir(dir)))
        found = strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
    closedir(dir);
    return found;
}

static int check_mount_point(const char *dir)
{
    struct mount_entry mount;
    struct stat st;
    int found = mount_find_dir(dir, &mount);

    if (found < 0)
        return fail(-found, "cannot use the mount point %s", fail_cause(found));
    if (found && mount_is_stale(&mount))
        return fail(ENOTCONN,
                    "%s is a stale mount point: its daemon is gone; 'bwtfs unmount %s' clears it",
                    dir, dir);
    if (found)
        return fail(EBUSY, "%s is in use: the store %s is already mounted there", dir, mount.store);
    if (stat(dir, &st) != 0)
        return fail_errno(errno, "cannot use the mount point %s", dir);
    return S_ISDIR(st.st_mode) ? 0 : fail(ENOTDIR, "the mount point %s is not a directory", dir);
}

int places_check_segments(const struct places *places, const char *segments)
{
    if (segments[0] && lies_within(segments, places->dir))
        return fail(EINVAL, "the segments directory %s cannot be inside the mount point %s",
                    segments, places->dir);
    return 0;
}

int places_find(struct places *places, const char *store, const char *dir, const char *segments)
{
    int result = check_mount_point(dir);

    places->segments[0] = '\0';
    if (result == 0)
        result = mount_resolve(dir, places->dir);
    if (result < 0)
        return result;
    if ((result = resolve_new(store, places->store)) < 0)
        return fail(-result, "cannot use the store %s: %s", store, fail_cause(result));
    if (segments && (result = resolve_new(segments, places->segments)) < 0)
        return fail(-result, "cannot use the segments directory %s", fail_cause(result));

    if (strcmp(places->store, places->dir) == 0)
        return fail(EINVAL, "the store %s cannot be its own mount point", store);
    if (lies_within(places->store, places->dir))
        return fail(EINVAL, "the store %s cannot be inside its mount point %s", store, dir);
    if (lies_within(places->dir, places->store))
        return fail(EINVAL, "the mount point %s cannot be inside the store %s", dir, store);
    places->store_is_new = !has_files(places->store);
    places->dir_has_files = has_files(places->dir);
    return places_check_segments(places, places->segments);
}
