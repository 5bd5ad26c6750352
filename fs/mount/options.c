/* Reads the generic mount options, and spells them for the kernel, fusermount3 and libfuse. */
#include "fs/mount/options.h"

#include "fs/mount/table.h"
#include "fs/store/base/fail.h"

#include <errno.h>
#include <fuse_opt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAX_READ_MIN 4096UL
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

static const struct flag {
    const char *on, *off;
    unsigned bit;
    unsigned replaces;
} flags[] = {
    {"ro", "rw", MOUNT_READ_ONLY, 0},
    {"suid", "nosuid", MOUNT_SUID, 0},
    {"dev", "nodev", MOUNT_DEVICES, 0},
    {"noexec", "exec", MOUNT_NO_EXEC, 0},
    {"sync", "async", MOUNT_SYNC, 0},
    {"dirsync", NULL, MOUNT_DIRSYNC, 0},
    {"nosymfollow", "symfollow", MOUNT_NO_SYMFOLLOW, 0},
    {"noatime", NULL, 0, MOUNT_ATIME},
    {"atime", NULL, MOUNT_RELATIME, MOUNT_ATIME},
    {"relatime", "norelatime", MOUNT_RELATIME, MOUNT_ATIME},
    {"strictatime", "nostrictatime", MOUNT_STRICTATIME, MOUNT_ATIME},
    {"nodiratime", "diratime", MOUNT_NO_DIRATIME, 0},
    {"check_opens", NULL, MOUNT_CHECK_OPENS, 0},
    {"allow_other", NULL, MOUNT_ALLOW_OTHER, 0},
    {"allow_root", NULL, MOUNT_ALLOW_ROOT, 0},
    {"auto_unmount", NULL, MOUNT_AUTO_UNMOUNT, 0},
    {"debug", NULL, MOUNT_DEBUG, 0},
    {"remount", NULL, MOUNT_REMOUNT, 0},
};

/*
 * fusermount3 3.14 refuses every option about access times but noatime. Without the others only
 * the mount table is less exact, since it is the daemon that moves those times.
 */
#define FUSERMOUNT_FLAGS (MOUNT_KERNEL_FLAGS | MOUNT_DIRSYNC | MOUNT_AUTO_UNMOUNT)

static const char *const labels[MOUNT_LABEL_KINDS] = {
    "context=", "fscontext=", "defcontext=", "rootcontext="};

/* Meant for mount(8) or systemd, or asking for what holds here anyway. */
static const char *const without_effect[] = {"defaults",
                                             "auto",
                                             "noauto",
                                             "nofail",
                                             "_netdev",
                                             "user",
                                             "nouser",
                                             "users",
                                             "owner",
                                             "group",
                                             "silent",
                                             "loud",
                                             "lazytime",
                                             "nolazytime",
                                             "nomand",
                                             "noiversion",
                                             "acl",
                                             "user_xattr",
                                             "default_permissions",
                                             "nonempty",
                                             "big_writes",
                                             "use_ino",
                                             "kernel_cache"};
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
            options->flags = (options->flags & ~flag->replaces) | flag->bit;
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

unsigned long mount_options_for_kernel(const struct mount_options *options)
{
    static const struct {
        unsigned bits;
        unsigned long with, without;
    } spellings[] = {
        {MOUNT_READ_ONLY, MS_RDONLY, 0},
        {MOUNT_SUID, 0, MS_NOSUID},
        {MOUNT_DEVICES, 0, MS_NODEV},
        {MOUNT_NO_EXEC, MS_NOEXEC, 0},
        {MOUNT_SYNC, MS_SYNCHRONOUS, 0},
        {MOUNT_DIRSYNC, MS_DIRSYNC, 0},
        {MOUNT_NO_SYMFOLLOW, MS_NOSYMFOLLOW, 0},
        {MOUNT_ATIME, 0, MS_NOATIME},
        {MOUNT_RELATIME, MS_RELATIME, 0},
        {MOUNT_STRICTATIME, MS_STRICTATIME, 0},
        {MOUNT_NO_DIRATIME, MS_NODIRATIME, 0},
    };
    unsigned long spelled = 0;

    for (size_t i = 0; i < COUNT(spellings); i++)
        spelled |= options->flags & spellings[i].bits ? spellings[i].with : spellings[i].without;
    return spelled;
}

/* As libfuse's functions for lists, these two return other than 0 if memory ran out. */
static int add_max_read(const struct mount_options *options, char **list)
{
    char item[32];

    (void)snprintf(item, sizeof item, "max_read=%u", options->max_read);
    return options->max_read ? fuse_opt_add_opt(list, item) : 0;
}

static int add_kernel_items(const struct mount_options *options, char **list)
{
    int failed = fuse_opt_add_opt(list, "default_permissions") | add_max_read(options, list);

    if (options->flags & (MOUNT_ALLOW_OTHER | MOUNT_ALLOW_ROOT))
        failed |= fuse_opt_add_opt(list, "allow_other");
    for (size_t i = 0; i < MOUNT_LABEL_KINDS; i++)
        if (options->labels[i])
            failed |= fuse_opt_add_opt(list, options->labels[i]);
    return failed;
}

static int hand_out(char *list, int failed, char **out)
{
    if (failed)
        free(list);
    *out = failed ? NULL : list;
    return failed ? fail_errno(ENOMEM, "cannot list the mount options") : 0;
}

int mount_options_for_device(const struct mount_options *options, int device, char **data)
{
    char items[96];
    char *list = NULL;

    (void)snprintf(items, sizeof items, "fd=%d,rootmode=%o,user_id=%u,group_id=%u", device,
                   (unsigned)S_IFDIR, getuid(), getgid());

    int failed = fuse_opt_add_opt(&list, items);
    failed |= add_kernel_items(options, &list);
    return hand_out(list, failed, data);
}

int mount_options_for_fusermount(const struct mount_options *options, const char *source,
                                 char **argument)
{
    char name[sizeof "fsname=" + PATH_MAX];
    char *list = NULL;
    int failed = fuse_opt_add_opt(&list, "-osubtype=" MOUNT_SUBTYPE);

    (void)snprintf(name, sizeof name, "fsname=%s", source);
    failed |= fuse_opt_add_opt_escaped(&list, name);
    failed |= add_kernel_items(options, &list);
    for (const struct flag *flag = flags; flag < flags + COUNT(flags); flag++)
        if (options->flags & flag->bit & FUSERMOUNT_FLAGS)
            failed |= fuse_opt_add_opt(&list, flag->on);
    if (!(options->flags & MOUNT_ATIME))
        failed |= fuse_opt_add_opt(&list, "noatime");
    return hand_out(list, failed, argument);
}

int mount_options_for_libfuse(const struct mount_options *options, char **argument)
{
    char *list = NULL;
    int failed = fuse_opt_add_opt(&list, "-osubtype=" MOUNT_SUBTYPE);

    failed |= add_max_read(options, &list);
    if (options->flags & MOUNT_ALLOW_ROOT)
        failed |= fuse_opt_add_opt(&list, "allow_root");
    if (options->flags & MOUNT_DEBUG)
        failed |= fuse_opt_add_opt(&list, "debug");
    return hand_out(list, failed, argument);
}
