/* Numbered files in a directory, behind a small cache of descriptors. */
#include "fs/store/disk/shelf.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#define IDLE_FILES_MAX 16
#define ID_DIGITS 12

void shelf_init(struct shelf *shelf, int dir, const char *suffix)
{
    *shelf = (struct shelf){.dir = dir, .suffix = suffix, .mutex = PTHREAD_MUTEX_INITIALIZER};
}

/* Closes what nobody needs: dropped files, and all but the most recent idle ones. */
static void trim(struct shelf *shelf)
{
    unsigned idle = 0;

    for (struct shelf_file **link = &shelf->files; *link;) {
        struct shelf_file *file = *link;
        if (!file->users && (file->dropped || (!file->unsynced && ++idle > IDLE_FILES_MAX))) {
            *link = file->next;
            io_close(&file->fd);
            free(file);
        } else {
            link = &file->next;
        }
    }
}

/* Drops the file with this id, or with 0 all of them. */
static void drop(struct shelf *shelf, uint64_t id)
{
    pthread_mutex_lock(&shelf->mutex);
    for (struct shelf_file *file = shelf->files; file; file = file->next)
        file->dropped |= !id || file->id == id;
    trim(shelf);
    pthread_mutex_unlock(&shelf->mutex);
}

void shelf_drop_all(struct shelf *shelf)
{
    drop(shelf, 0);
}

void shelf_destroy(struct shelf *shelf)
{
    drop(shelf, 0);
    pthread_mutex_destroy(&shelf->mutex);
}

void shelf_name(const struct shelf *shelf, uint64_t id, char name[SHELF_NAME_MAX])
{
    (void)snprintf(name, SHELF_NAME_MAX, "%0*" PRIx64 "%s", ID_DIGITS, id, shelf->suffix);
}

struct listing {
    const struct shelf *shelf;
    struct id_list *ids;
};

static int list_one(void *context, const char *name)
{
    const struct listing *listing = context;

    if (strspn(name, "0123456789abcdef") != ID_DIGITS ||
        strcmp(name + ID_DIGITS, listing->shelf->suffix) != 0)
        return 0;
    uint64_t id = strtoull(name, NULL, 16);
    return id ? LIST_PUSH(listing->ids, id) : 0;
}

int shelf_list(const struct shelf *shelf, struct id_list *ids)
{
    struct listing listing = {shelf, ids};
    int result = shelf->dir < 0 ? 0 : io_list(shelf->dir, list_one, &listing);

    id_list_sort(ids);
    return result < 0 ? fail_errno(-result, "cannot list the %s files", shelf->suffix) : 0;
}

bool shelf_measure(const struct shelf *shelf, uint64_t id, uint64_t *on_disk, uint64_t *length)
{
    char name[SHELF_NAME_MAX];
    struct stat st;

    shelf_name(shelf, id, name);
    if (fstatat(shelf->dir, name, &st, AT_SYMLINK_NOFOLLOW) < 0)
        return false;
    *on_disk = (uint64_t)st.st_blocks * 512;
    *length = (uint64_t)st.st_size;
    return true;
}

int shelf_open(const struct shelf *shelf, uint64_t id, int flags)
{
    char name[SHELF_NAME_MAX];

    shelf_name(shelf, id, name);
    int fd = shelf->dir < 0 ? -ENOENT : io_open(shelf->dir, name, flags);
    return fd < 0 ? fail_errno(-fd, "cannot %s %s", flags & O_CREAT ? "create" : "open", name) : fd;
}

static int add(struct shelf *shelf, uint64_t id, int flags, struct shelf_file **out)
{
    int fd = shelf_open(shelf, id, flags);
    if (fd < 0)
        return fd;

    struct shelf_file *file = malloc(sizeof *file);
    if (!file) {
        io_close(&fd);
        return -ENOMEM;
    }
    pthread_mutex_lock(&shelf->mutex);
    *file = (struct shelf_file){.id = id, .fd = fd, .users = 1, .next = shelf->files};
    shelf->files = file;
    shelf->dir_unsynced |= (flags & O_CREAT) != 0;
    pthread_mutex_unlock(&shelf->mutex);
    *out = file;
    return 0;
}

int shelf_create(struct shelf *shelf, uint64_t id, struct shelf_file **file)
{
    return add(shelf, id, O_RDWR | O_CREAT | O_EXCL, file);
}

