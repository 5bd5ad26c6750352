/* Format 1's inodes, names and attributes as rows of format 2. Numbers and slots stay the same. */
#include "fs/store/format1/transfer.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/tree/entry.h"
#include "fs/store/tree/xattr.h"

#include <inttypes.h>

/* Past the numbers that a crash took away, so that no old file handle leads to a new file. */
#define CRASH_GAP ((uint64_t)1 << 20)
#define REPORT_MS 2000

/* The names come in order of directory, so they are read in step with the inodes. */
struct names {
    struct v1_entry next;
    bool has_next;
    uint64_t hashes[ENTRIES_UNHASHED_MAX][KEYS_MAX]; /* until it is known whether they are needed */
};

bool v1_transfer_step(struct v1_transfer *transfer, uint64_t steps)
{
    draft_breathe(&transfer->draft);
    transfer->steps += steps;
    if (transfer->activity && now_ms() >= transfer->reported_at + REPORT_MS) {
        logger_say(transfer->logger, LOG_NOTICE, "%s: %" PRIu64 "%%", transfer->activity,
                   min64(99, transfer->steps * 100 / max64(1, transfer->all_steps)));
        transfer->reported_at = now_ms();
    }
    return !transfer->draft.view.error;
}

static void put_numbers(struct v1_transfer *transfer, enum table table, const uint64_t *values)
{
    draft_put(&transfer->draft, table, &(struct row){.values = values});
}

static void put_inode(struct v1_transfer *transfer, const struct inode *inode)
{
    uint64_t row[INODE_COLUMNS];

    inode_to_row(inode, row);
    put_numbers(transfer, TABLE_INODES, row);
}

static void put_entry(struct v1_transfer *transfer, struct names *names, struct inode *dir)
{
    const struct v1_entry *old = &names->next;
    struct entry entry = {old->dir, old->slot, old->ino, old->type, ""};
    const uint64_t *hash = KEY(old->dir, entry_hash(transfer->seed, old->name), old->slot);
    uint64_t values[NAME_COLUMNS];

    memcpy(entry.name, old->name, sizeof entry.name);
    struct row row = entry_to_row(&entry, values);
    draft_put(&transfer->draft, TABLE_NAMES, &row);
    if (dir->size == ENTRIES_UNHASHED_MAX) {
        dir->flags |= INODE_HASHED;
        for (size_t i = 0; i < ENTRIES_UNHASHED_MAX; i++)
            put_numbers(transfer, TABLE_HASHES, names->hashes[i]);
    }
    if (dir->flags & INODE_HASHED)
        put_numbers(transfer, TABLE_HASHES, hash);
    else
        memcpy(names->hashes[dir->size], hash, sizeof names->hashes[0]);
    dir->size++;
    dir->device = old->slot;
}

static void put_entries(struct v1_transfer *transfer, struct names *names, struct inode *dir)
{
    dir->size = dir->device = 0;
    while (names->has_next && names->next.dir == dir->ino) {
        if (names->next.slot <= dir->device || names->next.slot >= SLOT_LIMIT / 2)
            v1_reader_damaged(transfer->reader, "bad name in directory", dir->ino);
        put_entry(transfer, names, dir);
        draft_breathe(&transfer->draft);
        names->has_next = v1_next_entry(transfer->reader, &names->next);
    }
}

/* Format 1 has no time of birth, and 0 stands for that. */
static struct inode inode_of(const struct v1_inode *old)
{
    return (struct inode){
        .ino = old->ino,
        .parent = old->parent,
        .slot = old->ino == STORE_ROOT ? 0 : old->ino,
        .mode = old->mode,
        .uid = old->uid,
        .gid = old->gid,
        .links = old->links,
        .size = old->size,
        .device = old->rdev,
        .atime = old->atime,
        .mtime = old->mtime,
        .ctime = old->ctime,
    };
}

