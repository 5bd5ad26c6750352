/* Reads the generic mount options, and spells them for libfuse and for the kernel. */
#include "fs/mount/options.h"

#include "fs/mount/table.h"
#include "fs/store/base/fail.h"

#include <errno.h>
#include <fuse_opt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>

#define MAX_READ_MIN 4096UL
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

static const struct flag {
    const char *on, *off;
    unsigned bit;
} flags[] = {
    {"ro", "rw", MOUNT_READ_ONLY},
    {"suid", "nosuid", MOUNT_SUID},
    {"dev", "nodev", MOUNT_DEVICES},
    {"noexec", "exec", MOUNT_NO_EXEC},
    {"sync", "async", MOUNT_SYNC},
    {"dirsync", NULL, MOUNT_DIRSYNC},
    {"allow_other", NULL, MOUNT_ALLOW_OTHER},
    {"allow_root", NULL, MOUNT_ALLOW_ROOT},
    {"auto_unmount", NULL, MOUNT_AUTO_UNMOUNT},
    {"debug", NULL, MOUNT_DEBUG},
    {"remount", NULL, MOUNT_REMOUNT},
};

static const char *const labels[MOUNT_LABEL_KINDS] = {
    "context=", "fscontext=", "defcontext=", "rootcontext="};

/* Meant for mount(8) or systemd, always in force here, or about access times, which never move. */
static const char *const without_effect[] = {
    "defaults",   "auto",        "noauto",   "nofail",      "_netdev",
    "user",       "nouser",      "users",    "owner",       "group",
    "atime",      "noatime",     "diratime", "nodiratime",  "relatime",
    "norelatime", "strictatime", "lazytime", "nolazytime",  "nostrictatime",
    "silent",     "loud",        "acl",      "user_xattr",  "default_permissions",
    "nonempty",   "big_writes",  "use_ino",  "kernel_cache"};
static const char *const prefixes_without_effect[] = {
    "x-", "X-", "comment=", "user=", "user_id=", "group_id="};

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static bool has_no_effect(const char *item)
{
    for (size_t i = 0; i < COUNT(without_effect); i++)
        if (strcmp(item, without_effect[i]) == 0)
            return true;
    for (size_t i = 0; i < COUNT(prefixes_without_effect); i++)
        if (starts_with(item, prefixes_without_effect[i]))
            return true;
    return false;
}

static int set_max_read(struct mount_options *options, const char *value)
{
    unsigned long size = strtoul(value, NULL, 10);

    if (value[strspn(value, "0123456789")] || size < MAX_READ_MIN || size > INT_MAX)
        return fail(EINVAL, "max_read: '%s' is not a number of bytes from %lu to %d", value,
                    MAX_READ_MIN, INT_MAX);
    options->max_read = (unsigned)size;
    return 1;
}

int mount_options_apply(struct mount_options *options, const char *item)
{
    for (const struct flag *flag = flags; flag < flags + COUNT(flags); flag++) {
        if (strcmp(item, flag->on) == 0) {
            options->flags |= flag->bit;
            return 1;
        }
        if (flag->off && strcmp(item, flag->off) == 0) {
            options->flags &= ~flag->bit;
            return 1;
        }
    }
    for (size_t i = 0; i < MOUNT_LABEL_KINDS; i++) {
        if (starts_with(item, labels[i])) {
            options->labels[i] = item;
            return 1;
        }
    }
    if (starts_with(item, "max_read="))
        return set_max_read(options, strchr(item, '=') + 1);
    if (starts_with(item, "fsname=") || starts_with(item, "subtype="))
        return fail(EINVAL, "%.*s cannot be set: commands find a store's mount by it",
                    (int)strcspn(item, "="), item);
    return has_no_effect(item);
}

const char *mount_options_name(size_t index)
{
    if (index < 2 * COUNT(flags)) {
        const struct flag *flag = &flags[index / 2];

        return index % 2 && flag->off ? flag->off : flag->on;
    }
    index -= 2 * COUNT(flags);
    return index < COUNT(without_effect) ? without_effect[index] : NULL;
}

int mount_options_for_fuse(const struct mount_options *options, const char *source, char **list)
{
    char item[sizeof "fsname=" + PATH_MAX];
    int failed;

    *list = NULL;
    failed = fuse_opt_add_opt(list, "subtype=" MOUNT_SUBTYPE ",default_permissions,noatime");
    (void)snprintf(item, sizeof item, "fsname=%s", source);
    failed |= fuse_opt_add_opt_escaped(list, item);
    for (const struct flag *flag = flags; flag < flags + COUNT(flags); flag++)
        if (options->flags & flag->bit)
            failed |= fuse_opt_add_opt(list, flag->on);
    for (size_t i = 0; i < MOUNT_LABEL_KINDS; i++)
        if (options->labels[i])
            failed |= fuse_opt_add_opt_escaped(list, options->labels[i]);
    if (options->max_read) {
        (void)snprintf(item, sizeof item, "max_read=%u", options->max_read);
        failed |= fuse_opt_add_opt(list, item);
    }
    if (!failed)
        return 0;
    free(*list);
    return fail_errno(ENOMEM, "cannot list the mount options");
}

unsigned long mount_options_for_kernel(const struct mount_options *options)
{
    unsigned given = options->flags;

    return MS_NOATIME | (given & MOUNT_READ_ONLY ? MS_RDONLY : 0UL) |
           (given & MOUNT_SUID ? 0UL : MS_NOSUID) | (given & MOUNT_DEVICES ? 0UL : MS_NODEV) |
           (given & MOUNT_NO_EXEC ? MS_NOEXEC : 0UL) | (given & MOUNT_SYNC ? MS_SYNCHRONOUS : 0UL);
}
