/* Finding chunks without the index: records name and checksum themselves. */
#include "fs/store/format1/check/job.h"

#include "fs/store/disk/io.h"
#include "fs/store/disk/record.h"

#include <fcntl.h>

#define RECORD_MAGIC RECORD_PREFIX "R"
#define RECORD_MAGIC_SIZE (RECORD_PREFIX_SIZE + 1)
#define WINDOW_SIZE ((size_t)64 << 10)
#define SECTOR_SIZE 4096
#define CODEC_HEADER_MAX 256
#define EFFORT_FACTOR 8

struct scanning {
    struct check *check;
    struct LIST_OF(struct known_chunk) fresh;
    struct map seen; /* the ids of those */
    struct byte_list record;
    uint8_t window[WINDOW_SIZE];

    const struct segment_file *file;
    int fd;
    bool saw_junk;   /* more than the zeros of a punched hole, since the last record */
    uint64_t effort; /* bytes that may still be hashed for what turns out not to be a record */
};

/* What cannot be read comes back as zeros, which are no record. */
static void read_what_is_there(struct scanning *scanning, uint8_t *out, size_t size, uint64_t at)
{
    const struct segment_file *file = scanning->file;

    if (io_read_exact(scanning->fd, out, size, at) == 0)
        return;
    for (size_t done = 0; done < size && !scanning->check->error; done += SECTOR_SIZE) {
        size_t part = (size_t)min64(size - done, SECTOR_SIZE);
        int result = io_read_exact(scanning->fd, out + done, part, at + done);
        if (result < 0)
            memset(out + done, 0, part);
        if (result < 0 && !v1_site_is_damage(scanning->check, file->set, result))
            v1_check_keep(scanning->check, v1_site_read_error(file->set, file->id, result));
    }
}

static bool is_same_record(const struct v1_chunk *a, const struct v1_chunk *b)
{
    return a->segment == b->segment && a->position == b->position && a->stored == b->stored &&
           a->content == b->content && a->checksum == b->checksum;
}

/* Two copies of a store that have gone their own ways give one id to different bytes. */
static bool is_foreign(const struct check *check, const struct known_chunk *known,
                       const struct v1_chunk *row)
{
    const struct map_slot *slot = map_find(&check->model.checksums, row->id);

    return slot ? slot->number != row->checksum : known && known->row.checksum != row->checksum;
}

static void adopt(struct scanning *scanning, const struct v1_chunk *row)
{
    struct check *check = scanning->check;
    struct known_chunk *known = v1_verify_find(check, row->id);
    char name[FILESET_NAME_MAX];

    fileset_name(scanning->file->set, row->segment, name);
    if (known && known->health == CHUNK_SOUND && known->row.checksum == row->checksum)
        return;
    if (is_foreign(check, known, row)) {
        v1_found(check, CHECK_STORAGE, "chunk %" PRIu64 " in %s is from another copy of the store",
                 row->id, name);
        CHECK_PUSH(check, &check->exhibits,
                   (struct exhibit){scanning->file->set, row->segment, row->position, row->stored});
    } else if (!known && !map_find(&scanning->seen, row->id)) {
        v1_check_keep(check, map_add(&scanning->seen, row->id) ? 0 : -ENOMEM);
        CHECK_PUSH(check, &scanning->fresh, (struct known_chunk){.row = *row});
    } else if (known && known->health == CHUNK_BAD && !is_same_record(&known->row, row)) {
        v1_found(check, CHECK_STORAGE, "chunk %" PRIu64 " is found whole in %s", row->id, name);
        *known = (struct known_chunk){.row = *row};
    }
}

/* Returns the size of the record at `position`, or 0 if there is none. */
static uint32_t try_record(struct scanning *scanning, uint64_t position)
{
    uint8_t start[RECORD_HEADER_SIZE + CODEC_HEADER_MAX];
    uint64_t left = scanning->file->length - position;
    size_t size = (size_t)min64(left, sizeof start);
    struct record_header header;
    bwc_chunk_info info;

    read_what_is_there(scanning, start, size, position);
    if (size <= RECORD_HEADER_SIZE || !record_parse(start, &header) ||
        header.kind != RECORD_CHUNK || header.size > left || header.id == 0 ||
        header.id > MODEL_ID_MAX || header.size > scanning->effort ||
        !v1_check_keep(scanning->check, LIST_RESERVE(&scanning->record, header.size)))
        return 0;
    uint8_t *record = scanning->record.items;
    read_what_is_there(scanning, record, header.size, position);
    struct record_header again;
    if (!record_verify(scanning->check->seed, record, header.size, &again) ||
        again.checksum != header.checksum) {
        scanning->effort -= header.size;
        return 0;
    }
    int result = v1_check_decoded(
        bwc_peek(record + RECORD_HEADER_SIZE, header.size - RECORD_HEADER_SIZE, &info));
    if (result == 0 && info.content_size > 0 && info.content_size <= STORE_CHUNK_MAX)
        adopt(scanning, &(struct v1_chunk){.id = header.id,
                                           .segment = scanning->file->id,
                                           .position = position,
                                           .stored = header.size,
                                           .content = (uint32_t)info.content_size,
                                           .checksum = header.checksum});
    else if (result < 0 && result != -EBADMSG)
        v1_check_keep(scanning->check,
                      v1_site_read_error(scanning->file->set, scanning->file->id, result));
    return header.size;
}

