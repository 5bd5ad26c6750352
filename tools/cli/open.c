/* Opens and closes stores on behalf of commands. */
#include "tools/cli/open.h"

#include "fs/mount/control.h"
#include "fs/store/create.h"
#include "fs/store/disk/io.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/owner.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"

#include <errno.h>
#include <stdio.h>
#include <syslog.h>
#include <time.h>

/* A daemon notices an unmount a moment late, and until then looks like any other user. */
#define UNMOUNT_GRACE_SECONDS 3.0
#define RETRY_NANOSECONDS 20000000

static bool holds_segments(const char *path)
{
    int dir = io_open_path(path);
    bool found = dir >= 0 && create_finds_segments(dir);

    io_close(&dir);
    return found;
}

int open_patiently(const char *path, int (*attempt)(void *context), void *context)
{
    double deadline = monotonic_seconds() + UNMOUNT_GRACE_SECONDS;
    bool announced = false;

    while (!interrupted()) {
        struct mount_entry mount;

        fail_clear();
        int result = attempt(context);

        if (result == -EMEDIUMTYPE && mount_find_dir(path, &mount) > 0)
            return fail(EMEDIUMTYPE, "not a store, but where the store %s is mounted", mount.store);
        if (result == -EMEDIUMTYPE && !holds_segments(path))
            return fail(EMEDIUMTYPE, "%s; 'bwtfs import NEW-STORE %s' makes a store of its files",
                        fail_cause(result), path);
        if (result == -EBUSY) {
            if (mount_find_store(path, &mount) > 0)
                return fail(EBUSY, "the store is in use: it is mounted at %s", mount.dir);
            if (monotonic_seconds() > deadline)
                return fail(EBUSY, "the store is in use by another process");
        } else if (result == -EINPROGRESS) {
            if (!announced)
                report("%s: waiting for the store to finish closing", path);
            announced = true;
            deadline = monotonic_seconds() + UNMOUNT_GRACE_SECONDS;
        } else {
            return result;
        }
        nanosleep(&(struct timespec){.tv_nsec = RETRY_NANOSECONDS}, NULL);
    }
    return fail(EINTR, "interrupted");
}

struct opening {
    const char *path;
    const struct store_options *options;
    struct store **store;
};

static int try_open(void *context)
{
    const struct opening *opening = context;

    return store_open(opening->path, opening->options, opening->store);
}

int open_store(const char *path, const struct store_options *options, struct store **store)
{
    if (!options->read_only)
        owner_adopt(path);
    return open_patiently(path, try_open, &(struct opening){path, options, store});
}

static void log_to_terminal(void *context, int priority, const char *message)
{
    (void)context;
    if (priority <= LOG_NOTICE)
        report("%s", message);
}

void open_default_options(struct store_options *options)
{
    store_default_options(options);
    options->log = log_to_terminal;
}

/* An error also comes back to the command, which knows the path; that a read was healed does not.
 */
static void log_warnings(void *context, int priority, const char *message)
{
    if (priority == LOG_WARNING)
        log_to_terminal(context, priority, message);
}

/* A mount of a snapshot stands for that snapshot. */
static int open_mounted(const struct mount_entry *mount, struct store_options options,
                        struct store **store)
{
    char shown[STORE_NAME_MAX + 1];

    if (!options.snapshot && mount->read_only && control_shown_snapshot(mount->dir, shown) == 0 &&
        *shown)
        options.snapshot = shown;
    return open_store(mount->store, &options, store);
}

static struct store *open_reader(const struct args *args, bool no_guessing, char opened[PATH_MAX])
{
    const char *path = args->operands[0];
    struct store_options options;
    struct mount_entry mount;
    struct store *store = NULL;

    store_default_options(&options);
    options.read_only = options.beside_writer = true;
    options.no_guessing = no_guessing;
    options.snapshot = args_value(args, "snapshot");
    options.log = log_warnings;

    /* The path itself comes first, since a store may be kept at the root of a mounted one. */
    int result = open_store(path, &options, &store);

    if ((result == -EMEDIUMTYPE || result == -ENOTCONN) && mount_find_dir(path, &mount) > 0) {
        path = mount.store;
        result = open_mounted(&mount, options, &store);
    }
    (void)snprintf(opened, PATH_MAX, "%s", path);
    if (result < 0)
        report_failure(path, result);
    return result < 0 ? NULL : store;
}

struct store *open_for_reading(const struct args *args)
{
    char opened[PATH_MAX];

    return open_reader(args, false, opened);
}

struct store *open_for_extracting(const struct args *args, char opened[PATH_MAX])
{
    return open_reader(args, true, opened);
}

bool measure_store(const char *path, struct store_info *info)
{
    struct store_options options;
    struct store *store;

    store_default_options(&options);
    options.read_only = true;
    if (store_open(path, &options, &store) < 0)
        return false;

    int result = store_info(store, info);

    return store_close(store) == 0 && result == 0;
}

int close_store(struct store *store, const char *path, int status)
{
    int result = store_close(store);

    return result < 0 ? report_failure(path, result) : status;
}
