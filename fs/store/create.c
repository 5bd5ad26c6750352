/*
 * A new store's marker is written first under another name and renamed last. So a creation that is
 * cut short leaves a directory that is plainly ours and plainly unfinished, and is done again.
 */
#include "fs/store/create.h"

#include "fs/store/base/util.h"
#include "fs/store/data/segments.h"
#include "fs/store/disk/io.h"
#include "fs/store/index/state.h"
#include "fs/store/tree/inode.h"

#include <fcntl.h>
#include <sys/random.h>
#include <unistd.h>

enum finding {
    UNFINISHED = 1,
    INDEX = 2,
    PARTS = 4,
    VAULT = 8,
    OTHER = 16
};

static int note_name(void *context, const char *name)
{
    unsigned *found = context;

    if (strcmp(name, MARKER_NEW_NAME) == 0)
        *found |= UNFINISHED;
    else if (strcmp(name, INDEX_NAME) == 0)
        *found |= INDEX;
    else if (strcmp(name, STAGING_DIR) == 0 || strcmp(name, SEGMENTS_DIR) == 0)
        *found |= PARTS;
    else if (strcmp(name, MARKER_VAULT_NAME) == 0)
        *found |= VAULT;
    else if (strcmp(name, "lost+found") != 0) /* the root of a new filesystem counts as empty */
        *found |= OTHER;
    return 0;
}

static unsigned survey(int dir)
{
    unsigned found = 0;

    return io_list(dir, note_name, &found) < 0 ? OTHER : found;
}

static unsigned survey_part(int dir, const char *name)
{
    int inner = io_open_dir(dir, name);
    unsigned found = inner < 0 ? 0 : survey(inner);

    io_close(&inner);
    return found;
}

int create_name_vault(const char *path, struct marker *marker)
{
    if (!realpath(path, marker->segments_dir))
        return fail(ENOMEDIUM, "cannot open the segments directory %s: %s", path,
                    strerrordesc_np(errno));
    if (strchr(marker->segments_dir, '\n'))
        return fail(EINVAL, "the path of the segments directory may not hold a newline");
    return 0;
}

/* Opens the directory for a new store's segments. `ours` is from an unfinished try, or NULL. */
static int open_new_vault(const char *path, const struct marker *ours)
{
    struct marker found;
    int dir = io_open_path(path);
    if (dir < 0)
        return fail(ENOMEDIUM, "cannot open the segments directory %s: %s", path,
                    strerrordesc_np(-dir));

    unsigned findings = survey(dir);
    int marked = findings & VAULT ? marker_read(dir, MARKER_VAULT_NAME, &found) : -ENOENT;
    bool resumed = ours && findings == VAULT &&
                   (marked < 0 || memcmp(found.uuid, ours->uuid, sizeof found.uuid) == 0);
    if (findings == 0 || resumed)
        return dir;
    io_close(&dir);
    if (findings & VAULT)
        return fail(ENOMEDIUM,
                    "%s holds the segments of another store; `bwtfs fsck --repair` can "
                    "rebuild that store from them",
                    path);
    return fail(ENOMEDIUM, "the segments directory %s is not empty", path);
}

int create_directory(const char *path, const struct store_options *options)
{
    int dir = io_open_path(path);
    if (dir != -ENOENT || !options->create || options->read_only)
        return dir < 0 ? fail_errno(-dir, "cannot open the store") : dir;

    if (options->segments_dir) { /* so that a refusal leaves nothing behind */
        int vault = open_new_vault(options->segments_dir, NULL);
        if (vault < 0)
            return vault;
        io_close(&vault);
    }
    int result = io_mkdir(AT_FDCWD, path);
    dir = result < 0 && result != -EEXIST ? result : io_open_path(path);
    return dir < 0 ? fail_errno(-dir, "cannot create the store") : dir;
}

