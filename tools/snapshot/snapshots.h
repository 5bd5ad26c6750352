/* The snapshots of a store or a live mount. Errors are as in fail.h. */
#ifndef SNAPSHOT_SNAPSHOTS_H
#define SNAPSHOT_SNAPSHOTS_H

#include "fs/store/base/list.h"
#include "tools/cli/target.h"

#include <jansson.h>

/* Empty when zeroed. */
struct snapshots LIST_OF(struct store_snapshot);

/* All of them, in the order of their making. `own_bytes` stays 0 unless `measure`. */
int snapshots_read(struct snapshots *snapshots, const struct target *target, bool measure);

/* Whether a snapshot could have this name, and whether the target's next one could. */
int snapshots_check_name(const char *name);
int snapshots_check_unused(const struct target *target, const char *name);

/* `name` may be NULL. */
int snapshots_create(const struct target *target, const char *name, struct store_snapshot *made);

/* Deletes nothing if a name is unknown. */
int snapshots_delete(const struct target *target, const char *const *names, size_t count);

/* The JSON object for a snapshot, without the bytes that deleting it would free. */
json_t *snapshot_describe(const struct store_snapshot *snapshot);

/* The line that says that it has been taken. */
void snapshot_announce(const struct store_snapshot *snapshot);

#endif
