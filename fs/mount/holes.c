/* The handler for SEEK_DATA and SEEK_HOLE. */
#include "fs/mount/session.h"

#include <errno.h>
#include <unistd.h>

/*
 * The store knows holes to the byte, but programs expect whole blocks: from a map of smaller holes,
 * GNU tar makes an archive that other readers unpack wrongly.
 */
#define HOLE_BLOCK ((uint64_t)4096)

static uint64_t block_start(uint64_t offset)
{
    return offset - offset % HOLE_BLOCK;
}

/* The first offset from `at` whose block holds data, or -ENXIO. */
static int64_t seek_data(struct store *store, fuse_ino_t ino, uint64_t at)
{
    int64_t found = store_seek(store, ino, block_start(at), SEEK_DATA);

    if (found < 0)
        return found;
    return (int64_t)(block_start((uint64_t)found) > at ? block_start((uint64_t)found) : at);
}

/*
 * The kernel asks without first writing back mapped pages, and a copy that skipped a hole would
 * lose those in it. Told to drop the hole's pages, it writes them back and waits.
 */
static int64_t seek_data_or_mapped(struct session *session, fuse_ino_t ino, uint64_t at, off_t size)
{
    int64_t found = seek_data(session->store, ino, at);
    off_t hole = (found == -ENXIO ? size : found) - (off_t)at;

    if ((found < 0 && found != -ENXIO) || hole == 0)
        return found;
    contents_collect(session, ino, (off_t)at, hole);
    return seek_data(session->store, ino, at);
}

/* The first offset from `at` whose block holds none, or `size`. */
static int64_t seek_hole(struct store *store, fuse_ino_t ino, uint64_t at, uint64_t size)
{
    while (at < size) {
        int64_t found = store_seek(store, ino, block_start(at), SEEK_DATA);

        if (found == -ENXIO || (found >= 0 && block_start((uint64_t)found) > at))
            return (int64_t)at;
        if (found >= 0)
            found = store_seek(store, ino, (uint64_t)found, SEEK_HOLE);
        if (found < 0)
            return found;
        at = block_start((uint64_t)found + HOLE_BLOCK - 1);
    }
    return (int64_t)size;
}

static void on_lseek(fuse_req_t request, fuse_ino_t ino, off_t offset, int whence,
                     struct fuse_file_info *file)
{
    struct store *store = store_of(request);
    struct stat st;
    int64_t found = store_getattr(store, ino, &st);

    (void)file;
    if (found == 0 && (offset < 0 || offset >= st.st_size))
        found = -ENXIO;
    if (found == 0)
        found = whence == SEEK_DATA
                    ? seek_data_or_mapped(session_of(request), ino, (uint64_t)offset, st.st_size)
                    : seek_hole(store, ino, (uint64_t)offset, (uint64_t)st.st_size);
    if (found < 0)
        reply_status(request, found);
    else
        fuse_reply_lseek(request, found);
}

void holes_add_handlers(struct fuse_lowlevel_ops *ops)
{
    ops->lseek = on_lseek;
}
