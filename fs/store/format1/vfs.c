/* A SQLite VFS that checksums pages and sends all I/O through the store's seam. */
#include "fs/store/format1/vfs.h"

#include "codec/bytes.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <xxhash.h>

#define PAGE_BODY (INDEX_PAGE_SIZE - INDEX_PAGE_CHECK_SIZE)
#define DATABASE_HEADER_SIZE 100
#define LOG_HEADER_SIZE 32
#define LOG_SIZE_MAX (1024 * MIB)

/* After an I/O error, or the plain SQLITE_CORRUPT, SQLite would give up the open transaction. */
#define BAD_PAGE SQLITE_CORRUPT_INDEX

struct file {
    sqlite3_file base;
    struct vfs *vfs;
    int fd;                   /* of a database */
    struct byte_list *memory; /* of any other file: the VFS's log, or `private` */
    struct byte_list private;
};

static int failed(struct vfs *vfs, int result, int code)
{
    vfs->error = result;
    (void)snprintf(vfs->cause, sizeof vfs->cause, "%s", fail_cause(result));
    return code;
}

static uint64_t page_check(uint64_t seed, uint64_t number, const uint8_t page[INDEX_PAGE_SIZE])
{
    return XXH3_64bits_withSeed(page, PAGE_BODY, seed + number);
}

bool v1_vfs_page_is_sound(uint64_t seed, uint64_t number, const uint8_t page[INDEX_PAGE_SIZE])
{
    return get_le64(page + PAGE_BODY) == page_check(seed, number, page);
}

static int file_close(sqlite3_file *base)
{
    struct file *file = (struct file *)base;

    io_close(&file->fd);
    LIST_FREE(&file->private);
    return SQLITE_OK;
}

static int database_read(sqlite3_file *base, void *buffer, int size, sqlite3_int64 offset)
{
    struct file *file = (struct file *)base;
    uint8_t page[INDEX_PAGE_SIZE];
    uint64_t within = (uint64_t)offset % INDEX_PAGE_SIZE;
    uint64_t number = (uint64_t)offset / INDEX_PAGE_SIZE + 1;

    /*
     * SQLite peeks at the header before it looks at the log, which may hold the only whole copy
     * of the first page. It reads that page again, in full, before it relies on it.
     */
    if (offset + size <= DATABASE_HEADER_SIZE) {
        memset(buffer, 0, (size_t)size);
        return io_read(file->fd, buffer, (size_t)size, within) == size ? SQLITE_OK
                                                                       : SQLITE_IOERR_SHORT_READ;
    }
    int result = io_read_exact(file->fd, page, sizeof page, (uint64_t)offset - within);
    if (result < 0)
        result = fail(EIO, "cannot read index page %" PRIu64 ": %s", number,
                      result == -ENODATA ? "the file is cut short" : strerrordesc_np(-result));
    else if (within + (uint64_t)size > sizeof page ||
             !v1_vfs_page_is_sound(file->vfs->seed, number, page))
        result = fail(EIO, "index page %" PRIu64 " fails its checksum", number);
    if (result < 0)
        return failed(file->vfs, result, BAD_PAGE);
    memcpy(buffer, page + within, (size_t)size);
    return SQLITE_OK;
}

static int database_write(sqlite3_file *base, const void *page, int size, sqlite3_int64 offset)
{
    struct file *file = (struct file *)base;
    uint8_t check[INDEX_PAGE_CHECK_SIZE];
    int result = -EINVAL;

    if (size == INDEX_PAGE_SIZE && offset % INDEX_PAGE_SIZE == 0) {
        uint64_t number = (uint64_t)offset / INDEX_PAGE_SIZE + 1;
        put_le64(check, page_check(file->vfs->seed, number, page));
        result = io_write_pair(file->fd, page, PAGE_BODY, check, sizeof check, (uint64_t)offset);
    }
    if (result < 0)
        return failed(file->vfs, fail_errno(-result, "cannot write the index"), SQLITE_IOERR_WRITE);
    return SQLITE_OK;
}

