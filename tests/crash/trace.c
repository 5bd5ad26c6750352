/* Recording what passes through the seam. */
#include "tests/crash/trace.h"

#include "tests/check/quick.h"
#include "tests/store/fixture.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <unistd.h>

#define TIGHT_ROOM (100 * KIB)
#define FULL_WRITE_MAX (32 * KIB)
#define BLOCK_SIZE 4096
#define NOWHERE ((struct place){.dir = NEVER})

static struct trace *current;
static struct io_calls plain;

/* From the newest back, since an inode's number is used again. NEVER if it is not under `top`. */
static size_t file_at(int dir, const char *name)
{
    struct stat st;
    size_t file = current->files.count;

    if (fstatat(dir, name, &st, AT_EMPTY_PATH) < 0)
        return NEVER;
    while (file-- > 0 && current->files.items[file].ino != st.st_ino)
        ;
    return file;
}

static struct place place_of(int dir, const char *name)
{
    const char *slash = strrchr(name, '/');
    char parent[PATH_MAX];
    struct place place;

    (void)snprintf(parent, sizeof parent, "%.*s", slash ? (int)(slash - name) : 0, name);
    (void)snprintf(place.name, sizeof place.name, "%s", slash ? slash + 1 : name);
    place.dir = file_at(dir, parent);
    return place;
}

static void record(struct event event)
{
    if (event.file == NEVER) {
        free(event.data);
        return;
    }
    memcpy(event.label, current->files.items[event.file].name, sizeof event.label);
    if (event.kind == EVENT_NAME && event.to.dir != NEVER) {
        memcpy(current->files.items[event.file].name, event.to.name, sizeof event.to.name);
        current->files.items[event.file].dir = event.to.dir;
    }
    OK(LIST_PUSH(&current->events, event));
}

static void record_new(int dir, const char *name)
{
    struct traced_file file = {0};
    struct place place = place_of(dir, name);
    struct stat st;

    assert_int_equal(fstatat(dir, name, &st, 0), 0);
    file.ino = st.st_ino;
    file.is_dir = S_ISDIR(st.st_mode);
    memcpy(file.name, place.name, sizeof file.name);
    OK(LIST_PUSH(&current->files, file));
    if (current->files.count > 1)
        record((struct event){
            .kind = EVENT_NAME, .file = current->files.count - 1, .from = NOWHERE, .to = place});
}

static bool fails(enum event_kind kind, size_t file, const char *name)
{
    if (!current->fail_with || current->has_failed || current->events.count < current->fail_at ||
        (file == NEVER && !name))
        return false;
    current->has_failed = true;
    current->failure = (struct event){.kind = kind};
    (void)snprintf(current->failure.label, TRACE_NAME_MAX, "%s",
                   name ? name : current->files.items[file].name);
    if (kind == EVENT_SYNC)
        record((struct event){.kind = kind, .file = file, .failed = true});
    errno = current->fail_with;
    return true;
}

static int traced_open(int dir, const char *name, int flags, mode_t mode)
{
    bool creates = (flags & O_CREAT) && faccessat(dir, name, F_OK, 0) < 0;
    int fd = creates && fails(EVENT_NAME, NEVER, name) ? -1 : plain.openat(dir, name, flags, mode);

    if (fd >= 0 && creates)
        record_new(dir, name);
    else if (fd >= 0 && (flags & O_TRUNC))
        record((struct event){.kind = EVENT_RESIZE, .file = file_at(fd, "")});
    return fd;
}

static int traced_mkdir(int dir, const char *name, mode_t mode)
{
    int result = fails(EVENT_NAME, NEVER, name) ? -1 : plain.mkdirat(dir, name, mode);

    if (result == 0)
        record_new(dir, name);
    return result;
}

static int traced_rename(int from_dir, const char *from, int to_dir, const char *to)
{
    struct event event = {.kind = EVENT_NAME,
                          .file = file_at(from_dir, from),
                          .from = place_of(from_dir, from),
                          .to = place_of(to_dir, to)};
    int result =
        fails(EVENT_NAME, event.file, NULL) ? -1 : plain.renameat(from_dir, from, to_dir, to);

    if (result == 0)
        record(event);
    return result;
}

static int traced_unlink(int dir, const char *name, int flags)
{
    struct event event = {
        .kind = EVENT_NAME, .file = file_at(dir, name), .from = place_of(dir, name), .to = NOWHERE};
    int result = fails(EVENT_NAME, event.file, NULL) ? -1 : plain.unlinkat(dir, name, flags);

    if (result == 0)
        record(event);
    return result;
}

static uint64_t used;

static int add_blocks(const char *path, const struct stat *st, int type, struct FTW *place)
{
    (void)path, (void)place;
    used += type == FTW_F ? (uint64_t)st->st_blocks * 512 : 0;
    return 0;
}

uint64_t use_of(const char *path)
{
    used = 0;
    assert_int_equal(nftw(path, add_blocks, 8, FTW_PHYS), 0);
    return used;
}

