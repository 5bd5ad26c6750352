/* Appending to the log, syncing it, and reading data back. */
#include "fs/store/log/log.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/base/varint.h"
#include "fs/store/disk/io.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>

#define FIELD_BITS 16 /* an address is a position, a record's data size less 1, and an offset */
#define SMALL_SYNC (32 * KIB)
#define ZEROS_MIN (8 * KIB)
#define ZEROS_MAX (256 * KIB)

void log_init(struct log *log, struct fileset *files, struct stamp *stamp, uint64_t seed)
{
    *log = (struct log){.files = files,
                        .stamp = stamp,
                        .seed = seed,
                        .syncing = PTHREAD_MUTEX_INITIALIZER,
                        .mutex = PTHREAD_MUTEX_INITIALIZER,
                        .current.fd = -1};
}

void log_destroy(struct log *log)
{
    for (size_t i = 0; i < log->unsynced.count; i++)
        io_close(&log->unsynced.items[i].fd);
    io_close(&log->current.fd);
    LIST_FREE(&log->unsynced);
    LIST_FREE(&log->buffer);
}

int log_create(const struct log *log, uint64_t id, struct log_file *file)
{
    *file = (struct log_file){id, .fd = fileset_open(log->files, id, O_WRONLY | O_CREAT | O_EXCL)};
    return file->fd < 0 ? file->fd : 0;
}

int log_switch(struct log *log, struct log_file *file)
{
    pthread_mutex_lock(&log->mutex);
    int result = log->current.id ? LIST_PUSH(&log->unsynced, log->current) : 0;
    if (result == 0) {
        if (log->current.entries) {
            log->previous = log->current.id;
            log->previous_end = log->current.end;
        }
        log->current = *file;
        log->names_unsynced = true;
        log->dirty = true;
        file->fd = -1;
    }
    pthread_mutex_unlock(&log->mutex);
    return result;
}

uint64_t log_next_address(const struct log *log, uint32_t size, uint32_t nth)
{
    uint64_t position = log->current.end + (uint64_t)nth * (RECORD_HEADER_SIZE + LOG_RECORD_DATA);
    uint64_t data_size = min64(size - nth * LOG_RECORD_DATA, LOG_RECORD_DATA);
    return (position << FIELD_BITS | (data_size - 1)) << FIELD_BITS;
}

struct record_place log_place_of(uint64_t file, uint64_t address, uint32_t *offset)
{
    *offset = (uint16_t)address;
    return (struct record_place){file, (uint32_t)(address >> 2 * FIELD_BITS),
                                 RECORD_HEADER_SIZE + 1U + (uint16_t)(address >> FIELD_BITS)};
}

uint64_t log_record_id(uint64_t file, uint64_t position)
{
    return file * UINT64_C(0x9e3779b97f4a7c15) + position;
}

static void add_record(const struct log *log, struct encoder *out, enum record_kind kind,
                       size_t start)
{
    uint8_t *header = out->bytes.items + start;
    if (!out->failed)
        record_seal(log->seed, kind, log_record_id(log->current.id, log->current.end + start),
                    header, header + RECORD_HEADER_SIZE,
                    out->bytes.count - start - RECORD_HEADER_SIZE);
}

static size_t start_record(struct encoder *out)
{
    static const uint8_t blank[RECORD_HEADER_SIZE];
    size_t start = out->bytes.count;
    encode_bytes(out, blank, sizeof blank);
    return start;
}

/* With the mutex. An entry says enough for a replay to tell a torn end from damage. */
static void encode(const struct log *log, struct encoder *out, const struct byte_list *changes,
                   const uint8_t *data, uint32_t size)
{
    for (uint32_t at = 0; at < size; at += LOG_RECORD_DATA) {
        size_t start = start_record(out);
        encode_bytes(out, data + at, min64(size - at, LOG_RECORD_DATA));
        add_record(log, out, RECORD_RAW, start);
    }
    size_t start = start_record(out);
    encode_number(out, log->current.entries);
    encode_number(out, log->current.synced);
    if (log->current.entries == 0) {
        encode_number(out, log->previous);
        encode_number(out, log->previous_end);
    }
    encode_bytes(out, changes->items, changes->count);
    add_record(log, out, RECORD_ENTRY, start);
}

