/*
 * A file is read first, and its rows are looked up afterwards. Records only ever leave a file, so
 * whatever is in use by then must have been there, and one that has been retired does not count.
 */
#include "fs/store/check/scrub.h"

#include "codec/bytes.h"
#include "fs/store/base/fail.h"
#include "fs/store/check/copy.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"
#include "fs/store/segment/remote_dir.h"
#include "fs/store/segment/remote_head.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <xxhash.h>

#define MARK_NUMBERS 9
#define MARK_SIZE (MARK_NUMBERS * sizeof(uint64_t))
#define TRIES 2 /* a log may be renamed between two looks, and another thread may be mending */

/* ---- The mark ---- */

static void list_numbers(struct scrub_mark *mark, uint64_t *numbers[MARK_NUMBERS])
{
    struct store_scrub *found = &mark->found;
    uint64_t *const all[MARK_NUMBERS] = {
        &mark->ended_at,       &mark->position,    &found->files_checked,
        &found->bytes_checked, &found->healed,     &found->healable,
        &found->lost_chunks,   &found->lost_pages, &found->unreachable,
    };
    memcpy(numbers, all, sizeof all);
}

struct scrub_mark scrub_read_mark(const struct parts *parts)
{
    struct scrub_mark mark = {0};
    uint64_t *numbers[MARK_NUMBERS];
    uint8_t bytes[MARK_SIZE + sizeof(uint64_t)];
    int fd = parts->dir < 0 ? -1 : io_open(parts->dir, SCRUB_NAME, O_RDONLY);
    bool sound =
        fd >= 0 && io_read_exact(fd, bytes, sizeof bytes, 0) == 0 &&
        get_le64(bytes + MARK_SIZE) == XXH3_64bits_withSeed(bytes, MARK_SIZE, parts->log.seed);
    io_close(&fd);
    list_numbers(&mark, numbers);
    for (size_t i = 0; sound && i < MARK_NUMBERS; i++)
        *numbers[i] = get_le64(bytes + i * sizeof(uint64_t));
    return mark;
}

/* An attempt, and not synced: without it the next scrub only begins again. */
static void write_mark(const struct parts *parts, struct scrub_mark *mark)
{
    uint64_t *numbers[MARK_NUMBERS];
    uint8_t bytes[MARK_SIZE + sizeof(uint64_t)];
    list_numbers(mark, numbers);
    for (size_t i = 0; i < MARK_NUMBERS; i++)
        put_le64(bytes + i * sizeof(uint64_t), *numbers[i]);
    put_le64(bytes + MARK_SIZE, XXH3_64bits_withSeed(bytes, MARK_SIZE, parts->log.seed));
    int fd = io_open(parts->dir, SCRUB_NAME, O_WRONLY | O_CREAT);
    if (fd >= 0)
        io_write(fd, bytes, sizeof bytes, 0);
    io_close(&fd);
}

/* ---- One file ---- */

struct scrub {
    struct parts *parts;
    struct work *work;
    struct store_scrub *found;
    struct copy copy;

    /* The file at hand, as the newest manifest has it. */
    struct sealed *files;
    uint64_t id;
    struct segment segment;
    struct catalog_file catalog;
    struct LIST_OF(struct record_ref) records; /* in use, and not yet found sound */
};

static void read_newest(struct scrub *scrub, struct view *view)
{
    struct index *index = &scrub->parts->index;
    index_read(index, view);
    view_init(view, index->pages, index->latest ? index->latest : index->manifest);
}

static void list_chunks(struct scrub *scrub, struct view *view)
{
    struct id_list members = {0};
    struct chunk chunk;
    members_load(view, TABLE_SEGMENTS, scrub->id, &members);
    for (size_t i = 0; i < members.count; i++)
        if (chunk_find(view, members.items[i], &chunk) && chunk.segment == scrub->id)
            view_keep(view, LIST_PUSH(&scrub->records, chunk_ref_of(&chunk).record));
    LIST_FREE(&members);
}

static void list_pages(struct scrub *scrub, struct view *view)
{
    const struct manifest *manifest = view->manifest;
    struct cursor cursor;
    for (size_t i = 0; i < manifest->table_pages.count; i++) {
        const struct page_place *page = &manifest->table_pages.items[i];
        if (page->place.file == scrub->id)
            view_keep(view, LIST_PUSH(&scrub->records,
                                      ((struct record_ref){page->place, .id = page->id})));
    }
    cursor_open(&cursor, view, TABLE_PAGES, KEY(0));
    while (cursor_next(&cursor)) {
        const uint64_t *row = cursor.row.values;
        const struct record_ref ref = {
            {row[PAGE_FILE], (uint32_t)row[PAGE_POSITION], (uint32_t)row[PAGE_SIZE]},
            .id = row[PAGE_ID]};
        if (ref.place.file == scrub->id)
            view_keep(view, LIST_PUSH(&scrub->records, ref));
    }
    cursor_close(&cursor);
}