static int database_truncate(sqlite3_file *base, sqlite3_int64 size)
{
    struct file *file = (struct file *)base;
    int result = io_size(file->fd) == size ? 0 : io_truncate(file->fd, (uint64_t)size);

    if (result < 0)
        return failed(file->vfs, fail_errno(-result, "cannot truncate the index"),
                      SQLITE_IOERR_TRUNCATE);
    return SQLITE_OK;
}

static int database_sync(sqlite3_file *base, int flags)
{
    struct file *file = (struct file *)base;
    int result = io_sync(file->fd);

    (void)flags;
    if (result < 0)
        return failed(file->vfs, fail(EIO, "cannot sync the index: %s", strerrordesc_np(-result)),
                      SQLITE_IOERR_FSYNC);
    return SQLITE_OK;
}

static int database_size(sqlite3_file *base, sqlite3_int64 *size)
{
    *size = io_size(((struct file *)base)->fd);
    return *size < 0 ? SQLITE_IOERR_FSTAT : SQLITE_OK;
}

static int memory_read(sqlite3_file *base, void *buffer, int size, sqlite3_int64 offset)
{
    const struct byte_list *image = ((struct file *)base)->memory;
    size_t present = (size_t)min64((uint64_t)size, excess(image->count, (uint64_t)offset));

    if (present)
        memcpy(buffer, image->items + offset, present);
    memset((uint8_t *)buffer + present, 0, (size_t)size - present);
    return present == (size_t)size ? SQLITE_OK : SQLITE_IOERR_SHORT_READ;
}

static int memory_write(sqlite3_file *base, const void *data, int size, sqlite3_int64 offset)
{
    struct byte_list *image = ((struct file *)base)->memory;
    size_t end = (size_t)offset + (size_t)size;

    if (LIST_RESERVE(image, end) < 0)
        return SQLITE_IOERR_NOMEM;
    memset(image->items + image->count, 0, excess((uint64_t)offset, image->count));
    memcpy(image->items + offset, data, (size_t)size);
    image->count = max64(image->count, end);
    return SQLITE_OK;
}

static int memory_truncate(sqlite3_file *base, sqlite3_int64 size)
{
    struct byte_list *image = ((struct file *)base)->memory;

    image->count = min64(image->count, (uint64_t)size);
    return SQLITE_OK;
}

static int memory_size(sqlite3_file *base, sqlite3_int64 *size)
{
    *size = (sqlite3_int64)((struct file *)base)->memory->count;
    return SQLITE_OK;
}

static int nothing_to_do(sqlite3_file *file, int argument)
{
    (void)file, (void)argument;
    return SQLITE_OK;
}

static int never_reserved(sqlite3_file *file, int *reserved)
{
    (void)file;
    *reserved = 0;
    return SQLITE_OK;
}

static int no_control(sqlite3_file *file, int operation, void *argument)
{
    (void)file, (void)operation, (void)argument;
    return SQLITE_NOTFOUND;
}

static int sector_size(sqlite3_file *file)
{
    (void)file;
    return 512;
}

static int characteristics(sqlite3_file *file)
{
    (void)file;
    return SQLITE_IOCAP_POWERSAFE_OVERWRITE;
}

#define SHARED_METHODS                                                                             \
    .iVersion = 1, .xClose = file_close, .xLock = nothing_to_do, .xUnlock = nothing_to_do,         \
    .xCheckReservedLock = never_reserved, .xFileControl = no_control, .xSectorSize = sector_size,  \
    .xDeviceCharacteristics = characteristics

static const sqlite3_io_methods database_methods = {
    SHARED_METHODS,         .xRead = database_read,         .xWrite = database_write,
    .xSync = database_sync, .xTruncate = database_truncate, .xFileSize = database_size,
};

static const sqlite3_io_methods memory_methods = {
    SHARED_METHODS,         .xRead = memory_read,         .xWrite = memory_write,
    .xSync = nothing_to_do, .xTruncate = memory_truncate, .xFileSize = memory_size,
};

