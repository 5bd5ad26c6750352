/* An older state may stand in for one that is damaged, but never for one that is out of reach. */
#include "fs/store/control/published.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"
#include "fs/store/segment/parity.h"
#include "fs/store/segment/remote_dir.h"

#define LOAD_SLICE (4 * MIB)

static int read_whole_state(struct sealed *catalog, const struct remote_listing *listing,
                            uint64_t id, struct manifest **out)
{
    char text[REMOTE_NAME_MAX];
    struct manifest *manifest = NULL;
    int result = manifest_read(catalog, id, &manifest);

    for (size_t i = 0; result == 0 && i < manifest->files.count; i++) {
        struct remote_name name = {REMOTE_CATALOG, manifest->files.items[i].id, 0};
        if (!remote_names_have(&listing->names, name))
            result = fail(EIO, "%s is missing", remote_name_text(name, text));
    }
    if (result == 0)
        *out = manifest;
    else
        manifest_free(manifest);
    return result;
}

static int try_state(struct sealed *catalog, const struct remote_listing *listing, uint64_t id,
                     struct manifest **out)
{
    int result = read_whole_state(catalog, listing, id, out);
    if (result != -EIO)
        return result;

    /* An outage gives the same error, so ask the directory before a second try and after it. */
    struct remote_dir *dir = remote_directory(catalog->remote);
    int away = remote_dir_reopen(dir);
    if (away == 0 && (result = read_whole_state(catalog, listing, id, out)) == -EIO)
        away = remote_dir_reopen(dir);
    return away < 0 ? fail(EREMOTEIO, "%s", fail_cause(away)) : result;
}

int published_newest(struct sealed *catalog, const struct logger *logger, struct published *out)
{
    char text[REMOTE_NAME_MAX];
    struct remote_dir *dir = remote_directory(catalog->remote);
    const char *path = dir->marker.segments_dir;
    struct remote_listing listing;
    struct remote_names states = {0};
    int result = remote_list(dir, &listing);

    *out = (struct published){0};
    if (result == 0)
        result = remote_states(&listing, &states);
    for (size_t i = 0; result == 0 && !out->manifest && i < states.count; i++) {
        out->name = states.items[i];
        result = try_state(catalog, &listing, out->name.id, &out->manifest);
        if (result == -EIO)
            logger_say(logger, LOG_WARNING, "passing over the state %s in %s: %s",
                       remote_name_text(out->name, text), path, fail_cause(result));
        if (result == -EIO || result == -ENODATA)
            result = 0;
    }
    if (result == 0 && states.count == 0)
        result = fail(EMEDIUMTYPE, "no store of format %d has published its state in %s",
                      STORE_FORMAT, path);
    else if (result == 0 && !out->manifest)
        result = fail(EUCLEAN, "none of the states in %s can be read", path);
    else if (result == 0)
        out->highest = states.items[0];
    LIST_FREE(&states);
    LIST_FREE(&listing.names);
    return result;
}

/* A page that changes gets a new id. The totals change without any file, as when ids are skipped.
 */
uint64_t published_contents(const struct manifest *manifest)
{
    uint64_t digest = 0;

    for (unsigned table = 0; table < LOGGED_TABLES; table++)
        if (table != TABLE_TOTALS)
            digest = (digest ^ manifest->roots[table]) * 0x9e3779b97f4a7c15;
    return digest;
}

int published_load(struct sealed *catalog, uint64_t id, struct byte_list *bytes)
{
    struct parity_outcome outcome;
    int fd = remote_open_file(catalog->remote, SEALED_CATALOG, id);
    int64_t size = fd < 0 ? fd : io_size(fd);
    int result = size < 0 ? (int)size : 0;

    *bytes = (struct byte_list){0};
    if (result == 0 && size > UINT32_MAX)
        result = fail(EIO, "a catalog file is larger than any can be");
    if (result == 0)
        result = LIST_RESERVE(bytes, (size_t)size);
    while (result == 0 && bytes->count < (size_t)size) {
        size_t slice = min64((size_t)size - bytes->count, LOAD_SLICE);
        result = remote_read(catalog->remote, SEALED_CATALOG, id, bytes->items + bytes->count,
                             slice, bytes->count, 0);
        bytes->count += slice;
    }
    /* The storage answers, and so part of the file itself is unreadable. */
    if (result == -EIO && fd >= 0) {
        LIST_FREE(bytes);
        result = parity_load(fd, sealed_parity_seed(catalog, id), bytes, &outcome);
    }
    io_close(&fd);
    if (result < 0)
        LIST_FREE(bytes);
    return result;
}
