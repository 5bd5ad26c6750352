/* The claim comes before the choice of a state: remote_writer.h says why. The marker comes last. */
#include "fs/store/control/rebuild.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/control/published.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"
#include "fs/store/segment/remote_writer.h"

/* Fills in a new store's UUID from its segments directory. */
static int identify(struct marker *marker)
{
    const char *path = marker->segments_dir;
    struct marker found;
    int fd = io_open_path(path);
    if (fd < 0)
        return fail(ENOMEDIUM, "cannot open the segments directory %s: %s", path,
                    strerrordesc_np(-fd));

    int result = remote_identify(fd, &found);
    io_close(&fd);
    if (result == -ENOENT)
        return fail(EMEDIUMTYPE, "%s does not hold the segments of a store", path);
    if (result < 0)
        return fail(-result, "%s: %s", path, fail_cause(result));
    memcpy(marker->uuid, found.uuid, sizeof marker->uuid);
    return 0;
}

static int check_directory(struct remote_dir *far, bool is_new)
{
    struct remote_listing listing;
    struct remote_names states = {0};
    int result = remote_list(far, &listing);

    if (result == 0)
        result = remote_states(&listing, &states);
    if (result == 0 && states.count == 0)
        result = fail(EMEDIUMTYPE, "no store of format %d has published its state in %s",
                      STORE_FORMAT, far->marker.segments_dir);
    if (result == 0 && !is_new && listing.claim > far->marker.claim)
        result = fail(ENOMEDIUM, "a store that was rebuilt from %s has taken that directory over",
                      far->marker.segments_dir);
    LIST_FREE(&states);
    LIST_FREE(&listing.names);
    return result;
}

static int make_directories(int dir)
{
    const char *names[] = {LOG_DIR, INDEX_DIR, SEGMENTS_DIR};
    int result = 0;

    for (size_t i = 0; (result == 0 || result == -EEXIST) && i < COUNT_OF(names); i++)
        result = io_mkdir(dir, names[i]);
    if (result == 0 || result == -EEXIST)
        result = io_sync_dir(dir);
    return result < 0 ? fail_errno(-result, "cannot create the store's directories") : 0;
}

static int copy_catalog(int dir, struct sealed *catalog, const struct manifest *manifest)
{
    struct fileset local;
    int fd = io_open_dir(dir, INDEX_DIR);
    int result = fd < 0 ? fail_errno(-fd, "cannot open " INDEX_DIR "/") : 0;

    fileset_init(&local, fd, CATALOG_SUFFIX);
    for (size_t i = 0; result == 0 && i < manifest->files.count; i++) {
        struct byte_list bytes;
        result = published_load(catalog, manifest->files.items[i].id, &bytes);
        if (result == 0)
            result = fileset_write(&local, manifest->files.items[i].id, bytes.items, bytes.count);
        LIST_FREE(&bytes);
    }
    if (result == 0)
        result = fileset_sync(&local);
    fileset_destroy(&local);
    io_close(&fd);
    return result;
}

/* Or a second try would take the copies for a store that has lost its marker, and make no claim. */
static void remove_catalog(int dir, const struct manifest *manifest)
{
    char text[REMOTE_NAME_MAX];
    int fd = io_open_dir(dir, INDEX_DIR);
    if (fd < 0)
        return;

    for (size_t i = 0; i < manifest->files.count; i++) {
        struct remote_name name = {REMOTE_CATALOG, manifest->files.items[i].id, 0};
        (void)io_unlink(fd, remote_name_text(name, text));
    }
    (void)io_sync_dir(fd);
    io_close(&fd);
}

static int write_markers(int dir, const struct marker *marker)
{
    int fd = io_open_dir(dir, SEGMENTS_DIR);
    int result =
        fd < 0 ? fail_errno(-fd, "cannot open " SEGMENTS_DIR "/") : marker_keep_copy(fd, marker);

    io_close(&fd);
    if (result == 0)
        result = marker_write(dir, MARKER_NEW_NAME, marker);
    return result < 0 ? result : marker_publish(dir);
}

static int make_store(int dir, struct remote *remote, const struct logger *logger)
{
    const struct marker *marker = &remote_directory(remote)->marker;
    struct fileset nowhere;
    struct sealed catalog;
    struct published state;

    fileset_init(&nowhere, -1, CATALOG_SUFFIX);
    sealed_init(&catalog, SEALED_CATALOG);
    catalog.seed = marker_seed(marker);
    catalog.places[0] = catalog.places[1] = &nowhere;
    catalog.remote = remote;
    catalog.logger = logger;

    int result = published_newest(&catalog, logger, &state);
    if (result == 0)
        result = make_directories(dir);
    if (result == 0)
        result = copy_catalog(dir, &catalog, state.manifest);
    if (result == 0 && state.name.kind == REMOTE_HEAD)
        result = remote_writer_seed(dir, marker, state.name, state.highest,
                                    published_contents(state.manifest));
    if (result == 0)
        result = write_markers(dir, marker);
    if (result < 0 && state.manifest)
        remove_catalog(dir, state.manifest);
    manifest_free(state.manifest);
    sealed_destroy(&catalog);
    fileset_destroy(&nowhere);
    return result;
}

int remote_rebuild(int dir, struct marker *marker, const struct logger *logger)
{
    struct marker wanted = *marker;
    struct remote *remote = NULL;
    bool is_new = all_zero(marker->uuid, sizeof marker->uuid);
    int result = is_new ? identify(&wanted) : 0;

    wanted.format = STORE_FORMAT;
    if (result == 0)
        result = remote_open(&wanted, logger, &remote);
    if (result != 0)
        return result;

    struct remote_dir *far = remote_directory(remote);
    result = check_directory(far, is_new);
    if (result == 0)
        result = remote_claim(far);
    if (result == 0 && (result = make_store(dir, remote, logger)) < 0)
        remote_withdraw_claim(far);
    if (result == 0)
        *marker = far->marker;
    remote_close(remote);
    return result;
}