static void put_inodes(struct v1_transfer *transfer, struct totals *totals)
{
    struct names names;
    struct v1_inode old;
    uint64_t last = 0;

    names.has_next = v1_next_entry(transfer->reader, &names.next);
    while (v1_transfer_step(transfer, 1) && v1_next_inode(transfer->reader, &old)) {
        struct inode inode = inode_of(&old);
        if (old.ino <= last || old.ino >= v1_reader_state(transfer->reader)->next_ino ||
            old.parent >= INO_LIMIT || (!last && (old.ino != STORE_ROOT || !S_ISDIR(old.mode))))
            v1_reader_damaged(transfer->reader, "bad inode", last ? old.ino : STORE_ROOT);
        last = old.ino;
        if (S_ISDIR(inode.mode))
            put_entries(transfer, &names, &inode);
        if (inode.links == 0)
            put_numbers(transfer, TABLE_ORPHANS, KEY(inode.ino));
        put_inode(transfer, &inode);
        totals_count(totals, &inode, 1);
    }
    if (transfer->draft.view.error)
        return;
    if (!last)
        v1_reader_damaged(transfer->reader, "bad inode", STORE_ROOT);
    if (names.has_next)
        v1_reader_damaged(transfer->reader, "names in what is no directory:", names.next.dir);
}

/*
 * An inode's slot is its number wherever that was free, and this corrects the rest. It also makes
 * sure that no name leads to an inode that a writer would delete as nameless.
 */
static void correct_slots(struct v1_transfer *transfer)
{
    struct view *view = &transfer->draft.view;
    struct v1_entry entry;
    struct inode inode;

    while (!view->error && v1_next_entry(transfer->reader, &entry)) {
        uint64_t orphan[ORPHAN_COLUMNS];
        if (view_get(view, TABLE_ORPHANS, KEY(entry.ino), orphan))
            v1_reader_damaged(transfer->reader, "a name leads to the deleted inode", entry.ino);
        if (entry.slot != entry.ino && inode_load(view, entry.ino, &inode) == 0 &&
            inode.parent == entry.dir) {
            inode.slot = entry.slot;
            put_inode(transfer, &inode);
            draft_breathe(&transfer->draft);
        }
    }
}

static void put_xattrs(struct v1_transfer *transfer)
{
    struct view *view = &transfer->draft.view;
    struct encoder blob = {0};
    struct v1_xattr xattr;

    while (!view->error && v1_next_xattr(transfer->reader, &xattr)) {
        const uint64_t *key = KEY(xattr.ino, xattr_hash(transfer->seed, xattr.name));
        uint64_t twin[XATTR_COLUMNS];
        if (view_get(view, TABLE_XATTRS, key, twin))
            view_keep(view,
                      fail(EEXIST, "two attributes of inode %" PRIu64 " have one hash", key[0]));
        blob.bytes.count = 0;
        encode_bytes(&blob, xattr.name, strlen(xattr.name) + 1);
        encode_bytes(&blob, xattr.value, xattr.size);
        view_keep(view, blob.failed ? -ENOMEM : 0);
        draft_put(&transfer->draft, TABLE_XATTRS,
                  &(struct row){key, blob.bytes.items, (uint32_t)blob.bytes.count});
        draft_breathe(&transfer->draft);
    }
    LIST_FREE(&blob.bytes);
}

void v1_transfer_tree(struct v1_transfer *transfer)
{
    const struct v1_state *state = v1_reader_state(transfer->reader);
    struct totals totals = {state->next_ino + (state->clean ? 0 : CRASH_GAP), .next_snapshot = 1};
    uint64_t row[TOTAL_COLUMNS];

    if (totals.next_ino >= SLOT_LIMIT / 2)
        view_keep(&transfer->draft.view,
                  fail(EOVERFLOW, "the store has higher inode numbers than format 2 can hold"));
    put_inodes(transfer, &totals);
    correct_slots(transfer);
    put_xattrs(transfer);
    totals_to_row(&totals, row);
    put_numbers(transfer, TABLE_TOTALS, row);
}
