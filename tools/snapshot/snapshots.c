/* Sends each request to the store or to its daemon. */
#include "tools/snapshot/snapshots.h"

#include "fs/mount/control.h"
#include "tools/cli/json.h"
#include "tools/cli/memory.h"
#include "tools/cli/output.h"
#include "tools/cli/units.h"

#include <string.h>

#define BATCH 256

int snapshots_read(struct snapshots *snapshots, const struct target *target, bool measure)
{
    for (uint64_t first = 0;; first = snapshots->items[snapshots->count - 1].id + 1) {
        XRESERVE(snapshots, snapshots->count + BATCH);

        struct store_snapshot *out = snapshots->items + snapshots->count;
        ssize_t count = target->store
                            ? store_snapshots(target->store, first, measure, out, BATCH)
                            : control_snapshots(target->mount.dir, first, measure, out, BATCH);

        if (count <= 0)
            return (int)count;
        snapshots->count += (size_t)count;
    }
}

static bool has_name(const struct snapshots *snapshots, const char *name)
{
    for (size_t i = 0; i < snapshots->count; i++)
        if (strcmp(snapshots->items[i].name, name) == 0)
            return true;
    return false;
}

int snapshots_check_name(const char *name)
{
    if (!*name)
        return fail(EINVAL, "a snapshot's name cannot be empty");
    if (strlen(name) > STORE_NAME_MAX)
        return fail(ENAMETOOLONG, "the name is too long: a snapshot's may have %d bytes",
                    STORE_NAME_MAX);
    if (strchr(name, '/'))
        return fail(EINVAL, "a snapshot's name cannot contain a slash, as '%s' does", name);
    if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
        return fail(EINVAL, "a snapshot's name cannot be '%s'", name);
    return 0;
}

int snapshots_check_unused(const struct target *target, const char *name)
{
    struct snapshots snapshots = {0};
    int result = snapshots_read(&snapshots, target, false);

    if (result == 0 && has_name(&snapshots, name))
        result = fail(EEXIST, "there is a snapshot called '%s' already", name);
    LIST_FREE(&snapshots);
    return result;
}

int snapshots_create(const struct target *target, const char *name, struct store_snapshot *made)
{
    return target->store ? store_snapshot_create(target->store, name, made)
                         : control_snapshot_create(target->mount.dir, name, made);
}

int snapshots_delete(const struct target *target, const char *const *names, size_t count)
{
    struct LIST_OF(const char *) distinct = {0};
    struct snapshots snapshots = {0};
    int result = snapshots_read(&snapshots, target, false);

    /* A daemon takes the names a batch at a time, so it cannot be left to refuse one. */
    for (size_t i = 0; result == 0 && i < count; i++)
        if (!has_name(&snapshots, names[i]))
            result = fail(ENOENT, "there is no snapshot called '%s'; none was deleted", names[i]);
    for (size_t i = 0; result == 0 && i < count; i++) {
        size_t earlier = 0;

        while (strcmp(names[earlier], names[i]) != 0)
            earlier++;
        if (earlier == i)
            XPUSH(&distinct, names[i]);
    }
    if (result == 0 && distinct.count > 0)
        result = target->store
                     ? store_snapshot_delete(target->store, distinct.items, distinct.count)
                     : control_snapshot_delete(target->mount.dir, distinct.items, distinct.count);
    LIST_FREE(&distinct);
    LIST_FREE(&snapshots);
    return result;
}

json_t *snapshot_describe(const struct store_snapshot *snapshot)
{
    json_t *object = jout_object();

    jout_set_text(object, "name", snapshot->name);
    jout_set(object, "time", json_integer(snapshot->time));
    JOUT_SET_COUNTS(object, {"time_nsec", snapshot->time_ns}, {"files", snapshot->files},
                    {"directories", snapshot->directories},
                    {"content_bytes", snapshot->content_bytes});
    return object;
}

void snapshot_announce(const struct store_snapshot *snapshot)
{
    output("Took the snapshot ");
    output_name(snapshot->name);
    output(": %s in %s\n", format_size(snapshot->content_bytes).text,
           format_items(snapshot->files, "file", "files").text);
}