int log_append(struct log *log, const struct byte_list *changes, const uint8_t *data, uint32_t size)
{
    struct log_file *file = &log->current;
    struct encoder out = {.bytes = {log->buffer.items, 0, log->buffer.capacity}};
    pthread_mutex_lock(&log->mutex);
    uint64_t start = file->end;
    encode(log, &out, changes, data, size);
    log->buffer = out.bytes;
    int result = out.failed ? -ENOMEM
                 : start + out.bytes.count > LOG_FILE_MAX
                     ? -ENOSPC
                     : io_write(file->fd, out.bytes.items, out.bytes.count, start);
    if (result == 0) {
        file->end += out.bytes.count;
        file->entries++;
        log->unsynced_bytes += out.bytes.count;
        log->dirty = true;
    } else if (io_truncate(file->fd, start) == 0) {
        /* Or after a power cut, a record of it could pass for that of the next call. */
        file->zeroed = 0;
    }
    pthread_mutex_unlock(&log->mutex);
    return result < 0 ? fail_errno(-result, "cannot write to the log") : 0;
}

/*
 * With the mutex. Syncing a file that has grown costs the disk's filesystem a commit of its own.
 * So where syncs are small and many, the file is grown ahead of them.
 */
static void zero_ahead(struct log_file *file)
{
    static const uint8_t zeros[ZEROS_MAX];
    uint64_t step = clamp64(file->end, ZEROS_MIN, ZEROS_MAX);
    uint64_t from = max64(file->zeroed, file->end);
    if (file->end - file->synced > SMALL_SYNC || from - file->end > step / 8)
        return;
    step -= (from + step) % (4 * KIB);
    if (io_write(file->fd, zeros, step, from) == 0)
        file->zeroed = from + step;
    else
        io_truncate(file->fd, from); /* the last room on the disk has better uses */
}

static int sync_file(struct log *log, const struct log_file *file)
{
    int result = file->end > file->synced ? io_sync(file->fd) : 0;
    if (result == 0)
        return 0;
    char name[FILESET_NAME_MAX];
    fileset_name(log->files, file->id, name);
    return fail_errno(-result, "cannot sync %s", name);
}

/* Files are synced in order, so a file that is known to be synced vouches for those before it. */
static int sync_files(struct log *log)
{
    pthread_mutex_lock(&log->mutex);
    if (log->current.end > log->current.synced)
        zero_ahead(&log->current);
    struct log_file last = log->current;
    struct log_file newest = {0};
    struct log_file *earlier = log->unsynced.items;
    size_t count = log->unsynced.count;
    bool names = log->names_unsynced;
    uint64_t bytes = log->unsynced_bytes;
    log->unsynced.items = NULL;
    log->unsynced.count = log->unsynced.capacity = 0;
    log->names_unsynced = false;
    log->dirty = false;
    pthread_mutex_unlock(&log->mutex);

    int result = 0;
    for (size_t i = 0; i <= count; i++) {
        struct log_file *file = i < count ? &earlier[i] : &last;
        result = result < 0 ? result : sync_file(log, file);
        newest = file->entries ? *file : newest;
        if (i < count)
            io_close(&file->fd);
    }
    free(earlier);
    if (result == 0 && names)
        result = fileset_sync(log->files);
    if (result < 0)
        return result;
    pthread_mutex_lock(&log->mutex);
    if (log->current.id == last.id)
        log->current.synced = last.end;
    log->unsynced_bytes -= bytes;
    pthread_mutex_unlock(&log->mutex);
    if (newest.id)
        stamp_note_log(log->stamp, newest.id, newest.end);
    return 1;
}

int log_sync(struct log *log)
{
    pthread_mutex_lock(&log->syncing);
    int result = log->sync_error;
    if (result < 0)
        result = fail_errno(-result, "an earlier sync of the log has failed");
    else if (log->dirty && (result = sync_files(log)) < 0)
        log->sync_error = result;
    pthread_mutex_unlock(&log->syncing);
    return result;
}

int log_read(const struct log *log, const struct record_place *place, struct byte_list *record)
{
    struct record_header header;
    char name[FILESET_NAME_MAX];
    int result = LIST_RESERVE(record, place->size);
    if (result == 0)
        result = fileset_read(log->files, place->file, record->items, place->size, place->position,
                              false);
    if (result == 0 && record_verify(log->seed, record->items, place->size, &header) &&
        header.kind == RECORD_RAW && header.size == place->size &&
        header.id == log_record_id(place->file, place->position))
        return 0;
    fileset_name(log->files, place->file, name);
    return fileset_read_failed(name, place->position, result < 0 ? result : -EBADMSG);
}