static int make_index(int dir, uint64_t seed, const struct store_options *options)
{
    struct timespec now = wall_time();
    const struct inode root = {
        .ino = STORE_ROOT,
        .parent = STORE_ROOT,
        .mode = S_IFDIR | 0755,
        .uid = geteuid(),
        .gid = getegid(),
        .links = 2,
        .atime = now,
        .mtime = now,
        .ctime = now,
    };
    struct state state = {
        .clean = true,
        .next_ino = STORE_ROOT + 1,
        .next_chunk = 1,
        .next_file = 1,
        .chunk_size = options->chunk_size,
        .inodes = 1,
        .directories = 1,
        .catalog_stale = true,
    };
    struct value row[COLUMNS_MAX];
    struct index *index = NULL;
    int result = index_create(dir, INDEX_NAME, seed);

    if (result == 0)
        result = index_open(dir, INDEX_NAME, seed, false, &index);
    if (result < 0)
        return result;
    inode_to_row(&root, row);
    index_put(index, TABLE_INODES, row);
    state_set_recipe(&state, &options->recipe);
    state_save(index, &state, NULL);
    result = index_commit(index);
    if (result == 0)
        result = index_flush(index);
    if (result == 0)
        result = index_checkpoint(index);
    index_close(index);
    return result;
}

int create_sync_name(int dir)
{
    int parent = io_open_dir(dir, "..");
    int result = parent < 0 ? 0 : io_sync_dir(parent); /* it need not be readable */

    io_close(&parent);
    return result < 0 ? fail_errno(-result, "cannot sync the directory above the store") : 0;
}

static int make_directories(int dir)
{
    const char *names[] = {STAGING_DIR, SEGMENTS_DIR};
    int result = 0;

    for (size_t i = 0; (result == 0 || result == -EEXIST) && i < COUNT_OF(names); i++)
        result = io_mkdir(dir, names[i]);
    if (result == 0 || result == -EEXIST)
        result = io_sync_dir(dir);
    return result < 0 ? fail_errno(-result, "cannot create the store's directories") : 0;
}

static int make_store(int dir, int vault, const struct store_options *options,
                      const struct marker *marker)
{
    struct marker vault_marker = {0};

    (void)fchmod(dir, S_IRWXU); /* if it is not ours to change, what is in it is private still */
    memcpy(vault_marker.uuid, marker->uuid, sizeof marker->uuid);
    int result = create_sync_name(dir);
    if (result == 0)
        result = marker_write(dir, MARKER_NEW_NAME, marker);
    if (result == 0 && vault >= 0 && (result = io_unlink(vault, MARKER_VAULT_NAME)) == 0)
        result = marker_write(vault, MARKER_VAULT_NAME, &vault_marker);
    if (result == 0)
        result = make_index(dir, marker_seed(marker), options);
    if (result == 0)
        result = make_directories(dir);
    return result < 0 ? result : marker_publish(dir);
}

static int check_empty(int dir, unsigned found, const struct store_options *options)
{
    unsigned in_segments = survey_part(dir, SEGMENTS_DIR);
    bool has_data = in_segments || survey_part(dir, STAGING_DIR);

    if (found != 0 && (!(found & UNFINISHED) || has_data)) {
        if ((in_segments & VAULT) || ((found & PARTS) && (found & (INDEX | UNFINISHED))))
            return fail(EUCLEAN, "the marker " MARKER_NAME " is missing");
        if (found & VAULT)
            return fail(EMEDIUMTYPE, "the directory holds the segments of a store, not the store");
        return fail(EMEDIUMTYPE, "the directory is not empty, and is not a bwtfs store");
    }
    if (!options->create || options->read_only)
        return fail(EMEDIUMTYPE, "the directory is not a bwtfs store");
    return 0;
}

static bool is_same_directory(int a, int b)
{
    struct stat first;
    struct stat second;

    return fstat(a, &first) == 0 && fstat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

int create_store(int dir, const struct store_options *options, struct marker *marker)
{
    unsigned found = survey(dir);
    int result = check_empty(dir, found, options);
    if (result < 0)
        return result;

    bool resumed = (found & UNFINISHED) && marker_read(dir, MARKER_NEW_NAME, marker) == 0;
    if (!resumed && getrandom(marker->uuid, sizeof marker->uuid, 0) != sizeof marker->uuid)
        return fail_errno(errno, "cannot make up the store's UUID");
    marker->segments_dir[0] = '\0';
    int vault = -1;
    if (options->segments_dir) {
        vault = open_new_vault(options->segments_dir, resumed ? marker : NULL);
        result = vault < 0 ? vault : create_name_vault(options->segments_dir, marker);
        if (result == 0 && is_same_directory(dir, vault))
            result = fail(EINVAL, "the segments directory may not be the store itself");
    }
    if (result == 0)
        result = make_store(dir, vault, options, marker);
    io_close(&vault);
    return result;
}
