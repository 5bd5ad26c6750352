/*
 * Reading a file's contents, and finding its holes. A read gathers its extents and their pieces
 * under the lock, and makes the bytes without it. If the packer has moved them meanwhile and
 * deleted their old place, the read fails and begins again.
 */
#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/tree/extent.h"
#include "fs/store/tree/operations.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <unistd.h>

#define BATCH 64
#define SEEK_BATCH 1024

struct part {
    struct extent extent;
    size_t first_step, step_count;
    bool withdrawn; /* the writer has deleted its piece, so it may be gone from the storage */
};

struct reading {
    uint64_t ino, at, end;
    uint8_t *out; /* where the byte at `at` goes */
    struct part parts[BATCH];
    size_t count;
    struct steps steps;
    struct byte_list record;
    uint64_t epoch;
};

/* A reader of a segments directory finds a piece where the newest manifest has it, if that has. */
static bool gather_piece(const struct tree *tree, struct view *view, struct part *part,
                         struct steps *steps)
{
    const struct index *index = tree->index;
    struct piece piece;
    struct view latest;
    if (index->latest && view->manifest != index->latest) {
        view_init(&latest, index->pages, index->latest);
        if (piece_find(&latest, part->extent.source, &piece) &&
            chain_gather(&latest, piece.id, steps))
            return true;
        part->withdrawn = !latest.error;
        steps->count = part->first_step;
    }
    return chain_gather(view, part->extent.source, steps);
}

static int gather(struct tree *tree, struct reading *reading, bool first)
{
    struct scope scope;
    struct inode inode;
    int result = scope_enter(tree, reading->ino, &scope, &inode);
    reading->epoch = tree->index->epoch;
    reading->count = reading->steps.count = 0;
    if (result < 0 || !S_ISREG(inode.mode))
        return scope_leave(tree, &scope,
                           result < 0            ? result
                           : S_ISDIR(inode.mode) ? -EISDIR
                                                 : -EINVAL);
    reading->end = clamp64(inode.size, reading->at, reading->end);
    for (uint64_t at = reading->at; reading->count < BATCH; reading->count++) {
        struct part *part = &reading->parts[reading->count];
        *part = (struct part){.first_step = reading->steps.count};
        if (!extent_find(&scope.view, inode.ino, at, reading->end, &part->extent) ||
            (!extent_is_logged(&part->extent) &&
             !gather_piece(tree, &scope.view, part, &reading->steps)))
            break;
        part->step_count = reading->steps.count - part->first_step;
        at = extent_end(&part->extent);
    }
    if (first && reading->steps.count > 0)
        ahead_note_read(&tree->ahead, &scope.view, &inode, reading->at, reading->end,
                        &reading->steps.items[0].chunk);
    return scope_leave(tree, &scope, 0);
}

static int read_part(struct tree *tree, struct reading *reading, const struct part *part)
{
    const struct extent *extent = &part->extent;
    uint32_t offset = 0;
    if (!extent_is_logged(extent)) {
        const struct step *chain = reading->steps.items + part->first_step;
        ahead_note_needed(&tree->ahead, chain, part->step_count);
        return chain_read(tree->chunks, chain, part->step_count, 0, extent->start, reading->out,
                          extent->length);
    }
    struct record_place place = log_place_of(extent->source & ~SOURCE_LOG, extent->start, &offset);
    if (RECORD_HEADER_SIZE + offset + extent->length > place.size)
        return fail(EIO, "an extent reaches past the end of its record in the log");
    int result = log_read(tree->index->log, &place, &reading->record);
    if (result == 0)
        memcpy(reading->out, reading->record.items + RECORD_HEADER_SIZE + offset, extent->length);
    return result;
}

static void advance(struct reading *reading, uint64_t to)
{
    reading->out += to - reading->at;
    reading->at = to;
}

static void skip_hole(struct reading *reading, uint64_t to)
{
    if (to > reading->at)
        memset(reading->out, 0, to - reading->at);
    advance(reading, to);
}

static void note_served(struct tree *tree, const struct step *step, uint64_t length)
{
    ahead_note_served(&tree->ahead, &step->chunk, length * step->piece.size / step->piece.length);
}

static int read_batch(struct tree *tree, struct reading *reading, bool first)
{
    bool withdrawn = false;
    int result = gather(tree, reading, first);
    for (size_t i = 0; result == 0 && i < reading->count; i++) {
        const struct part *part = &reading->parts[i];
        skip_hole(reading, part->extent.offset);
        withdrawn = part->withdrawn;
        if ((result = read_part(tree, reading, part)) < 0)
            break;
        advance(reading, extent_end(&part->extent));
        if (part->step_count > 0)
            note_served(tree, &reading->steps.items[part->first_step + part->step_count - 1],
                        part->extent.length);
    }
    if (result == 0 && reading->count < BATCH)
        skip_hole(reading, reading->end);
    if (result != -EIO && !(result == -ESTALE && tree->refresh))
        return result;
    if (tree->refresh)
        tree->refresh(tree->context);
    if (tree->index->epoch != reading->epoch)
        return 0;
    if (withdrawn || result == -ESTALE)
        return fail(ESTALE, "the store's writer has deleted this data");
    logger_say(tree->logger, LOG_ERR, "cannot read inode %" PRIu64 " at %" PRIu64 ": %s",
               reading->ino, reading->at, fail_cause(result));
    return result;
}

ssize_t tree_read(struct tree *tree, uint64_t ino, uint64_t offset, uint8_t *buffer, size_t size)
{
    struct reading reading;
    if (offset > STORE_FILE_MAX)
        return -EINVAL;
    reading.ino = ino;
    reading.at = offset;
    reading.end = offset + min64(size, SSIZE_MAX);
    reading.out = buffer;
    reading.steps = (struct steps){0};
    reading.record = (struct byte_list){0};
    int result = read_batch(tree, &reading, true);
    while (result == 0 && reading.at < reading.end)
        result = read_batch(tree, &reading, false);
    LIST_FREE(&reading.steps);
    LIST_FREE(&reading.record);
    return result < 0 ? result : (ssize_t)(reading.at - offset);
}

/* Moves `*offset` on, and returns 1 if there is further to go. */
static int seek_some(struct view *view, const struct inode *inode, uint64_t *offset, int whence)
{
    struct extent found;
    if (whence == SEEK_DATA) {
        if (!extent_find(view, inode->ino, *offset, inode->size, &found))
            return -ENXIO;
        *offset = found.offset;
        return 0;
    }
    for (unsigned i = 0; i < SEEK_BATCH; i++) {
        if (!extent_find(view, inode->ino, *offset, inode->size, &found) || found.offset > *offset)
            return 0;
        *offset = extent_end(&found);
    }
    return 1;
}

int64_t tree_seek(struct tree *tree, uint64_t ino, uint64_t offset, int whence)
{
    struct scope scope;
    struct inode inode;
    int result = whence == SEEK_DATA || whence == SEEK_HOLE ? 1 : -EINVAL;
    for (bool first = true; result > 0; first = false) {
        result = scope_enter(tree, ino, &scope, &inode);
        if (result == 0 && !S_ISREG(inode.mode))
            result = S_ISDIR(inode.mode) ? -EISDIR : -EINVAL;
        if (result == 0)
            result = first && offset >= inode.size
                         ? -ENXIO
                         : seek_some(&scope.view, &inode, &offset, whence);
        result = scope_leave(tree, &scope, result);
    }
    return result < 0 ? result : (int64_t)offset;
}
