/*
 * Finding a store's files when any of them may be damaged. Every checksum depends on the store's
 * UUID, so the marker comes first: its own, its copy, or that of the segments directory.
 */
#include "fs/store/format1/check/job.h"

#include "fs/store/disk/io.h"
#include "fs/store/format1/format1.h"
#include "fs/store/format1/vfs.h"

#include <fcntl.h>

bool v1_site_is_damage(const struct check *check, const struct fileset *set, int result)
{
    /* Network storage gives EIO for an outage, and a repair must not give data up for that. */
    bool is_remote = set->dir >= 0 && set->dir == check->vault.dir;

    return result == -EBADMSG || result == -ENODATA || result == -ENOENT || result == -EINVAL ||
           result == -ELOOP || result == -ENXIO || (result == -EIO && !is_remote);
}

int v1_site_read_error(const struct fileset *set, uint64_t id, int result)
{
    char name[FILESET_NAME_MAX];

    fileset_name(set, id, name);
    if (result == -EPROTONOSUPPORT)
        return fail(EPROTONOSUPPORT, "%s holds data that needs a newer bwtfs", name);
    return fail_errno(-result, "cannot read %s", name);
}

static int compare_files(const void *a, const void *b)
{
    return compare64(((const struct segment_file *)a)->id, ((const struct segment_file *)b)->id);
}

struct segment_file *v1_site_segment(const struct check *check, uint64_t id)
{
    const struct segment_file key = {.id = id};

    return check->segment_files.count == 0
               ? NULL
               : bsearch(&key, check->segment_files.items, check->segment_files.count, sizeof key,
                         compare_files);
}

static int open_part(struct check *check, const char *name)
{
    int dir = check->dir < 0 ? -ENOENT : io_open_dir(check->dir, name);

    if (dir < 0 && dir != -ENOENT)
        v1_check_keep(check, fail_errno(-dir, "cannot open the store's directory %s", name));
    return dir < 0 ? -1 : dir;
}

/* 0, -ENOENT or -EUCLEAN; anything else stops the run. */
static int read_marker(struct check *check, int dir, const char *name, struct marker *marker)
{
    int result = dir < 0 ? -ENOENT : marker_read(dir, name, marker);

    if (result == -EINVAL || result == -ELOOP)
        return -EUCLEAN;
    if (result != -ENOENT && result != -EUCLEAN)
        v1_check_keep(check, result);
    return result;
}

static bool same_store(const struct marker *a, const struct marker *b)
{
    return memcmp(a->uuid, b->uuid, sizeof a->uuid) == 0;
}

static bool index_is_of(const struct check *check, const struct marker *marker)
{
    uint8_t page[INDEX_PAGE_SIZE];
    int fd = io_open(check->dir, V1_INDEX_NAME, O_RDONLY);
    bool is = fd >= 0 && io_read_exact(fd, page, sizeof page, 0) == 0 &&
              v1_vfs_page_is_sound(marker_seed(marker), 1, page);

    io_close(&fd);
    return is;
}

static const char *fault_of(int result)
{
    return result == -ENOENT ? "missing" : result < 0 ? "damaged" : "another store's";
}

/* False if neither the marker nor its copy can be read. */
static bool read_own_markers(struct check *check)
{
    struct marker copy;
    int own = read_marker(check, check->dir, MARKER_NAME, &check->marker);
    int copied = read_marker(check, check->segments.dir, MARKER_COPY_NAME, &copy);
    bool differ = own == 0 && copied == 0 && !same_store(&check->marker, &copy);

    if (copied == 0 && (own < 0 || (differ && !index_is_of(check, &check->marker)))) {
        if (differ && !index_is_of(check, &copy))
            v1_check_keep(check, fail(EUCLEAN, "the marker and its copy name different stores, and "
                                               "the index fits neither; delete the wrong one"));
        v1_found(check, CHECK_MARKER, "the marker " MARKER_NAME " is %s", fault_of(own));
        check->marker = copy;
        return true;
    }
    /* A copy that is missing is made by the next writer. */
    if (own == 0 && (differ || copied == -EUCLEAN))
        v1_found(check, CHECK_MARKER,
                 "the marker's copy " SEGMENTS_DIR "/" MARKER_COPY_NAME " is %s", fault_of(copied));
    if (own == -EUCLEAN && !check->options->segments_dir)
        v1_check_keep(check,
                      fail(EUCLEAN, "the marker " MARKER_NAME " and its copy are both damaged; "
                                    "restore either from a backup"));
    return own == 0;
}

