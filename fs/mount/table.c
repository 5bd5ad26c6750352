/* Finds mounts of stores in /proc/self/mountinfo; proc(5) gives its format. */
#include "fs/mount/table.h"

#include "fs/store/base/fail.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>
#include <unistd.h>

#define TABLE_PATH "/proc/self/mountinfo"

typedef bool match_fn(const struct mount_entry *entry, const struct mount_entry *wanted);

/* The kernel writes blanks and backslashes as a backslash and three octal digits. */
static bool unescape(const char *field, char out[PATH_MAX])
{
    for (size_t used = 0; used < PATH_MAX; used++) {
        if (field[0] == '\\' && strspn(field + 1, "01234567") >= 3) {
            out[used] = (char)((field[1] & 3) << 6 | (field[2] & 7) << 3 | (field[3] & 7));
            field += 4;
        } else {
            out[used] = *field++;
        }
        if (!out[used])
            return true;
    }
    return false;
}

/* Splits off `count` fields; false if there are fewer. */
static bool split(char *text, char **fields, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        fields[i] = strsep(&text, " \n");
        if (!fields[i])
            return false;
    }
    return true;
}

/* False unless the line describes a mount of a store. */
static bool parse_line(char *line, struct mount_entry *entry)
{
    enum {
        DEVICE = 2,
        POINT = 4,
        FLAGS = 5,
        HEAD_FIELDS
    };
    enum {
        TYPE,
        SOURCE,
        TAIL_FIELDS
    };
    char *separator = strstr(line, " - ");
    char *head[HEAD_FIELDS];
    char *tail[TAIL_FIELDS];
    char *rest;

    if (!separator || !split(separator + 3, tail, TAIL_FIELDS) || !split(line, head, HEAD_FIELDS) ||
        strcmp(tail[TYPE], "fuse." MOUNT_SUBTYPE) != 0)
        return false;

    unsigned high = (unsigned)strtoul(head[DEVICE], &rest, 10);
    if (*rest != ':')
        return false;
    entry->device = makedev(high, (unsigned)strtoul(rest + 1, NULL, 10));
    entry->read_only = strncmp(head[FLAGS], "ro", 2) == 0;
    return unescape(head[POINT], entry->dir) && unescape(tail[SOURCE], entry->store);
}

static int find(match_fn *matches, const struct mount_entry *wanted, struct mount_entry *entry)
{
    FILE *table = fopen(TABLE_PATH, "re");
    char *line = NULL;
    size_t room = 0;
    bool found = false;

    if (!table)
        return fail_errno(errno, "cannot read " TABLE_PATH);
    while (!found && getline(&line, &room, table) > 0)
        found = parse_line(line, entry) && matches(entry, wanted);
    free(line);
    (void)fclose(table);
    return found;
}

static bool same_device(const struct mount_entry *entry, const struct mount_entry *wanted)
{
    return entry->device == wanted->device;
}

static bool same_dir(const struct mount_entry *entry, const struct mount_entry *wanted)
{
    return same_device(entry, wanted) && strcmp(entry->dir, wanted->dir) == 0;
}

/* The kernel gives a device number out again as soon as it is free. */
static bool same_filesystem(const struct mount_entry *entry, const struct mount_entry *wanted)
{
    return same_device(entry, wanted) && strcmp(entry->store, wanted->store) == 0;
}

static bool serves_store(const struct mount_entry *entry, const struct mount_entry *wanted)
{
    return strcmp(entry->store, wanted->store) == 0 && !mount_is_stale(entry);
}

static bool writes_store(const struct mount_entry *entry, const struct mount_entry *wanted)
{
    return !entry->read_only && serves_store(entry, wanted);
}

int mount_resolve(const char *path, char resolved[PATH_MAX])
{
    int fd = open(path, O_PATH | O_CLOEXEC);
    char link[32];
    int result = 0;

    if (fd < 0)
        return fail_errno(errno, "%s", path);
    (void)snprintf(link, sizeof link, "/proc/self/fd/%d", fd);

    ssize_t length = readlink(link, resolved, PATH_MAX - 1);
    if (length < 0)
        result = fail_errno(errno, "cannot resolve %s through /proc", path);
    else
        resolved[length] = '\0';
    close(fd);
    return result;
}

int mount_find_dir(const char *dir, struct mount_entry *entry)
{
    struct mount_entry wanted;
    struct statx status;
    int result = mount_resolve(dir, wanted.dir);

    if (result < 0)
        return result;
    /* The device tells the topmost mount; asking for no field keeps the daemon out of it. */
    if (statx(AT_FDCWD, wanted.dir, AT_STATX_DONT_SYNC, 0, &status) != 0)
        return fail_errno(errno, "%s", dir);
    wanted.device = makedev(status.stx_dev_major, status.stx_dev_minor);
    return find(same_dir, &wanted, entry);
}

int mount_find_store(const char *store, struct mount_entry *entry)
{
    struct mount_entry wanted;
    int result = mount_resolve(store, wanted.store);

    if (result == 0)
        result = find(writes_store, &wanted, entry);
    return result == 0 ? find(serves_store, &wanted, entry) : result;
}

int mount_find_device(dev_t device, struct mount_entry *entry)
{
    const struct mount_entry wanted = {.device = device};

    return find(same_device, &wanted, entry);
}

int mount_find_other(const struct mount_entry *gone, struct mount_entry *entry)
{
    return find(same_filesystem, gone, entry);
}

bool mount_is_stale(const struct mount_entry *entry)
{
    struct statfs figures;

    /* Unlike stat, statfs is never answered from the kernel's cache. */
    return statfs(entry->dir, &figures) != 0 && (errno == ENOTCONN || errno == ECONNABORTED);
}
