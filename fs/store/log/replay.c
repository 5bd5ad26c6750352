/*
 * A power cut may leave any of the unsynced end of the log missing, and the replay then stops at
 * the first call that is not whole. The same gap in a part that had been synced is damage. What had
 * been synced is known from the stamp, and from later entries, which each say it.
 */
#include "fs/store/log/replay.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/base/varint.h"
#include "fs/store/disk/io.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>

struct entry {
    uint64_t number, synced, previous, previous_end;
    uint64_t end;
    bool data_is_sound; /* all between the entry before it and this one */
    struct decoder changes;
};

struct scan {
    uint64_t id;
    struct byte_list bytes;
    struct LIST_OF(struct entry) entries;
};

/* What the files after one say of it, without their bytes. */
struct summary {
    uint64_t id, synced;
    uint64_t previous, previous_end;
    bool has_first_entry;
};

static int load(const struct log *log, struct scan *scan)
{
    int fd = fileset_open(log->files, scan->id, O_RDONLY);
    if (fd < 0)
        return fd;
    int64_t length = io_size(fd);
    size_t size = length < 0 ? 0 : min64((uint64_t)length, LOG_FILE_MAX);
    int result = length < 0 ? (int)length : LIST_RESERVE(&scan->bytes, size + 1);
    ssize_t got = result < 0 ? result : io_read(fd, scan->bytes.items, size, 0);
    if (result == 0 && got == -EIO) { /* a bad sector is damage like any other */
        memset(scan->bytes.items, 0, size);
        for (size_t at = 0; at < size; at += 4 * KIB)
            io_read(fd, scan->bytes.items + at, min64(4 * KIB, size - at), at);
        got = (ssize_t)size;
    }
    io_close(&fd);
    scan->bytes.count = got < 0 ? 0 : (size_t)got;
    return got < 0 ? fail_errno((int)-got, "cannot read the log") : 0;
}

static int add_entry(struct scan *scan, size_t at, uint32_t size, bool data_is_sound)
{
    struct entry entry = {.end = at + size, .data_is_sound = data_is_sound};
    struct decoder *in = &entry.changes;
    *in = decoder_of(scan->bytes.items + at + RECORD_HEADER_SIZE, size - RECORD_HEADER_SIZE);
    entry.number = decode_number(in);
    entry.synced = decode_number(in);
    if (entry.number == 0) {
        entry.previous = decode_number(in);
        entry.previous_end = decode_number(in);
    }
    return in->failed ? 0 : LIST_PUSH(&scan->entries, entry);
}

/* Finds every sound entry, also beyond a gap. */
static int scan_file(const struct log *log, uint64_t id, struct scan *scan)
{
    scan->id = id;
    scan->entries.count = 0;
    int result = load(log, scan);
    const uint8_t *bytes = scan->bytes.items;
    size_t size = scan->bytes.count;
    bool sound = true;
    for (size_t at = 0; result == 0 && at + RECORD_HEADER_SIZE < size;) {
        struct record_header header;
        if (record_parse(bytes + at, &header) && header.id == log_record_id(id, at) &&
            record_verify(log->seed, bytes + at, size - at, &header)) {
            if (header.kind == RECORD_ENTRY) {
                result = add_entry(scan, at, header.size, sound);
                sound = true;
            }
            at += header.size;
        } else {
            const uint8_t *next =
                memmem(bytes + at + 1, size - at - 1, RECORD_PREFIX, RECORD_PREFIX_SIZE);
            at = next ? (size_t)(next - bytes) : size;
            sound = false;
        }
    }
    return result;
}

static struct summary summarize(const struct log *log, const struct scan *scan)
{
    const struct stamp_marks *marks = &log->stamp->marks;
    struct summary summary = {.id = scan->id, .synced = marks->log == scan->id ? marks->synced : 0};
    for (size_t i = 0; i < scan->entries.count; i++) {
        const struct entry *entry = &scan->entries.items[i];
        summary.synced = max64(summary.synced, entry->synced);
        if (entry->number == 0)
            summary = (struct summary){scan->id, summary.synced, entry->previous,
                                       entry->previous_end, true};
    }
    return summary;
}

