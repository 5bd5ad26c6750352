/* Reaching the vault, and moving segments into it. A failure here never harms the store. */
#include "fs/store/core.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <unistd.h>

#define SLICE_SIZE ((size_t)1 << 20)

int vault_open(const struct marker *marker)
{
    const char *path = marker->segments_dir;
    struct marker found;
    int dir = io_open_path(path);
    if (dir < 0)
        return fail(ENOMEDIUM, "cannot open the segments directory %s: %s", path,
                    strerrordesc_np(-dir));

    int result = marker_read(dir, MARKER_VAULT_NAME, &found);
    if (result == -ENOENT)
        result = fail(ENOMEDIUM, "%s does not hold this store's segments; is it mounted?", path);
    else if (result < 0)
        result = fail(result == -EUCLEAN ? EUCLEAN : ENOMEDIUM, "%s: %s", path, fail_cause(result));
    else if (memcmp(found.uuid, marker->uuid, sizeof found.uuid) != 0)
        result = fail(ENOMEDIUM, "%s holds the segments of another store", path);
    if (result < 0)
        io_close(&dir);
    return result < 0 ? result : dir;
}

bool vault_in_use(const struct store *store)
{
    return store->vault.shelf.dir >= 0;
}

int vault_attach(struct store *store)
{
    struct vault *vault = &store->vault;

    pthread_mutex_lock(&vault->mutex);
    int dir = vault_open(&store->marker);
    int result = dir < 0 ? dir : 0;
    /* The descriptor keeps its number, so threads that are using it need not know. */
    if (dir >= 0 && dup3(dir, vault->shelf.dir, O_CLOEXEC) < 0)
        result = fail_errno(errno, "cannot reopen the segments directory");
    io_close(&dir);
    shelf_drop_all(&vault->shelf);
    pthread_mutex_unlock(&vault->mutex);
    return result;
}

/* Writes the file `from` to the file `to`, or with `compare` checks that it is there already. */
static int transfer(int from, int to, bool compare, uint8_t *slices)
{
    for (uint64_t at = 0;; at += SLICE_SIZE) {
        ssize_t size = io_read(from, slices, SLICE_SIZE, at);
        if (size <= 0)
            return (int)size;
        int result = compare ? io_read_exact(to, slices + SLICE_SIZE, (size_t)size, at)
                             : io_write(to, slices, (size_t)size, at);
        if (result == 0 && compare && memcmp(slices, slices + SLICE_SIZE, (size_t)size) != 0)
            result = -EBADMSG;
        if (result < 0)
            return result;
    }
}

static int check_copy(const struct shelf *shelf, uint64_t id, int from, uint8_t *slices)
{
    int copy = shelf_open(shelf, id, O_RDONLY);
    int result = copy < 0 ? copy : transfer(from, copy, true, slices);

    io_close(&copy);
    return result;
}

/*
 * A crash can bring back a segment that was shipped, and the vault's catalog
 * relies on that copy.
 */
static bool is_there_already(const struct shelf *shelf, uint64_t id, int from, uint8_t *slices)
{
    int copy = shelf_open(shelf, id, O_RDONLY);
    bool is =
        copy >= 0 && transfer(from, copy, true, slices) == 0 && io_finish(shelf->dir, &copy) == 0;

    io_close(&copy);
    return is;
}

static int write_copy(struct shelf *shelf, uint64_t id, int from, uint8_t *slices)
{
    if (is_there_already(shelf, id, from, slices))
        return 0;

    int result = shelf_remove(shelf, id); /* what an earlier attempt may have left */
    int copy = result < 0 ? result : shelf_open(shelf, id, O_WRONLY | O_CREAT | O_TRUNC);

    result = copy < 0 ? copy : transfer(from, copy, false, slices);
    if (result == 0)
        result = io_finish(shelf->dir, &copy);
    io_close(&copy);
    return result < 0 ? result : check_copy(shelf, id, from, slices);
}

int vault_ship(struct store *store, uint64_t segment)
{
    char name[SHELF_NAME_MAX];
    int from = shelf_open(&store->segments.shelf, segment, O_RDONLY);
    if (from < 0)
        return from == -ENOENT ? 0 : from; /* it is spent already */

    uint8_t *slices = malloc(2 * SLICE_SIZE);
    int result = slices ? write_copy(&store->vault.shelf, segment, from, slices) : -ENOMEM;
    free(slices);
    io_close(&from);
    if (result == 0)
        return shelf_remove(&store->segments.shelf, segment);
    shelf_name(&store->vault.shelf, segment, name);
    return fail(EIO, "cannot put %s in %s: %s", name, store->marker.segments_dir,
                result == -EBADMSG ? "it reads back wrong" : strerrordesc_np(-result));
}
