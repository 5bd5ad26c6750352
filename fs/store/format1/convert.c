/*
 * Readers and the upgrade build the same catalog, and differ in where it goes. The upgrade writes
 * only under names that format 1 ignores, and then replaces the marker, in one rename.
 */
#include "fs/store/format1/convert.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"
#include "fs/store/disk/lock.h"
#include "fs/store/format1/files.h"
#include "fs/store/format1/transfer.h"
#include "fs/store/segment/parity.h"

#include <fcntl.h>
#include <inttypes.h>

#define SLACK (64 * KIB) /* for the markers and the directories */
#define DEAD_PERMILLE 50

/* `transfer` has its reader, and says where the staged bytes go. */
static int build(const struct conversion *conversion, struct pages *pages,
                 struct v1_transfer *transfer, struct manifest **out)
{
    const struct draft_settings settings = {conversion->marker->uuid, conversion->parity,
                                            V1_NEW_FILE_SIZE};
    const struct catalog_tidying tidying = {.dead_permille = DEAD_PERMILLE,
                                            .budget = pages->files->in_memory ? 0 : UINT64_MAX};
    const struct v1_state *state = v1_reader_state(transfer->reader);
    const struct manifest empty = {
        .claim = conversion->marker->claim,
        .next_page = 1,
        .next_piece = 1,
        .chunk_size = state->chunk_size,
        .patches = true,
        .parity = conversion->parity,
        .recipe = v1_reader_recipe(transfer->reader),
    };
    struct draft *draft = &transfer->draft;

    transfer->books.draft = draft;
    transfer->seed = marker_seed(conversion->marker);
    transfer->logger = conversion->logger;
    transfer->all_steps = state->inodes + state->files + state->chunks +
                          v1_reader_staged_size(transfer->reader) / V1_BYTES_PER_STEP;
    transfer->reported_at = now_ms();
    if (draft_begin(draft, pages, &empty, &settings) == 0) {
        v1_transfer_tree(transfer);
        v1_transfer_data(transfer);
    }
    int result = v1_reader_finish(transfer->reader);
    if (result == 0)
        result = draft->view.error;
    if (result == 0 && transfer->segments)
        result = sealed_sync(transfer->segments);
    /* The manifest's file must be newer than every segment, and tidying skips the open file. */
    if (result == 0)
        result = sealed_finish(pages->files, conversion->parity);
    if (result == 0)
        result = draft_prepare(draft, &tidying);
    if (result == 0)
        result = draft_commit(draft, out);
    if (transfer->segments)
        (result == 0 ? sealed_keep : sealed_discard)(transfer->segments);
    books_destroy(&transfer->books);
    draft_end(draft);
    return result;
}

/* ---- Room ---- */

/* Does the whole work in memory, to learn how large the result is. */
static int measure(const struct conversion *conversion, struct v1_reader *reader, uint64_t *needed)
{
    const struct sealed *real = conversion->pages->files;
    struct v1_transfer transfer = {reader, .activity = "measuring the upgrade"};
    struct manifest *manifest = NULL;
    struct sealed files;
    struct pages pages;

    sealed_init(&files, SEALED_CATALOG);
    files.seed = real->seed;
    files.ids = real->ids;
    files.in_memory = true;
    memcpy(files.places, real->places, sizeof files.places);
    pages_init(&pages, &files);
    int result = build(conversion, &pages, &transfer, &manifest);
    *needed = transfer.segment_bytes + SLACK;
    for (size_t i = 0; i < files.held.count; i++) {
        uint64_t size = parity_file_size(files.held.items[i].bytes.count, conversion->parity);
        /* Two copies. Of several files, each may be copied once more to drop its dead pages. */
        *needed += (files.held.count > 1 ? 4 : 2) * (size + -size % PARITY_BLOCK);
    }
    manifest_free(manifest);
    pages_destroy(&pages);
    sealed_destroy(&files);
    return result;
}

static int refuse_for_room(uint64_t needed, uint64_t free)
{
    return fail(ENOSPC,
                "upgrading the store from format 1 needs %" PRIu64
                " bytes, and the disk has %" PRIu64
                "; nothing was changed, and the store can still be read",
                needed, free);
}

/* The reserve is given up only if that is enough. */
static int make_room(const struct conversion *conversion, struct v1_reader *reader)
{
    uint64_t free = space_look(conversion->space).free;
    uint64_t needed = 0;

    /* Two copies with the most parity take less than this, even if nothing compresses. */
    if (free / 8 > v1_reader_index_size(reader) + v1_reader_staged_size(reader) + MIB)
        return 0;
    int result = measure(conversion, reader, &needed);
    if (result < 0 || needed <= free)
        return result;
    if (needed > free + conversion->space->reserved)
        return refuse_for_room(needed, free + conversion->space->reserved);
    space_release(conversion->space, needed - free);
    return 0;
}

/* ---- The upgrade ---- */

