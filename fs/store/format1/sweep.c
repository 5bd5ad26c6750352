/* Deleting the files of format 1 that an upgraded store has no use for. */
#include "fs/store/format1/convert.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"
#include "fs/store/format1/files.h"

#include <fcntl.h>

static int delete_numbered(int dir, const char *suffix)
{
    struct id_list ids = {0};
    struct fileset set;

    fileset_init(&set, dir, suffix);
    int result = v1_list(&set, &ids);
    for (size_t i = 0; result == 0 && i < ids.count; i++)
        result = fileset_remove(&set, ids.items[i]);
    fileset_destroy(&set);
    LIST_FREE(&ids);
    return result < 0 || dir < 0 ? result : io_sync_dir(dir);
}

/* A copy of the old marker would mislead a repair. The writer makes a new one. */
static int delete_old_copy(int segments)
{
    struct marker copy;

    if (marker_read(segments, MARKER_COPY_NAME, &copy) < 0 || copy.format != V1_FORMAT)
        return 0;
    return io_unlink(segments, MARKER_COPY_NAME);
}

/* The index goes last, since it is the sign that there is something to delete. */
void format1_sweep(int dir)
{
    static const char *const names[] = {V1_INDEX_LOG_NAME, V1_INDEX_NEW_NAME, V1_INDEX_NEW_LOG_NAME,
                                        V1_REPAIRED_INDEX_NAME, V1_WITNESS_NAME};
    struct stat st;

    if (fstatat(dir, V1_INDEX_NAME, &st, AT_SYMLINK_NOFOLLOW) < 0)
        return;
    int segments = io_open_dir(dir, SEGMENTS_DIR);
    int staging = io_open_dir(dir, V1_STAGING_DIR);
    /* A process that was killed may have renamed the new marker, and not synced that. */
    int result = segments < 0 ? segments : io_sync_dir(dir);
    if (result == 0)
        result = delete_old_copy(segments);
    if (result == 0)
        result = delete_numbered(segments, CATALOG_SUFFIX);
    if (result == 0)
        result = delete_numbered(staging, V1_STAGING_SUFFIX);
    io_close(&segments);
    io_close(&staging);
    for (size_t i = 0; result == 0 && i < COUNT_OF(names); i++)
        result = io_unlink(dir, names[i]);
    if (result == 0)
        (void)io_remove_dir(dir, V1_STAGING_DIR);
    /* The last sync is for filesystems that hand out freed blocks only after their own commit. */
    if (result == 0 && io_sync_dir(dir) == 0 && io_unlink(dir, V1_INDEX_NAME) == 0)
        (void)io_sync_dir(dir);
    fail_clear();
}