static int open_file(sqlite3_vfs *base, const char *name, sqlite3_file *out, int flags,
                     int *out_flags)
{
    struct vfs *vfs = base->pAppData;
    struct file *file = (struct file *)out;

    *file = (struct file){.vfs = vfs, .fd = -1};
    if (out_flags)
        *out_flags = flags;
    if (!(flags & SQLITE_OPEN_MAIN_DB)) {
        file->memory = flags & SQLITE_OPEN_WAL ? &vfs->log : &file->private;
        file->base.pMethods = &memory_methods;
        return SQLITE_OK;
    }
    int access = O_RDWR | (flags & SQLITE_OPEN_CREATE ? O_CREAT : 0);
    file->fd = io_open(vfs->dir, name, vfs->read_only ? O_RDONLY : access);
    if (file->fd < 0)
        return failed(vfs, fail_errno(-file->fd, "cannot open %s", name), SQLITE_CANTOPEN);
    file->base.pMethods = &database_methods;
    return SQLITE_OK;
}

static int delete_file(sqlite3_vfs *base, const char *name, int sync_dir)
{
    (void)base, (void)name, (void)sync_dir;
    return SQLITE_OK; /* only ever asked of files that live in memory */
}

static int file_exists(sqlite3_vfs *base, const char *name, int flags, int *exists)
{
    const struct vfs *vfs = base->pAppData;

    (void)flags;
    *exists = vfs->log.count > 0 && strcmp(name, vfs->log_name) == 0;
    return SQLITE_OK;
}

static int full_name(sqlite3_vfs *base, const char *name, int size, char *out)
{
    (void)base;
    return snprintf(out, (size_t)size, "%s", name) < size ? SQLITE_OK : SQLITE_CANTOPEN;
}

static int load_log(int fd, struct byte_list *log)
{
    uint8_t header[LOG_HEADER_SIZE] = {0};
    int64_t size = io_size(fd);
    ssize_t got = size < 0 ? (ssize_t)size : io_read(fd, header, sizeof header, 0);

    if (got < 0 || all_zero(header, sizeof header))
        return got < 0 ? (int)got : 0;
    int result = (uint64_t)size > LOG_SIZE_MAX ? -EFBIG : LIST_RESERVE(log, (size_t)size);
    if (result == 0)
        result = io_read_exact(fd, log->items, (size_t)size, 0);
    log->count = result == 0 ? (size_t)size : 0;
    return result;
}

int v1_vfs_open(struct vfs *vfs, int dir, const char *database, uint64_t seed, bool read_only)
{
    const sqlite3_vfs *system = sqlite3_vfs_find(NULL);

    *vfs = (struct vfs){.dir = dir, .seed = seed, .read_only = read_only};
    (void)snprintf(vfs->log_name, sizeof vfs->log_name, "%s-wal", database);
    int fd = read_only ? io_open(dir, vfs->log_name, O_RDONLY) : -ENOENT;
    int result = fd == -ENOENT ? 0 : fd < 0 ? fd : load_log(fd, &vfs->log);
    io_close(&fd);
    if (result < 0)
        return fail_errno(-result, "cannot read %s", vfs->log_name);
    if (!system)
        return fail(ENOMEM, "cannot start SQLite");

    (void)snprintf(vfs->name, sizeof vfs->name, "bwtfs-%p", (void *)vfs);
    vfs->base = (sqlite3_vfs){
        .iVersion = 1,
        .szOsFile = sizeof(struct file),
        .mxPathname = VFS_NAME_MAX,
        .zName = vfs->name,
        .pAppData = vfs,
        .xOpen = open_file,
        .xDelete = delete_file,
        .xAccess = file_exists,
        .xFullPathname = full_name,
        .xRandomness = system->xRandomness,
        .xSleep = system->xSleep,
        .xCurrentTime = system->xCurrentTime,
    };
    return sqlite3_vfs_register(&vfs->base, 0) == SQLITE_OK ? 0 : -ENOMEM;
}

void v1_vfs_close(struct vfs *vfs)
{
    if (vfs->base.zName)
        sqlite3_vfs_unregister(&vfs->base);
    LIST_FREE(&vfs->log);
}