static bool lacks_room(int fd, size_t file, uint64_t offset, uint64_t size)
{
    uint64_t length = (uint64_t)OK(io_size(fd));
    uint64_t growth = excess(offset + size, length + -length % BLOCK_SIZE);
    bool lacks = (current->limit && growth > 0 && use_of(current->top) + growth > current->limit) ||
                 (current->is_full && file != NEVER && size > FULL_WRITE_MAX &&
                  !strstr(current->files.items[file].name, ".log"));

    errno = ENOSPC;
    return lacks;
}

static ssize_t traced_write(int fd, const struct iovec *parts, int count, off_t offset)
{
    struct event event = {.kind = EVENT_WRITE, .file = file_at(fd, ""), .offset = (uint64_t)offset};
    uint64_t asked = 0;
    for (int i = 0; i < count; i++)
        asked += parts[i].iov_len;
    bool refused =
        fails(EVENT_WRITE, event.file, NULL) || lacks_room(fd, event.file, event.offset, asked);
    ssize_t size = refused ? -1 : plain.pwritev(fd, parts, count, offset);
    if (size <= 0)
        return size;

    event.data = malloc((size_t)size);
    assert_non_null(event.data);
    for (int i = 0; i < count; i++) {
        size_t part = (size_t)min64(parts[i].iov_len, (uint64_t)size - event.size);
        if (part > 0)
            memcpy(event.data + event.size, parts[i].iov_base, part);
        event.size += part;
    }
    record(event);
    return size; /* NOLINT(clang-analyzer-unix.Malloc): the trace owns the data now */
}

static int traced_truncate(int fd, off_t size)
{
    struct event event = {.kind = EVENT_RESIZE, .file = file_at(fd, ""), .size = (uint64_t)size};
    int result = fails(EVENT_RESIZE, event.file, NULL) ? -1 : plain.ftruncate(fd, size);

    if (result == 0)
        record(event);
    return result;
}

/* It allocates for real, so that the reserve counts as there. */
static int traced_allocate(int fd, int mode, off_t offset, off_t length)
{
    struct event event = {.kind = mode ? EVENT_PUNCH : EVENT_RESIZE,
                          .file = file_at(fd, ""),
                          .offset = (uint64_t)offset,
                          .size = (uint64_t)length};
    bool refused = fails(event.kind, event.file, NULL) ||
                   (!mode && lacks_room(fd, event.file, event.offset, event.size));
    int result = refused ? -1 : fallocate(fd, mode, offset, length);

    event.size = mode ? event.size : (uint64_t)io_size(fd);
    if (result == 0)
        record(event);
    return result;
}

static int traced_sync(int fd)
{
    size_t file = file_at(fd, "");

    if (fails(EVENT_SYNC, file, NULL))
        return -1;
    record((struct event){.kind = EVENT_SYNC, .file = file});
    return 0;
}

static int traced_statvfs(int fd, struct statvfs *out)
{
    int result = plain.fstatvfs(fd, out);

    if (current->is_tight)
        out->f_bavail = TIGHT_ROOM / out->f_frsize;
    if (current->limit)
        out->f_bavail = excess(current->limit, use_of(current->top)) / out->f_frsize;
    return result;
}

static int record_existing(const char *path, const struct stat *st, int type, struct FTW *place)
{
    (void)place;
    record_new(AT_FDCWD, path);
    if (type != FTW_F || st->st_size == 0)
        return 0;

    struct event event = {
        .kind = EVENT_WRITE, .file = current->files.count - 1, .size = (uint64_t)st->st_size};
    int fd = (int)OK(io_open(AT_FDCWD, path, O_RDONLY));
    event.data = malloc(event.size);
    OK(io_read_exact(fd, event.data, event.size, 0));
    io_close(&fd);
    record(event);
    return 0;
}

void trace_start(struct trace *trace)
{
    static struct io_calls calls;

    current = trace;
    assert_int_equal(nftw(trace->top, record_existing, 8, FTW_PHYS), 0);
    (void)snprintf(trace->files.items[0].name, TRACE_NAME_MAX, "top");
    trace->start = trace->events.count;
    calls = plain = quick_calls();
    calls.openat = traced_open;
    calls.mkdirat = traced_mkdir;
    calls.renameat = traced_rename;
    calls.unlinkat = traced_unlink;
    calls.pwritev = traced_write;
    calls.ftruncate = traced_truncate;
    calls.fallocate = traced_allocate;
    calls.fdatasync = calls.fsync = traced_sync;
    calls.fstatvfs = traced_statvfs;
    io_install(&calls);
}

void trace_stop(void)
{
    io_install(&plain);
    current = NULL;
}

void trace_free(struct trace *trace)
{
    for (size_t i = 0; i < trace->events.count; i++)
        free(trace->events.items[i].data);
    LIST_FREE(&trace->events);
    LIST_FREE(&trace->files);
}