/* The next place from `at` where a record may start. */
static uint64_t find_magic(struct scanning *scanning, uint64_t at)
{
    size_t size = (size_t)min64(scanning->file->length - at, WINDOW_SIZE);

    read_what_is_there(scanning, scanning->window, size, at);
    const uint8_t *magic = memmem(scanning->window, size, RECORD_MAGIC, RECORD_MAGIC_SIZE);
    scanning->effort = excess(scanning->effort, magic ? SECTOR_SIZE : 0);
    scanning->saw_junk |= magic ? !all_zero(scanning->window, (size_t)(magic - scanning->window))
                                : !all_zero(scanning->window, size);
    if (magic)
        return at + (uint64_t)(magic - scanning->window);
    return at + (size < WINDOW_SIZE ? size : size - RECORD_MAGIC_SIZE);
}

/* Without the index, this is all that can be known of a damaged record. */
static void keep_junk(struct scanning *scanning, uint64_t from, uint64_t to)
{
    const struct segment_file *file = scanning->file;
    struct check *check = scanning->check;

    if (scanning->saw_junk && !check->from_index) {
        v1_found(check, CHECK_STORAGE, "%s",
                 fail_cause(v1_read_failed(file->set, file->id, from, -EBADMSG)));
        CHECK_PUSH(check, &check->exhibits, (struct exhibit){file->set, file->id, from, to - from});
    }
    scanning->saw_junk = false;
}

static void scan_file(struct scanning *scanning, uint64_t done, uint64_t total)
{
    const struct segment_file *file = scanning->file;
    uint64_t end = min64(file->length, UINT32_MAX);
    uint64_t explained = 0;

    scanning->effort = EFFORT_FACTOR * (end + RECORD_SIZE_MAX);
    scanning->fd = fileset_open(file->set, file->id, O_RDONLY);
    if (scanning->fd < 0 && !v1_site_is_damage(scanning->check, file->set, scanning->fd))
        v1_check_keep(scanning->check, v1_site_read_error(file->set, file->id, scanning->fd));
    for (uint64_t at = 0; scanning->fd >= 0 && at < end && scanning->effort > 0 &&
                          v1_check_goes_on(scanning->check, done + at, total);) {
        uint32_t size = try_record(scanning, at);
        if (size > 0) {
            keep_junk(scanning, explained, at);
            explained = at + size;
        }
        at = size ? at + size : find_magic(scanning, at + 1);
    }
    keep_junk(scanning, explained, end);
    io_close(&scanning->fd);
}

/* One finding for each segment that is missing or short, and one for each damaged record. */
static void report_bad_chunks(struct check *check)
{
    struct map told = {0};

    for (size_t i = 0; i < check->chunks.count; i++) {
        const struct known_chunk *chunk = &check->chunks.items[i];
        const struct v1_chunk *row = &chunk->row;
        const struct segment_file *file = v1_site_segment(check, row->segment);
        bool whole_file = chunk->fault == -ENOENT || chunk->fault == -ENODATA;
        if (chunk->health != CHUNK_BAD)
            continue;
        if (file)
            CHECK_PUSH(check, &check->exhibits,
                       (struct exhibit){file->set, file->id, row->position, row->stored});
        if (whole_file && map_find(&told, row->segment))
            continue;
        v1_check_keep(check, !whole_file || map_add(&told, row->segment) ? 0 : -ENOMEM);
        int result = v1_read_failed(&check->segments, row->segment, row->position, chunk->fault);
        v1_found(check, CHECK_STORAGE, "%s", fail_cause(result));
    }
    map_clear(&told);
}

static bool is_needed(struct check *check)
{
    for (size_t i = 0; i < check->model.ranges.count; i++) {
        const struct v1_extent *extent = &check->model.ranges.items[i].extent;
        const struct known_chunk *chunk = v1_verify_find(check, (uint64_t)extent->source);
        if (v1_extent_is_staged(extent) || (chunk && chunk->health != CHUNK_BAD))
            continue;
        if (!chunk && check->from_index)
            v1_found(check, CHECK_INDEX, "chunk %" PRId64 " is not in the index", extent->source);
        return true;
    }
    return check->incomplete;
}

/* From the newest segment back: a chunk that has been moved is to stay where it went. */
void v1_scan_segments(struct check *check)
{
    uint64_t total = 0;
    uint64_t done = 0;

    report_bad_chunks(check);
    if (!is_needed(check))
        return;
    struct scanning *scanning = calloc(1, sizeof *scanning);
    if (!scanning) {
        v1_check_keep(check, -ENOMEM);
        return;
    }
    scanning->check = check;
    for (size_t i = 0; i < check->segment_files.count; i++)
        total += check->segment_files.items[i].length;
    for (size_t i = check->segment_files.count; i-- > 0 && !check->error;) {
        scanning->file = &check->segment_files.items[i];
        scan_file(scanning, done, total);
        done += scanning->file->length;
    }
    for (size_t i = 0; i < scanning->fresh.count; i++)
        CHECK_PUSH(check, &check->chunks, scanning->fresh.items[i]);
    LIST_FREE(&scanning->fresh);
    LIST_FREE(&scanning->record);
    map_clear(&scanning->seen);
    free(scanning);
    v1_verify_sort(check);
    v1_verify_data(check, false);
}