/* Returns 1 if the store still uses the file. */
static int look_up(struct scrub *scrub, bool with_records)
{
    struct view view;
    read_newest(scrub, &view);
    const struct catalog_file *file = manifest_file(view.manifest, scrub->id);
    bool is_catalog = scrub->files->kind == SEALED_CATALOG;
    bool is_used = is_catalog ? file != NULL : segment_find(&view, scrub->id, &scrub->segment);
    if (file)
        scrub->catalog = *file;
    if (with_records) {
        scrub->records.count = 0;
        (is_catalog ? list_pages : list_chunks)(scrub, &view);
    }
    return index_done(&scrub->parts->index, &view, is_used);
}

static void strike_found(struct scrub *scrub)
{
    size_t kept = 0;
    for (size_t i = 0; i < scrub->records.count; i++)
        if (!copy_has(&scrub->copy, &scrub->records.items[i]))
            scrub->records.items[kept++] = scrub->records.items[i];
    scrub->records.count = kept;
}

/* These return 1 for damage, and leave in `records` what no copy has. */

static int read_segment(struct scrub *scrub)
{
    bool is_there = false;
    bool is_damaged = false;
    for (unsigned turn = 0; turn < (is_there ? 1 : TRIES) * COPY_PLACES; turn++) {
        int result = copy_load(scrub->files, scrub->id, turn % COPY_PLACES, &scrub->copy);
        if (result == -ENOENT)
            continue;
        if (result < 0 || (!is_there && (result = look_up(scrub, true)) <= 0))
            return result;
        is_there = true;
        scrub->found->bytes_checked += scrub->copy.image.count;
        strike_found(scrub);
        if (scrub->records.count == 0)
            return is_damaged || !copy_fits_segment(&scrub->copy, &scrub->segment);
        is_damaged = true;
    }
    return is_there ? 1 : look_up(scrub, true);
}

static int read_catalog(struct scrub *scrub)
{
    bool is_damaged = false;
    int result = look_up(scrub, false);
    unsigned first = scrub->parts->dir < 0;
    for (unsigned nth = first; result > 0 && nth < SEALED_PLACES; nth++) {
        int loaded = copy_load_catalog(scrub->files, scrub->id, nth, &scrub->copy);
        if (loaded < 0 && loaded != -ENOENT)
            return loaded;
        bool has_all = copy_has_catalog(&scrub->copy, &scrub->catalog);
        scrub->found->bytes_checked += scrub->copy.image.count;
        if (!has_all && nth == first)
            result = look_up(scrub, true);
        strike_found(scrub);
        is_damaged |= !has_all || scrub->copy.parity.bad > 0;
    }
    return result <= 0 || !is_damaged ? (result < 0 ? result : 0) : look_up(scrub, false);
}

/* Returns 1 if the file is in use still. */
static int mend(struct scrub *scrub)
{
    int result = 1;
    for (int i = 0; scrub->work && result > 0 && i < TRIES; i++) {
        sealed_note_damage(scrub->files, scrub->id, NULL);
        result = work_mend(scrub->work);
        result = result < 0 ? result : look_up(scrub, false);
    }
    if (result >= 0)
        return result;
    logger_say(&scrub->parts->logger, LOG_WARNING, "cannot mend: %s", fail_cause(result));
    return 1;
}

static int scrub_file(struct scrub *scrub)
{
    const struct parts *parts = scrub->parts;
    struct store_scrub *found = scrub->found;
    bool is_catalog = scrub->files->kind == SEALED_CATALOG;
    char name[FILESET_NAME_MAX];
    scrub->records.count = 0;
    int result = is_catalog ? read_catalog(scrub) : read_segment(scrub);
    fileset_name(scrub->files->places[0], scrub->id, name);
    if (result < 0 && !io_is_shortage(result)) {
        bool is_away = result != -EIO || parts->remote;
        logger_say(&parts->logger, LOG_ERR, "cannot scrub %s: %s", name, fail_cause(result));
        *(is_away ? &found->unreachable : &found->lost_pages) += 1;
        return 0;
    }
    found->files_checked += result >= 0;
    if (result <= 0)
        return result;
    if (scrub->records.count == 0) {
        sealed_note_damage(scrub->files, scrub->id, fail_cause(fail(EIO, "%s is damaged", name)));
        *(mend(scrub) ? &found->healable : &found->healed) += 1;
        return 0;
    }
    logger_say(&parts->logger, LOG_ERR,
               "%s has lost %zu of its records; 'bwtfs fsck' names the files that they belong to",
               name, scrub->records.count);
    *(is_catalog ? &found->lost_pages : &found->lost_chunks) += scrub->records.count;
    mend(scrub); /* what is sound must not stay in a file whose parity is used up */
    return 0;
}

