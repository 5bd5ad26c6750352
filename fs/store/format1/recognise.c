/* Whether a directory is of format 1, by whatever is left of its markers. */
#include "fs/store/format1/format1.h"

#include "fs/store/base/fail.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"
#include "fs/store/format1/files.h"

#include <fcntl.h>
#include <string.h>

/* 0 if the marker cannot be read. */
static uint32_t format_of(int dir, const char *name, struct marker *marker)
{
    int result = dir < 0 ? dir : marker_read(dir, name, marker);

    return result == 0 ? marker->format : result == -EPROTONOSUPPORT ? UINT32_MAX : 0;
}

static uint32_t format_of_store(int dir)
{
    struct marker own = {0};
    struct marker copy = {0};
    int segments = dir < 0 ? dir : io_open_dir(dir, SEGMENTS_DIR);
    uint32_t own_format = format_of(dir, MARKER_NAME, &own);
    uint32_t copy_format = format_of(segments, MARKER_COPY_NAME, &copy);

    io_close(&segments);
    /* One of them is another store's, so the index decides. */
    if (own_format && copy_format && own_format != copy_format && own_format != UINT32_MAX &&
        memcmp(own.uuid, copy.uuid, sizeof own.uuid) != 0)
        return io_has(dir, V1_INDEX_NAME) ? V1_FORMAT : STORE_FORMAT;
    /* Otherwise, once either has been upgraded, the store has. */
    return own_format > copy_format ? own_format : copy_format;
}

bool format1_recognise(const char *path, const char *segments_dir)
{
    struct marker marker;
    int dir = io_open_path(path);
    uint32_t format = format_of_store(dir);

    if (!format)
        format = format_of(dir, MARKER_COPY_NAME, &marker);
    /* A store that is upgraded has its own index directory before its segments directory knows. */
    if (!format && segments_dir && !io_has(dir, INDEX_DIR)) {
        int segments = io_open_path(segments_dir);
        format = format_of(segments, MARKER_COPY_NAME, &marker);
        io_close(&segments);
    }
    if (!format && io_has(dir, V1_INDEX_NAME) && io_has(dir, V1_STAGING_DIR))
        format = V1_FORMAT;
    /* A marker from before the upgrade must not have a format 2 store taken for a ruined one. */
    if (io_has(dir, STAMP_NAME) && !io_has(dir, V1_INDEX_NAME))
        format = STORE_FORMAT;
    io_close(&dir);
    fail_clear();
    return format == V1_FORMAT;
}

int format1_refuse_segments_alone(void)
{
    return fail(EMEDIUMTYPE, "the directory holds the segments of a store, not the store, and "
                             "those of format 1 cannot be read alone; if the store is lost, "
                             "'bwtfs fsck --repair --segments DIR NEW-STORE' rebuilds it");
}
