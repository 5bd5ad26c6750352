/* Uploading and reading back. */
#include "fs/store/segment/remote_send.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>

#define SLICE_SIZE MIB
#define TRIES 4
#define PAUSE_NS (NANOSECONDS / 20) /* before the second try; it grows with each */

/* A sealed file, or else a head. */
struct parcel {
    struct remote_dir *dir;
    char name[REMOTE_NAME_MAX];
    int from;
    uint8_t *slices; /* two */
    const struct remote_head *head;
    bool local_fault; /* the last error was in reading `from` */
};

/* Writes the local file to `to`, or with `compare` checks that it is there. */
static int transfer(struct parcel *parcel, int to, bool compare)
{
    uint8_t *ours = parcel->slices;
    uint8_t *theirs = ours + SLICE_SIZE;

    for (uint64_t at = 0;;) {
        ssize_t got = io_read(parcel->from, ours, SLICE_SIZE, at);
        parcel->local_fault = got < 0;
        if (got < 0)
            return (int)got;
        if (got == 0)
            return compare && io_size(to) != (int64_t)at ? -EBADMSG : 0;

        size_t size = (size_t)got;
        int result = compare ? io_read_exact(to, theirs, size, at) : io_write(to, ours, size, at);
        if (result == -ENODATA || (result == 0 && compare && memcmp(ours, theirs, size) != 0))
            return -EBADMSG;
        if (result < 0)
            return result;
        *(compare ? &parcel->dir->read_bytes : &parcel->dir->written_bytes) += size;
        at += size;
    }
}

static int write_copy(struct parcel *parcel)
{
    int dir = parcel->dir->fd;

    parcel->dir->writes++;
    if (parcel->head)
        return remote_head_write(dir, parcel->head);

    int to = io_open(dir, parcel->name, O_WRONLY | O_CREAT | O_TRUNC);
    int result = to < 0 ? to : transfer(parcel, to, false);
    if (result == 0)
        result = io_finish(dir, &to);
    io_close(&to);
    return result;
}

static int check_copy(struct parcel *parcel)
{
    int dir = parcel->dir->fd;

    parcel->dir->reads++;
    if (parcel->head) {
        struct remote_head found;
        int result = remote_head_read(dir, parcel->head->name, &found);
        remote_head_free(&found);
        return result == -EUCLEAN ? -EBADMSG : result;
    }

    int copy = io_open(dir, parcel->name, O_RDONLY);
    if (copy < 0)
        return copy;
    io_drop_cached(copy, 0, 0);
    int result = transfer(parcel, copy, true);
    io_close(&copy);
    return result;
}

/* Its writer may have been killed before it synced the file, and dirty pages cannot be dropped. */
static int check_earlier_copy(struct parcel *parcel)
{
    int copy = io_open(parcel->dir->fd, parcel->name, O_RDONLY);
    int result = copy < 0 ? copy : io_finish(parcel->dir->fd, &copy);

    return result < 0 ? result : check_copy(parcel);
}

static int send_once(struct parcel *parcel, bool maybe_there, bool last_try)
{
    parcel->local_fault = false;
    if (maybe_there) {
        int found = check_earlier_copy(parcel);
        if (found == 0 || parcel->local_fault)
            return found;
        /* A copy that merely cannot be read just now may be sound, and in use. */
        if (found != -ENOENT && found != -EBADMSG && !last_try)
            return found;
        if (found != -ENOENT)
            (void)io_unlink(parcel->dir->fd, parcel->name);
    }
    int result = write_copy(parcel);
    return result < 0 ? result : check_copy(parcel);
}

static int send_parcel(struct parcel *parcel, bool maybe_there)
{
    const char *path = parcel->dir->marker.segments_dir;
    int result = send_once(parcel, maybe_there, false);

    for (long try = 2; result < 0 && try <= TRIES; try++) {
        nanosleep(&(struct timespec){.tv_nsec = (try - 1) * PAUSE_NS}, NULL);
        int reopened = remote_dir_reopen(parcel->dir);
        if (reopened < 0)
            return fail(EREMOTEIO, "cannot send %s: %s", parcel->name, fail_cause(reopened));
        result = send_once(parcel, true, try >= TRIES - 1);
    }
    if (result == 0)
        return 0;

    int error = io_is_shortage(result) ? -result : EREMOTEIO;
    if (parcel->local_fault)
        return fail(error, "cannot read the store's %s to put it in %s: %s", parcel->name, path,
                    strerrordesc_np(-result));
    return fail(error, "cannot put %s in %s: %s", parcel->name, path,
                result == -EBADMSG ? "it reads back wrong" : strerrordesc_np(-result));
}

int remote_send_file(struct remote_dir *dir, struct remote_name name, int from, bool maybe_there)
{
    struct parcel parcel = {.dir = dir, .from = from, .slices = malloc(2 * SLICE_SIZE)};

    remote_name_text(name, parcel.name);
    int result = parcel.slices ? send_parcel(&parcel, maybe_there) : -ENOMEM;
    free(parcel.slices);
    return result;
}

int remote_send_head(struct remote_dir *dir, const struct remote_head *head, bool maybe_there)
{
    struct parcel parcel = {.dir = dir, .head = head};

    remote_name_text(head->name, parcel.name);
    return send_parcel(&parcel, maybe_there);
}