/* ---- All files ---- */

/* Goes to the first file after `position`; its id is 0 if there is none. */
static int find_next(struct scrub *scrub, uint64_t position, uint64_t *total)
{
    struct parts *parts = scrub->parts;
    struct cursor cursor;
    struct view view;
    read_newest(scrub, &view);
    const struct manifest *manifest = view.manifest;
    cursor_open(&cursor, &view, TABLE_SEGMENTS, KEY(position + 1));
    scrub->id = cursor_next(&cursor) ? cursor.row.values[SEGMENT_ID] : 0;
    scrub->files = &parts->segments;
    cursor_close(&cursor);
    *total = manifest->accounts.segment_bytes + manifest->accounts.parity_bytes;
    for (size_t i = 0; i < manifest->files.count; i++) {
        const struct catalog_file *file = &manifest->files.items[i];
        *total += 2 * parity_file_size(file->size, (unsigned)manifest->parity);
        if (file->id > position && (!scrub->id || file->id < scrub->id)) {
            scrub->id = file->id;
            scrub->files = &parts->catalog;
        }
    }
    return index_done(&parts->index, &view, 0);
}

/* What is written from now on is left to the next scrub, so that this one ends. */
static uint64_t last_file(struct scrub *scrub)
{
    struct view view;
    read_newest(scrub, &view);
    uint64_t last = view.manifest->id;
    index_done(&scrub->parts->index, &view, 0);
    /* A reader of format 1 has its later files in memory alone. */
    return scrub->parts->catalog.in_memory ? FILE_ID_FIRST : last;
}

static void scrub_markers(struct scrub *scrub)
{
    const struct parts *parts = scrub->parts;
    struct marker own;
    struct marker copy;
    int copied = marker_read(parts->segment_files.dir, MARKER_COPY_NAME, &copy);
    bool own_is_sound = marker_read(parts->dir, MARKER_NAME, &own) == 0;
    if (own_is_sound && copied != -EUCLEAN && copied != -EIO)
        return;
    logger_say(&parts->logger, LOG_WARNING, "the marker " MARKER_NAME " or its copy is damaged");
    bool is_mended =
        scrub->work && marker_keep_copy(parts->segment_files.dir, &parts->marker) == 0 &&
        (own_is_sound || (marker_write(parts->dir, MARKER_NEW_NAME, &parts->marker) == 0 &&
                          marker_publish(parts->dir) == 0));
    *(is_mended ? &scrub->found->healed : &scrub->found->healable) += 1;
}

/* A head has no parity. Its catalog file is written anew, and is then published with a new one. */
static void scrub_head(struct scrub *scrub)
{
    struct parts *parts = scrub->parts;
    char name[REMOTE_NAME_MAX];
    struct remote_ledger ledger = {0};
    struct remote_head head = {0};
    (void)remote_ledger_read(parts->dir, &parts->marker, &ledger);
    LIST_FREE(&ledger.entries);
    int result = ledger.head.id && ledger.head.kind == REMOTE_HEAD
                     ? remote_head_read(remote_directory(parts->remote)->fd, ledger.head, &head)
                     : 0;
    remote_head_free(&head);
    if (result != -EUCLEAN)
        return;
    logger_say(&parts->logger, LOG_WARNING, "%s is damaged", remote_name_text(ledger.head, name));
    scrub->files = &parts->catalog;
    scrub->id = ledger.head.id;
    *(mend(scrub) ? &scrub->found->healable : &scrub->found->healed) += 1;
}

int scrub_run(struct parts *parts, struct work *work, struct scrub_mark *mark,
              store_progress_fn *progress, void *context)
{
    struct scrub scrub = {parts, work, .found = &mark->found};
    uint64_t last = last_file(&scrub);
    uint64_t total = 0;
    int result = 0;
    if (!mark->position)
        mark->found = (struct store_scrub){0};
    mark->found.resumed = mark->position != 0;
    while ((result = find_next(&scrub, mark->position, &total)) == 0 && scrub.id &&
           scrub.id <= last) {
        if (progress && !progress(context, min64(mark->found.bytes_checked, total), total))
            result = fail(EINTR, "interrupted");
        if (result < 0 || (result = scrub_file(&scrub)) < 0)
            break;
        mark->position = scrub.id;
        if (work)
            write_mark(parts, mark);
    }
    if (result == 0 && parts->dir >= 0)
        scrub_markers(&scrub);
    if (result == 0 && parts->dir >= 0 && parts->remote)
        scrub_head(&scrub);
    if (result == 0) {
        mark->position = 0;
        mark->ended_at = mark->found.unreachable ? mark->ended_at : (uint64_t)wall_time().tv_sec;
    }
    if (result == 0 && work)
        write_mark(parts, mark);
    LIST_FREE(&scrub.copy.image);
    LIST_FREE(&scrub.records);
    return result;
}
