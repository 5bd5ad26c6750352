/* Numbered files in a directory, behind a small cache of descriptors. */
#include "fs/store/disk/fileset.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/random.h>
#include <sys/stat.h>

#define IDLE_FILES_MAX 16
#define ID_DIGITS_MIN 12
#define ID_DIGITS_MAX 15

struct open_file {
    uint64_t id;
    int fd;
    unsigned users;
    bool dropped;
    struct open_file *next;
};

int file_ids_init(struct file_ids *ids, uint64_t after)
{
    if (getrandom(&ids->tag, sizeof ids->tag, 0) != sizeof ids->tag)
        return fail_errno(errno, "cannot make up names for new files");
    ids->tag = file_id_tag(ids->tag);
    ids->next_count = (max64(after, FILE_ID_FIRST) >> FILE_TAG_BITS) + 1;
    return 0;
}

uint64_t file_ids_take(struct file_ids *ids)
{
    return ids->next_count++ << FILE_TAG_BITS | ids->tag;
}

void fileset_init(struct fileset *set, int dir, const char *suffix)
{
    *set = (struct fileset){.dir = dir, .suffix = suffix, .mutex = PTHREAD_MUTEX_INITIALIZER};
}

/* Lets go of the mutex, and then closes what nobody needs: closing a deleted file can be slow. */
static void trim_and_unlock(struct fileset *set)
{
    struct open_file *unwanted = NULL;
    unsigned idle = 0;
    for (struct open_file **link = &set->files; *link;) {
        struct open_file *file = *link;
        if (!file->users && (file->dropped || ++idle > IDLE_FILES_MAX)) {
            *link = file->next;
            file->next = unwanted;
            unwanted = file;
        } else {
            link = &file->next;
        }
    }
    pthread_mutex_unlock(&set->mutex);
    while (unwanted) {
        struct open_file *file = unwanted;
        unwanted = file->next;
        io_close(&file->fd);
        free(file);
    }
}

/* Drops the file with this id, or with 0 all of them. */
static void drop(struct fileset *set, uint64_t id)
{
    pthread_mutex_lock(&set->mutex);
    for (struct open_file *file = set->files; file; file = file->next)
        file->dropped |= !id || file->id == id;
    trim_and_unlock(set);
}

void fileset_destroy(struct fileset *set)
{
    drop(set, 0);
    pthread_mutex_destroy(&set->mutex);
}

static void spell(uint64_t id, const char *suffix, char name[FILESET_NAME_MAX])
{
    (void)snprintf(name, FILESET_NAME_MAX, "%0*" PRIx64 "%s", ID_DIGITS_MIN, id, suffix);
}

void fileset_name(const struct fileset *set, uint64_t id, char name[FILESET_NAME_MAX])
{
    spell(id, set->suffix, name);
}

struct listing {
    const struct fileset *set;
    struct id_list *ids;
};

static int list_one(void *context, const char *name)
{
    const struct listing *listing = context;
    char expected[FILESET_NAME_MAX];
    if (strspn(name, "0123456789abcdef") > ID_DIGITS_MAX)
        return 0;
    uint64_t id = strtoull(name, NULL, 16);
    fileset_name(listing->set, id, expected);
    return id && strcmp(name, expected) == 0 ? LIST_PUSH(listing->ids, id) : 0;
}

int fileset_list(const struct fileset *set, struct id_list *ids)
{
    struct listing listing = {set, ids};
    int result = set->dir < 0 ? 0 : io_list(set->dir, list_one, &listing);
    id_list_sort(ids);
    return result < 0 ? fail_errno(-result, "cannot list the %s files", set->suffix) : 0;
}

bool fileset_measure(const struct fileset *set, uint64_t id, uint64_t *on_disk, uint64_t *length)
{
    char name[FILESET_NAME_MAX];
    struct stat st;
    fileset_name(set, id, name);
    if (set->dir < 0 || fstatat(set->dir, name, &st, AT_SYMLINK_NOFOLLOW) < 0)
        return false;
    *on_disk = (uint64_t)st.st_blocks * 512;
    *length = (uint64_t)st.st_size;
    return true;
}

int fileset_open(const struct fileset *set, uint64_t id, int flags)
{
    char name[FILESET_NAME_MAX];
    fileset_name(set, id, name);
    int fd = set->dir < 0 ? -ENOENT : io_open(set->dir, name, flags);
    return fd < 0 ? fail_errno(-fd, "cannot %s %s", flags & O_CREAT ? "create" : "open", name) : fd;
}

