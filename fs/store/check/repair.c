/*
 * The order of a repair: the evidence; the markers; new segments; the new catalog, whose manifest
 * makes it all count; and only then are the old files put aside.
 */
#include "fs/store/check/evidence.h"
#include "fs/store/check/nodes.h"
#include "fs/store/control/publisher.h"
#include "fs/store/disk/io.h"

#define FILE_ID_LIMIT ((uint64_t)1 << 59)
#define ID_LIMIT ((uint64_t)1 << 61)

static int prepare_ids(struct check *check)
{
    struct parts *parts = &check->parts;
    const struct remote_names *names = &check->listing.names;
    int result = parts_prepare_ids(parts);
    uint64_t highest = max64(file_ids_take(&parts->ids), parts->stamp.marks.catalog);
    for (size_t i = 0; i < names->count; i++)
        highest = max64(highest, names->items[i].id);
    if (highest >= FILE_ID_LIMIT ||
        (check->next_page | check->next_piece | check->next_chunk) >= ID_LIMIT)
        return fail(EOVERFLOW, "a file or a row has a number that no store gives");
    return result < 0 ? result : file_ids_init(&parts->ids, highest);
}

static int mend_markers(struct check *check)
{
    struct parts *parts = &check->parts;
    struct remote_dir *far = parts->remote ? remote_directory(parts->remote) : NULL;
    struct marker theirs;
    int result = far && check->takes_over ? remote_claim(far) : 0;
    if (result == 0 && far) {
        parts->marker.claim = far->marker.claim;
        far->outdated |= marker_read(far->fd, MARKER_COPY_NAME, &theirs) < 0 ||
                         memcmp(theirs.uuid, parts->marker.uuid, sizeof theirs.uuid) != 0;
    }
    if (result == 0)
        result = marker_keep_copy(parts->segment_files.dir, &parts->marker);
    if (result == 0)
        result = marker_write(parts->dir, MARKER_NEW_NAME, &parts->marker);
    return result < 0 ? result : marker_publish(parts->dir);
}

/*
 * With a log, the segments of an interrupted repair are leftovers like those of any crash. But
 * where later segments are the sign of a lost manifest, a log would let the next writer delete
 * them.
 */
static int mark_as_open(struct check *check, uint64_t id)
{
    struct log_file file = {.fd = -1};
    int result = check->is_behind ? 0 : log_create(&check->parts.log, id, &file);
    io_close(&file.fd);
    return result < 0 ? result : fileset_sync(&check->parts.log_files);
}

static void write_catalog(struct check *check, int evidence)
{
    struct index *index = &check->parts.index;
    uint64_t last_log = file_ids_take(&check->parts.ids);
    struct output output;
    if (!check_keep(check, mark_as_open(check, last_log)))
        return;
    check->silent = true;
    output_begin(&output, check, last_log);
    nodes_check(check, &output);
    struct manifest *committed = check->error ? NULL : output_commit(&output);
    output_end(&output);
    if (!committed)
        return;
    while (index->generation_count > 0)
        generation_free(index->generations[--index->generation_count]);
    manifest_free(index->manifest);
    index->manifest = committed;
    check->summary->repaired = true;
    check->summary->chunks = committed->accounts.chunks;
    stamp_open_to_write(&check->parts.stamp, check->parts.dir);
    stamp_note_catalog(&check->parts.stamp, committed->id);
    check_keep(check, evidence_take_unused(check, evidence, committed));
}

static int publish(struct parts *parts)
{
    const struct publisher_settings settings = {.grace = SEGMENTS_GRACE_SECONDS,
                                                .manual = true,
                                                .has_log = parts->index.generation_count > 0};
    struct publisher *publisher = NULL;
    int result = publisher_start(parts, &settings, &publisher);
    if (result == 0)
        result = publisher_wait(publisher);
    if (result == 0)
        result = remote_dir_update_marker(remote_directory(parts->remote));
    publisher_stop(publisher);
    return result;
}

void check_repair(struct check *check)
{
    struct parts *parts = &check->parts;
    if (!check->options->repair || check->summary->problems == 0 ||
        !check_keep(check, prepare_ids(check)) || !check_keep(check, lock_extend(parts->lock)) ||
        !check_keep(check, check_connect(check, true)))
        return;
    int evidence = evidence_collect(check);
    if (check_keep(check, evidence) && check_keep(check, mend_markers(check))) {
        if (check->needs_catalog || check->takes_over)
            write_catalog(check, evidence);
        else
            check->summary->repaired = true;
    }
    io_close(&evidence);
    if (!check->error && parts->remote)
        check_keep(check, publish(parts));
}