static int note_stranger(void *context, const char *name)
{
    static const char *const ours[] = {
        "bwtfs.",        "index.",  V1_STAGING_DIR,     SEGMENTS_DIR, RESERVE_NAME,
        V1_WITNESS_NAME, LOCK_NAME, CHECK_EVIDENCE_DIR, "lost+found",
    };

    (void)context;
    for (size_t i = 0; i < COUNT_OF(ours); i++)
        if (strncmp(name, ours[i], strlen(ours[i])) == 0)
            return 0;
    return 1;
}

/* For a store that has only its segments left. */
static void start_from_vault(struct check *check, const struct marker *theirs, int result)
{
    if (result < 0)
        v1_check_keep(check, fail(ENOMEDIUM, "the marker " MARKER_COPY_NAME " in %s is %s",
                                  check->marker.segments_dir, fault_of(result)));
    else if (check->dir >= 0 && io_list(check->dir, note_stranger, NULL) != 0)
        v1_check_keep(check,
                      fail(ENOTEMPTY, "the directory is not empty, and is not a bwtfs store"));
    else
        memcpy(check->marker.uuid, theirs->uuid, sizeof theirs->uuid);
    v1_found(check, CHECK_MARKER, "there is no store here, only its segments");
    check->takes_over = true;
}

static void open_vault(struct check *check, bool has_marker)
{
    const char *path = check->marker.segments_dir;
    struct marker theirs;
    int dir = io_open_path(path);

    if (dir < 0) {
        v1_check_keep(check, fail(ENOMEDIUM, "cannot open the segments directory %s: %s", path,
                                  strerrordesc_np(-dir)));
        return;
    }
    check->vault.dir = dir;
    int result = read_marker(check, dir, MARKER_COPY_NAME, &theirs);
    if (result == 0 && theirs.format != V1_FORMAT &&
        (!has_marker || same_store(&theirs, &check->marker)))
        v1_check_keep(check, v1_refuse_taken_over());
    else if (!has_marker)
        start_from_vault(check, &theirs, result);
    else if (result == 0 && !same_store(&theirs, &check->marker))
        v1_check_keep(check, fail(ENOMEDIUM, "%s holds the segments of another store", path));
    else
        check->vault_marker_fault = result;
}

/* Without its marker, a directory is known by a catalog that has this store's checksums. */
static void judge_vault(struct check *check)
{
    struct catalog_label label;
    bool is_ours = false;

    for (size_t i = 0; !is_ours && i < check->catalog_ids.count; i++)
        is_ours = v1_catalog_read_label(&check->catalogs, check->seed, check->catalog_ids.items[i],
                                        &label) == 0;
    if (!is_ours)
        v1_check_keep(check,
                      fail(ENOMEDIUM, "%s does not hold this store's segments; is it mounted?",
                           check->marker.segments_dir));
    v1_found(check, CHECK_MARKER, "the marker " MARKER_COPY_NAME " of the segments directory is %s",
             fault_of(check->vault_marker_fault));
}

static void list_set(struct check *check, const struct fileset *set, struct id_list *ids)
{
    v1_check_keep(check, v1_list(set, ids));
    if (ids->count > 0 && ids->items[ids->count - 1] > V1_FILE_ID_MAX)
        v1_check_keep(check,
                      fail(EOVERFLOW, "a %s file has a number that no store gives; move it away",
                           set->suffix));
    else if (ids->count > 0)
        check->last_file = max64(check->last_file, ids->items[ids->count - 1]);
}

/* A segment that is in both places was being shipped, and the store's own counts. */
static void list_segments(struct check *check, struct fileset *set)
{
    struct id_list ids = {0};
    size_t fresh = 0;
    uint64_t on_disk = 0;

    list_set(check, set, &ids);
    for (size_t i = 0; i < ids.count; i++)
        if (!v1_site_segment(check, ids.items[i]))
            ids.items[fresh++] = ids.items[i];
    for (size_t i = 0; i < fresh; i++) {
        struct segment_file file = {.id = ids.items[i], .set = set};
        if (fileset_measure(set, file.id, &on_disk, &file.length))
            CHECK_PUSH(check, &check->segment_files, file);
        else
            v1_check_keep(check, v1_site_read_error(set, file.id, -errno));
    }
    if (check->segment_files.count > 0)
        qsort(check->segment_files.items, check->segment_files.count, sizeof(struct segment_file),
              compare_files);
    LIST_FREE(&ids);
}