int shelf_get(struct shelf *shelf, uint64_t id, struct shelf_file **out)
{
    pthread_mutex_lock(&shelf->mutex);
    struct shelf_file **link = &shelf->files;
    while (*link && ((*link)->id != id || (*link)->dropped))
        link = &(*link)->next;
    struct shelf_file *file = *link;
    if (file) {
        file->users++;
        *link = file->next;
        file->next = shelf->files;
        shelf->files = file;
    }
    pthread_mutex_unlock(&shelf->mutex);
    *out = file;
    return file ? 0 : add(shelf, id, O_RDONLY, out);
}

void shelf_hold(struct shelf *shelf, struct shelf_file *file)
{
    pthread_mutex_lock(&shelf->mutex);
    file->users++;
    pthread_mutex_unlock(&shelf->mutex);
}

void shelf_put(struct shelf *shelf, struct shelf_file *file)
{
    pthread_mutex_lock(&shelf->mutex);
    if (--file->users == 0)
        trim(shelf);
    pthread_mutex_unlock(&shelf->mutex);
}

int shelf_read_failed(const struct shelf *shelf, uint64_t id, uint64_t position, int result)
{
    char name[SHELF_NAME_MAX];

    shelf_name(shelf, id, name);
    if (result == -EBADMSG)
        return fail(EIO, "%s is damaged in the record at %" PRIu64, name, position);
    if (result == -ENODATA || result == -ENOENT)
        return fail(EIO, "%s is %s", name, result == -ENOENT ? "missing" : "cut short");
    return fail(io_is_shortage(result) ? -result : EIO, "cannot read %s: %s", name,
                strerrordesc_np(-result));
}

void shelf_written(struct shelf *shelf, struct shelf_file *file)
{
    pthread_mutex_lock(&shelf->mutex);
    file->unsynced = true;
    pthread_mutex_unlock(&shelf->mutex);
}

/* Takes the unsynced file with the lowest id in (after, last], so that a sync always ends. */
static struct shelf_file *take_unsynced(struct shelf *shelf, uint64_t after, uint64_t last)
{
    struct shelf_file *found = NULL;

    pthread_mutex_lock(&shelf->mutex);
    for (struct shelf_file *file = shelf->files; file; file = file->next)
        if (file->unsynced && !file->dropped && file->id > after && file->id <= last &&
            (!found || file->id < found->id))
            found = file;
    if (found) {
        found->unsynced = false;
        found->users++;
    }
    pthread_mutex_unlock(&shelf->mutex);
    return found;
}

int shelf_sync(struct shelf *shelf)
{
    uint64_t last = 0;

    pthread_mutex_lock(&shelf->mutex);
    bool sync_dir = shelf->dir_unsynced;
    shelf->dir_unsynced = false;
    for (const struct shelf_file *file = shelf->files; file; file = file->next)
        last = file->id > last ? file->id : last;
    pthread_mutex_unlock(&shelf->mutex);

    uint64_t id = 0;
    for (struct shelf_file *file; (file = take_unsynced(shelf, id, last));) {
        int result = io_sync(file->fd);
        id = file->id;
        shelf_put(shelf, file);
        if (result < 0) {
            char name[SHELF_NAME_MAX];
            shelf_name(shelf, id, name);
            return fail_errno(-result, "cannot sync %s", name);
        }
    }
    int result = sync_dir ? io_sync_dir(shelf->dir) : 0;
    return result < 0 ? fail_errno(-result, "cannot sync the directory of %s files", shelf->suffix)
                      : 0;
}

int shelf_remove(struct shelf *shelf, uint64_t id)
{
    char name[SHELF_NAME_MAX];

    shelf_name(shelf, id, name);
    drop(shelf, id); /* first, since network storage may refuse to delete an open file */
    int result = shelf->dir < 0 ? 0 : io_unlink(shelf->dir, name);
    drop(shelf, id); /* again, since a reader may have opened it meanwhile */
    return result < 0 ? fail_errno(-result, "cannot delete %s", name) : 0;
}

bool shelf_punch_around(const struct shelf *shelf, uint64_t id, struct id_list *ranges)
{
    int fd = shelf_open(shelf, id, O_WRONLY);
    int64_t size = fd < 0 ? fd : io_size(fd);
    uint64_t from = 0;
    bool any = false;

    id_list_sort(ranges);
    for (size_t i = 0; size > 0 && i <= ranges->count; i++) {
        uint64_t to = i < ranges->count ? ranges->items[i] >> 32 : (uint64_t)size;
        if (to > from && io_punch(fd, from, to - from) < 0)
            break;
        any |= to > from;
        from = i < ranges->count ? max64(from, (uint32_t)ranges->items[i]) : to;
    }
    /* Some filesystems hand out freed blocks only after their own commit. */
    if (any)
        io_sync(fd);
    io_close(&fd);
    return any;
}
