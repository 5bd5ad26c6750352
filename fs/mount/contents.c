/*
 * Handlers for the contents of files. An open file has no state here, and every error is reported
 * by the write or fsync that meets it, so there is no flush or release. The kernel keeps the locks.
 */
#include "fs/mount/atime.h"
#include "fs/mount/notifier.h"
#include "fs/mount/privileges.h"
#include "fs/mount/session.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

/* The reply counts the bytes in 32 bits. */
#define COPY_MAX ((size_t)1 << 31)

/* Each holds a worker, and needs another to serve the writes that it sets off. */
#define COLLECTORS_MAX 256

void contents_collect(struct session *session, fuse_ino_t ino, off_t offset, off_t length)
{
    if (++session->collectors <= COLLECTORS_MAX && !session->stopping)
        fuse_lowlevel_notify_inval_inode(session->fuse, ino, offset, length);
    session->collectors--;
}

/*
 * Whether a file may be changed through a descriptor with these flags. The kernel knows nothing of
 * chattr's flags or of snapshots here.
 */
static int check_writable(struct store *store, fuse_ino_t ino, int open_flags,
                          struct store_details *file)
{
    int result = is_in_snapshots(ino) ? -EROFS : store_details(store, ino, file);

    if (result == 0 && (file->flags & STORE_FLAG_IMMUTABLE ||
                        (file->flags & STORE_FLAG_APPEND && !(open_flags & O_APPEND))))
        return -EPERM;
    return result;
}

static int prepare_change(fuse_req_t request, fuse_ino_t ino, int open_flags)
{
    struct store_details file;
    int result = check_writable(store_of(request), ino, open_flags, &file);

    return result < 0 ? result : privileges_drop_for_write(request, ino, &file);
}

static void on_open(fuse_req_t request, fuse_ino_t ino, struct fuse_file_info *file)
{
    const struct session *session = session_of(request);
    struct store_details details;
    int result = 0;

    /* ENOSYS tells the kernel to allow every open from now on, and to keep its cache. */
    if (session->skips_open)
        result = -ENOSYS;
    else if ((file->flags & O_ACCMODE) != O_RDONLY)
        result = check_writable(session->store, ino, file->flags, &details);
    file->keep_cache = result == 0 && !atime_is_due(session, ino, S_IFREG, file->flags);
    if (result < 0)
        reply_status(request, result);
    else
        fuse_reply_open(request, file);
}

static void on_read(fuse_req_t request, fuse_ino_t ino, size_t size, off_t offset,
                    struct fuse_file_info *file)
{
    char *buffer = malloc(size);
    ssize_t got = -ENOMEM;

    if (buffer)
        got = store_read(store_of(request), ino, (uint64_t)offset, buffer, size);
    if (got >= 0)
        atime_note(session_of(request), ino, S_IFREG, file->flags);
    if (got < 0)
        reply_status(request, got);
    else
        fuse_reply_buf(request, buffer, (size_t)got);
    free(buffer);
}

static void reply_count(fuse_req_t request, ssize_t count)
{
    if (count < 0)
        reply_status(request, count);
    else
        fuse_reply_write(request, (size_t)count);
}

/* The kernel would take a short write of mapped pages for a whole one, so get at the error. */
static ssize_t write_back(struct session *session, fuse_ino_t ino, uint64_t offset,
                          const char *data, size_t size)
{
    size_t done = 0;
    ssize_t count = 0;

    session->writebacks_begun++;
    while (done < size &&
           (count = store_write(session->store, ino, offset + done, data + done, size - done)) > 0)
        done += (size_t)count;
    /* The file may not be changed, so others must not go on reading those pages. */
    if (count == -EPERM || count == -EROFS)
        notifier_add(session->notifier, ino, true);
    session->writebacks_ended++;
    return count < 0 ? count : (ssize_t)done;
}

static void on_write(fuse_req_t request, fuse_ino_t ino, const char *data, size_t size,
                     off_t offset, struct fuse_file_info *file)
{
    ssize_t result;

    if (file->writepage)
        result = write_back(session_of(request), ino, (uint64_t)offset, data, size);
    else if ((result = prepare_change(request, ino, file->flags)) == 0)
        result = store_write(store_of(request), ino, (uint64_t)offset, data, size);
    reply_count(request, result);
}

static void on_fsync(fuse_req_t request, fuse_ino_t ino, int data_only, struct fuse_file_info *file)
{
    (void)ino, (void)data_only, (void)file;
    reply_status(request, store_sync(store_of(request)));
}

static void on_fallocate(fuse_req_t request, fuse_ino_t ino, int mode, off_t offset, off_t length,
                         struct fuse_file_info *file)
{
    /* This request does not tell how the file was opened. The store refuses what removes data. */
    int result = prepare_change(request, ino, O_APPEND);

    (void)file;
    if (result == 0)
        result = store_allocate(store_of(request), ino, mode, (uint64_t)offset, (uint64_t)length);
    reply_status(request, result);
}

static void on_copy_file_range(fuse_req_t request, fuse_ino_t from, off_t from_offset,
                               struct fuse_file_info *from_file, fuse_ino_t to, off_t to_offset,
                               struct fuse_file_info *to_file, size_t size, int flags)
{
    ssize_t result = prepare_change(request, to, 0);

    (void)from_file, (void)to_file, (void)flags;
    if (result == 0)
        result = store_clone(store_of(request), from, (uint64_t)from_offset, to,
                             (uint64_t)to_offset, size < COPY_MAX ? size : COPY_MAX);
    reply_count(request, result);
}

void contents_add_handlers(struct fuse_lowlevel_ops *ops)
{
    ops->open = on_open;
    ops->read = on_read;
    ops->write = on_write;
    ops->fsync = on_fsync;
    ops->fsyncdir = on_fsync;
    ops->fallocate = on_fallocate;
    ops->copy_file_range = on_copy_file_range;
}