/* Puts the file first in the list, with one more user. */
static struct open_file *use(struct fileset *set, uint64_t id, struct open_file *opened)
{
    pthread_mutex_lock(&set->mutex);
    struct open_file **link = &set->files;
    while (!opened && *link && ((*link)->id != id || (*link)->dropped))
        link = &(*link)->next;
    struct open_file *file = opened ? opened : *link;
    if (file) {
        if (!opened)
            *link = file->next;
        file->users++;
        file->next = set->files;
        set->files = file;
    }
    pthread_mutex_unlock(&set->mutex);
    return file;
}

int fileset_read(struct fileset *set, uint64_t id, void *buffer, size_t size, uint64_t offset,
                 bool uncached)
{
    if (uncached) /* the name may lead to another file by now, or to none */
        drop(set, id);
    struct open_file *file = use(set, id, NULL);
    if (!file) {
        int fd = fileset_open(set, id, O_RDONLY);
        if (fd < 0)
            return fd;
        if (!(file = malloc(sizeof *file))) {
            io_close(&fd);
            return -ENOMEM;
        }
        *file = (struct open_file){.id = id, .fd = fd};
        use(set, id, file);
    }
    if (uncached)
        io_drop_cached(file->fd, offset, size);
    int result = io_read_exact(file->fd, buffer, size, offset);
    pthread_mutex_lock(&set->mutex);
    file->users--;
    file->dropped |= result < 0;
    trim_and_unlock(set);
    return result;
}

int fileset_read_failed(const char *name, uint64_t position, int result)
{
    if (result == -EBADMSG)
        return fail(EIO, "%s is damaged in the record at %" PRIu64, name, position);
    if (result == -ENODATA || result == -ENOENT)
        return fail(EIO, "%s is %s", name, result == -ENOENT ? "missing" : "cut short");
    return fail(io_is_shortage(result) ? -result : EIO, "cannot read %s: %s", name,
                strerrordesc_np(-result));
}

int fileset_write(const struct fileset *set, uint64_t id, const void *bytes, size_t size)
{
    return fileset_write_beside(set, id, bytes, size, size, NULL);
}

int fileset_write_beside(const struct fileset *set, uint64_t id, const void *bytes, size_t size,
                         size_t ready, const pthread_t *maker)
{
    char unfinished[FILESET_NAME_MAX];
    char name[FILESET_NAME_MAX];
    spell(id, UNFINISHED_SUFFIX, unfinished);
    fileset_name(set, id, name);
    int fd = io_open(set->dir, unfinished, O_WRONLY | O_CREAT | O_EXCL);
    if (fd >= 0)
        io_prepare_for_holes(fd, size);
    int result = fd < 0 ? fd : io_write(fd, bytes, ready, 0);
    if (maker)
        pthread_join(*maker, NULL);
    if (result == 0 && ready < size)
        result = io_write(fd, (const uint8_t *)bytes + ready, size - ready, ready);
    if (result == 0)
        result = io_sync(fd);
    int closed = io_close(&fd);
    if (result == 0)
        result = closed < 0 ? closed : io_rename(set->dir, unfinished, name);
    if (result == 0)
        return 0;
    io_unlink(set->dir, unfinished);
    return fail_errno(-result, "cannot write %s", name);
}

int fileset_sync(const struct fileset *set)
{
    int result = io_sync_dir(set->dir);
    return result < 0 ? fail_errno(-result, "cannot sync the directory of %s files", set->suffix)
                      : 0;
}

int fileset_move(struct fileset *from, const struct fileset *to, uint64_t id)
{
    char old_name[FILESET_NAME_MAX];
    char new_name[FILESET_NAME_MAX];
    fileset_name(from, id, old_name);
    fileset_name(to, id, new_name);
    int result = io_move(from->dir, old_name, to->dir, new_name);
    drop(from, id);
    return result < 0 ? fail_errno(-result, "cannot rename %s", old_name) : 0;
}

int fileset_remove(struct fileset *set, uint64_t id)
{
    char name[FILESET_NAME_MAX];
    fileset_name(set, id, name);
    drop(set, id); /* first, since network storage may refuse to delete an open file */
    int result = set->dir < 0 ? 0 : io_unlink(set->dir, name);
    drop(set, id); /* again, since a reader may have opened it meanwhile */
    return result < 0 ? fail_errno(-result, "cannot delete %s", name) : 0;
}

bool fileset_punch_around(const struct fileset *set, uint64_t id, struct id_list *ranges)
{
    int fd = fileset_open(set, id, O_WRONLY);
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