/* They are taken for leftovers only if no writer of format 2 can have been at work. */
static int check_not_upgraded(const struct conversion *conversion)
{
    struct marker copy;
    struct stat st;

    if (fstatat(conversion->dir, STAMP_NAME, &st, AT_SYMLINK_NOFOLLOW) < 0 &&
        (marker_read(conversion->segments->places[0]->dir, MARKER_COPY_NAME, &copy) < 0 ||
         copy.format == V1_FORMAT))
        return 0;
    return fail(ENOTEMPTY,
                "the store has files of format 1 and of format 2, as when a backup is "
                "copied over an upgraded store; copy it into an empty directory instead");
}

static int delete_leftovers(struct sealed *files)
{
    struct id_list ids = {0};
    int result = 0;

    for (size_t i = 0; result == 0 && i < SEALED_PLACES; i++)
        result = fileset_list(files->places[i], &ids);
    for (size_t i = 0; result == 0 && i < ids.count; i++)
        if (ids.items[i] >= FILE_ID_FIRST)
            result = sealed_remove(files, ids.items[i]);
    for (size_t i = 0; result == 0 && ids.count > 0 && i < SEALED_PLACES; i++)
        result = files->places[i]->dir < 0 ? 0 : fileset_sync(files->places[i]);
    LIST_FREE(&ids);
    return result;
}

/* A crash leaves the open segment with an end that no commit knows. */
static int cut_open_segment(struct fileset *segments, struct v1_reader *reader)
{
    struct v1_segment segment;
    int result = 0;

    while (result == 0 && v1_next_segment(reader, &segment)) {
        int fd = segment.sealed ? -1 : fileset_open(segments, segment.id, O_WRONLY);
        if (fd >= 0 && io_size(fd) > (int64_t)segment.size &&
            (result = io_truncate(fd, segment.size)) == 0)
            result = io_sync(fd);
        io_close(&fd);
    }
    int scanned = v1_reader_finish(reader);
    return result < 0 ? fail_errno(-result, "cannot cut the unfinished end off a segment")
                      : scanned;
}

/* After this the upgrade cannot fail for lack of room. */
static int write_all(struct conversion *conversion, struct v1_reader *reader, struct marker *marker,
                     struct manifest **out)
{
    struct v1_transfer transfer = {reader, .segments = conversion->segments,
                                   .activity = "upgrading the store"};
    int result = conversion->make_directories(conversion->context);

    if (result == 0)
        result = marker_write(conversion->dir, MARKER_NEW_NAME, marker);
    if (result == 0)
        result = build(conversion, conversion->pages, &transfer, out);
    if (result == 0)
        result = cut_open_segment(conversion->segments->places[0], reader);
    if (result < 0)
        io_unlink(conversion->dir, MARKER_NEW_NAME);
    return result;
}

static int upgrade(struct conversion *conversion, struct v1_reader *reader, struct manifest **out)
{
    struct marker marker = *conversion->marker;
    uint64_t needed = 0;
    int result = check_not_upgraded(conversion);

    marker.format = STORE_FORMAT;
    if (result == 0)
        result = delete_leftovers(conversion->pages->files);
    if (result == 0)
        result = delete_leftovers(conversion->segments);
    if (result == 0)
        result = make_room(conversion, reader);
    if (result < 0)
        return result;

    logger_say(conversion->logger, LOG_NOTICE, "upgrading the store from format 1 to format 2");
    result = write_all(conversion, reader, &marker, out);
    /* A quota does not show in the free space. */
    if (io_is_full(result) && measure(conversion, reader, &needed) == 0)
        return fail(-result,
                    "upgrading the store from format 1 needs %" PRIu64 " bytes: %s; nothing was "
                    "changed, and the store can still be read",
                    needed, strerrordesc_np(-result));
    if (result == 0)
        result = marker_publish(conversion->dir);
    if (result == 0)
        *conversion->marker = marker;
    return result;
}

/* So that a store that is refused is as it was. Only what is empty goes. */
static void undo_opening(int dir)
{
    struct stat st;

    (void)io_remove_dir(dir, LOG_DIR);
    (void)io_remove_dir(dir, INDEX_DIR);
    if (fstatat(dir, LOCK_NAME, &st, AT_SYMLINK_NOFOLLOW) == 0 && st.st_size == 0)
        (void)io_unlink(dir, LOCK_NAME);
}

int format1_convert(struct conversion *conversion, struct manifest **out)
{
    struct v1_reader *reader = NULL;
    int result = v1_reader_open(conversion->dir, conversion->marker, conversion->upgrade, &reader);
    struct v1_transfer transfer = {reader, .segments = conversion->segments, .for_reader = true};

    *out = NULL;
    if (result == 0) {
        conversion->was_clean = v1_reader_state(reader)->clean;
        result = conversion->upgrade ? upgrade(conversion, reader, out)
                                     : build(conversion, conversion->pages, &transfer, out);
    }
    v1_reader_close(reader);
    if (result < 0 && conversion->upgrade)
        undo_opening(conversion->dir);
    if (result < 0) {
        manifest_free(*out);
        *out = NULL;
    }
    return result;
}