/* A file that has been synced vouches for the whole of the one that it follows. */
static void pass_back(struct summary *summaries, size_t count)
{
    for (size_t later = count; later-- > 0;)
        for (size_t i = 0; i < later && summaries[later].synced; i++)
            if (summaries[i].id == summaries[later].previous)
                summaries[i].synced = summaries[later].previous_end;
}

static int report(const struct log *log, const struct replay *replay, uint64_t id, const char *what)
{
    char name[FILESET_NAME_MAX];
    fileset_name(log->files, id, name);
    int result = fail(EUCLEAN, "the log %s %s", name, what);
    if (!replay->salvage)
        return result;
    if (replay->damaged)
        replay->damaged(replay->context, fail_cause(result));
    return 0;
}

/* Damaged data is no reason to stop: only a read of that data has to fail. */
static int apply_file(struct log *log, struct replay *replay, const struct scan *scan,
                      uint64_t synced)
{
    uint64_t end = 0;
    uint64_t number = 0;
    int result = 0;
    for (size_t i = 0; result == 0 && i < scan->entries.count; i++) {
        const struct entry *entry = &scan->entries.items[i];
        if (end >= synced && (entry->number != number || !entry->data_is_sound))
            break;
        if (entry->number != number)
            result = report(log, replay, scan->id, "is damaged, and has lost changes");
        if (result == 0)
            result = replay->apply(replay->context, scan->id, entry->end, entry->changes.at,
                                   (size_t)(entry->changes.end - entry->changes.at));
        number = entry->number + 1;
        end = entry->end;
    }
    if (result == 0 && end < synced)
        result = report(log, replay, scan->id, "is damaged or cut short, and has lost changes");
    if (end > 0) {
        log->previous = scan->id;
        log->previous_end = end;
    }
    return result < 0 ? result : LIST_PUSH(end > 0 ? &replay->used : &replay->unused, scan->id);
}

static bool follows(const struct log *log, const struct replay *replay, const struct summary *file)
{
    return file->has_first_entry && file->previous == log->previous &&
           (file->previous == replay->after || file->previous_end == log->previous_end);
}

static int replay_files(struct log *log, struct replay *replay, struct summary *summaries,
                        size_t count)
{
    struct scan scan = {0};
    int result = 0;
    for (size_t i = 0; result == 0 && i < count; i++) {
        result = scan_file(log, summaries[i].id, &scan);
        summaries[i] = summarize(log, &scan);
    }
    pass_back(summaries, count);
    for (size_t i = 0; result == 0 && i < count; i++) {
        const struct summary *file = &summaries[i];
        if (!follows(log, replay, file) && !file->synced) {
            result = LIST_PUSH(&replay->unused, file->id);
            continue;
        }
        if (file->has_first_entry && !follows(log, replay, file))
            result = report(log, replay, file->id, "follows changes that are missing");
        if (result == 0 && scan.id != file->id)
            result = scan_file(log, file->id, &scan);
        if (result == 0)
            result = apply_file(log, replay, &scan, file->synced);
    }
    LIST_FREE(&scan.bytes);
    LIST_FREE(&scan.entries);
    return result;
}

int log_replay(struct log *log, struct replay *replay)
{
    struct LIST_OF(struct summary) files = {0};
    struct id_list ids = {0};
    uint64_t stamped = log->stamp->marks.log;
    bool has_stamped = stamped <= replay->after;
    int result = fileset_list(log->files, &ids);
    log->previous = replay->after;
    replay->any_file = ids.count > 0;
    for (size_t i = 0; result == 0 && i < ids.count; i++) {
        has_stamped |= ids.items[i] == stamped;
        if (ids.items[i] > replay->after)
            result = LIST_PUSH(&files, (struct summary){.id = ids.items[i]});
    }
    if (result == 0)
        result = replay_files(log, replay, files.items, files.count);
    if (result == 0 && !has_stamped)
        result = report(log, replay, stamped, "is missing");
    LIST_FREE(&files);
    LIST_FREE(&ids);
    return result;
}