static void list_files(struct check *check)
{
    check->catalogs.dir = check->vault.dir >= 0 ? check->vault.dir : check->segments.dir;
    list_set(check, &check->catalogs, &check->catalog_ids);
    list_set(check, &check->staging, &check->stage_ids);
    list_segments(check, &check->segments);
    list_segments(check, &check->vault);
    /* Reading staged data cannot tell a lack of permission from damage, so this asks first. */
    for (size_t i = 0; i < check->stage_ids.count; i++) {
        int fd = fileset_open(&check->staging, check->stage_ids.items[i], O_RDONLY);
        if (fd < 0 && !v1_site_is_damage(check, &check->staging, fd))
            v1_check_keep(check, fd);
        io_close(&fd);
    }
}

static int refuse_unmarked(const struct check *check)
{
    if (io_has(check->dir, MARKER_COPY_NAME))
        return format1_refuse_segments_alone();
    return fail(EUCLEAN, "the marker " MARKER_NAME " is missing");
}

static void find_marker(struct check *check)
{
    const char *given = check->options->segments_dir;
    bool has_marker = read_own_markers(check);

    if (check->error)
        return;
    if (!has_marker && !given)
        v1_check_keep(check, refuse_unmarked(check));
    else if (given && has_marker && !check->marker.segments_dir[0])
        v1_check_keep(check, fail(EINVAL, "this store keeps its segments inside it"));
    else if (given)
        v1_check_keep(check, marker_name_segments(&check->marker, given));
    if (!check->error && given && check->options->repair)
        v1_check_keep(check, marker_check_new_segments(&check->marker, check->dir));
    if (!check->error && check->marker.segments_dir[0])
        open_vault(check, has_marker);
    check->marker.format = V1_FORMAT;
    check->seed = marker_seed(&check->marker);
}

static void check_claim(struct check *check)
{
    int result = check->takes_over ? 0 : v1_check_claim(check->catalogs.dir, &check->marker);

    if (result == -ENOMEDIUM && check->options->segments_dir) {
        v1_found(check, CHECK_MARKER, "%s", fail_cause(result));
        check->takes_over = true;
    } else {
        v1_check_keep(check, result);
    }
}

void v1_site_open(struct check *check, const char *path)
{
    int dir = io_open_path(path);

    check->dir = dir < 0 ? -1 : dir;
    if (dir >= 0)
        v1_check_keep(check, lock_take(dir, check->options->repair ? LOCK_WRITER : LOCK_READER,
                                       &check->lock));
    else if (dir != -ENOENT || !check->options->segments_dir)
        v1_check_keep(check, fail_errno(-dir, "cannot open the store"));
    fileset_init(&check->staging, open_part(check, V1_STAGING_DIR), V1_STAGING_SUFFIX);
    fileset_init(&check->segments, open_part(check, SEGMENTS_DIR), SEGMENT_SUFFIX);
    fileset_init(&check->vault, -1, SEGMENT_SUFFIX);
    fileset_init(&check->catalogs, -1, CATALOG_SUFFIX);
    if (!check->error)
        find_marker(check);
    if (!check->error)
        list_files(check);
    if (!check->error && check->vault_marker_fault)
        judge_vault(check);
    if (!check->error)
        check_claim(check);
}

void v1_site_close(struct check *check)
{
    struct fileset *owners[] = {&check->staging, &check->segments, &check->vault};

    fileset_destroy(&check->catalogs);
    for (size_t i = 0; i < COUNT_OF(owners); i++) {
        fileset_destroy(owners[i]);
        io_close(&owners[i]->dir);
    }
    lock_release(check->lock);
    io_close(&check->dir);
    LIST_FREE(&check->stage_ids);
    LIST_FREE(&check->catalog_ids);
    LIST_FREE(&check->segment_files);
}
