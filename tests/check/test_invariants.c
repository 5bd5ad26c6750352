/* Each rule of the index is broken in turn, under right checksums; fsck must name and mend it. */
#include "fs/store/tree/acl.h"
#include "fs/store/tree/xattr.h"
#include "tests/check/craft.h"
#include "tests/check/quick.h"

#define NOTE "docs/note000000"
#define NOTES (ENTRIES_UNHASHED_MAX + 10)
#define ALL SIZE_MAX

/* In place of a column. */
enum {
    DELETE = COLUMNS_MAX,
    BLOB,
};

static const struct breach {
    const char *finding;
    enum table table;
    bool copies;      /* the old row stays too */
    const char *path; /* whose name, rows, first piece or chunk it changes; NULL for the table's */
    unsigned column;
    uint64_t value;
    const char *text;    /* a path whose inode is the value, or the blob */
    size_t nth;          /* of those rows, or ALL */
    const char *kept_as; /* where the bytes of /docs/note000000 must be afterwards */
} breaches[] = {
#define LIKE(finding, table, name, ...)                                                            \
    {                                                                                              \
        finding, TABLE_##table, .path = (name), .column = __VA_ARGS__                              \
    }
    LIKE("has no name -> /lost+found/#9", NAMES, NOTE, DELETE, .kept_as = "/lost+found/#9"),
    LIKE("-> /lost+found/#3", NAMES, "docs", DELETE, .kept_as = "/lost+found/#3/note000000"),
    LIKE("inside itself", NAMES, "docs", NAME_DIR, .text = "docs/inner",
         .kept_as = "/lost+found/#3/note000000"),
    LIKE("not in a directory", NAMES, NOTE, NAME_DIR, .text = "big", .kept_as = "/lost+found/#9"),
    LIKE("makes no sense", NAMES, NOTE, BLOB, .text = "a/b", .kept_as = "/lost+found/#9"),
    LIKE("another file has it", NAMES, NOTE, BLOB, .text = "note000001",
         .kept_as = "/lost+found/#9"),
    LIKE("its directory has another", NAMES, "docs/inner", NAME_DIR, 1, .copies = true),
    LIKE("/docs/note000000: its name gives the wrong", NAMES, NOTE, NAME_TYPE, 4),
    LIKE("/docs: the hashes", HASHES, "docs", DELETE),
    LIKE("/docs: the hashes", HASHES, "docs", HASH_SLOT, 9000),
    LIKE("/: the hashes", HASHES, "docs", HASH_DIR, 1, .copies = true),
    LIKE("/docs: the hashes", INODES, "docs", INODE_FLAGS, 0),
    LIKE("/docs/note000000: its size, mode, owner and times", INODES, NOTE, DELETE,
         .kept_as = "/docs/note000000.damaged"),
    LIKE("/docs/note000000: its size, mode, owner and times", INODES, NOTE, INODE_MTIME_NS,
         NANOSECONDS, .kept_as = "/docs/note000000.damaged"),
    LIKE("/docs: its size, mode, owner and times", INODES, "docs", DELETE),
    LIKE("/docs/fifo: the name is dropped", INODES, "docs/fifo", DELETE),
    LIKE("its row makes no sense", INODES, "docs/fifo", INODE_MODE, 0),
    LIKE("/: its size, mode, owner and times are lost", INODES, "", DELETE),
    LIKE("/: its size, mode, owner and times are lost", INODES, "", INODE_MODE, S_IFREG),
    LIKE("/big: its link count is 1, not 2", INODES, "big", INODE_LINKS, 1),
    LIKE("its link count is 0, not 1", INODES, NOTE, INODE_LINKS, 0),
    LIKE("/: its link count is 9, not 3", INODES, "", INODE_LINKS, 9),
    LIKE("/docs/inner: its ..", INODES, "docs/inner", INODE_PARENT, 1),
    LIKE("/docs/inner: it gives the wrong slot", INODES, "docs/inner", INODE_SLOT, 1),
    LIKE("/docs/inner: it should have 7 names", INODES, "docs/inner", INODE_SIZE, 7),
    LIKE("/docs: its next slot", INODES, "docs", INODE_DEVICE, 1),
    LIKE("data beyond its end", INODES, NOTE, INODE_SIZE, 3, .kept_as = "/docs/note000000.damaged"),
    LIKE("/docs/link: the symlink has", INODES, "docs/link", INODE_SIZE, 1),
    LIKE("/docs/link: the symlink's target", XATTRS, "docs/link", DELETE),
    LIKE("the attribute 'user.tag' makes no sense", XATTRS, NOTE, XATTR_HASH, 5),
    LIKE("the attribute '?' makes no sense", XATTRS, NOTE, BLOB, .text = "no value"),
    LIKE("#9000: the attribute 'user.tag' is of a lost", XATTRS, NOTE, XATTR_INO, 9000),
    LIKE("/big: two extents", EXTENTS, "big", EXTENT_OFFSET, 5, .nth = 1),
    LIKE("/big: bytes 0 to 65535", EXTENTS, "big", EXTENT_START, 9),
    LIKE("/big: bytes 0 to 65535", EXTENTS, "big", EXTENT_SOURCE, 9000),
    LIKE("/big: bytes 0 to 65535", EXTENTS, "big", EXTENT_LENGTH, UINT64_MAX),
    LIKE("/big: it has an extent that", EXTENTS, "big", EXTENT_LENGTH, CHUNK),
    LIKE("no regular file", EXTENTS, "docs/sparse", EXTENT_INO, .text = "docs/fifo"),
    LIKE("-> /lost+found/chunk-", EXTENTS, "recent", DELETE),
    LIKE("the number of files as 1", TOTALS, NULL, TOTAL_FILES, 1),
    LIKE("the number of inodes as 1", TOTALS, NULL, TOTAL_INODES, 1),
    LIKE("the number of directories as 1", TOTALS, NULL, TOTAL_DIRECTORIES, 1),
    LIKE("the number of bytes as 1", TOTALS, NULL, TOTAL_CONTENT, 1),
    LIKE("the next inode number", TOTALS, NULL, TOTAL_NEXT_INO, 2),
    LIKE("the next snapshot number", TOTALS, NULL, TOTAL_NEXT_SNAPSHOT, 1),
    LIKE("the row of totals", TOTALS, NULL, DELETE),
    LIKE("kept as 'recovered-1'", SNAPSHOTS, NULL, DELETE),
    LIKE("kept as 'recovered-2'", SNAPSHOTS, NULL, BLOB, .text = "one", .nth = 1),
    LIKE("the snapshot 'one' is lost", KEPT, NULL, DELETE),
    LIKE("which is not in use", KEPT, NULL, DELETE),
    LIKE("does not fit its age", KEPT, NULL, KEPT_NEXT_PAGE, 1),
    LIKE("a wrong number for the next page", KEPT, NULL, KEPT_NEXT_PAGE, 9000),
    LIKE("which holds xattrs, is lost", KEPT, NULL, KEPT_ROOTS + TABLE_XATTRS, 9000),
    LIKE("bad piece", PIECES, "big", PIECE_SIZE, 0),
    LIKE("does not lie in a chunk", PIECES, "big", PIECE_START, CHUNK),
    LIKE("and the index says 0", PIECES, "big", PIECE_USES, 0),
    LIKE("0 patches depend on piece", PIECES, "big", PIECE_DEPENDENTS, 1),
    LIKE("piece 9000 has a number that is still to come", PIECES, "big", PIECE_ID, 9000),
    LIKE("bad chunk", CHUNKS, "big", CHUNK_CONTENT, 0),
    LIKE("chunk 1 is not in the index", CHUNKS, NULL, DELETE, .nth = ALL),
    LIKE("is found whole", CHUNKS, "big", CHUNK_POSITION, 1, .nth = ALL),
    LIKE("is found whole", CHUNKS, "big", CHUNK_SEGMENT, 77),
    LIKE("is damaged in the record at", CHUNKS, "big", CHUNK_CHECKSUM, 1),
    LIKE("cannot be decoded", CHUNKS, "big", CHUNK_CONTENT, CHUNK + 1),
    LIKE("bytes in use, and the index says 1", CHUNKS, "big", CHUNK_LIVE, 1),
    LIKE("is not listed by its chunk", CHUNKS, "big", BLOB, .text = ""),
    LIKE("chunk 9000 has a number that is still to come", CHUNKS, "big", CHUNK_ID, 9000,
         .copies = true),
    LIKE("bad segment", SEGMENTS, NULL, SEGMENT_SIZE, 0),
    LIKE(".seg is not in the index", SEGMENTS, NULL, DELETE, .nth = ALL),
    LIKE("bytes in use, not 1", SEGMENTS, NULL, SEGMENT_LIVE, 1),
    LIKE("has chunks that its row does not list", SEGMENTS, NULL, BLOB, .text = ""),
    LIKE("all its data can be recovered", SEGMENTS, NULL, SEGMENT_SIZE, MIB),
    LIKE("all its data can be recovered", SEGMENTS, NULL, SEGMENT_PARITY, 1),
};

static void change_row(struct craft *craft, const struct breach *breach, struct crafted_row *row)
{
    if (breach->column == BLOB)
        row->blob_size = (uint32_t)(stpcpy((char *)row->blob, breach->text) - (char *)row->blob);
    uint64_t value = breach->text && breach->column != BLOB ? craft_entry(craft, breach->text).ino
                                                            : breach->value;
    if (!breach->copies)
        draft_delete(&craft->draft, breach->table, row->values);
    if (breach->column < COLUMNS_MAX)
        row->values[breach->column] = value;
    if (breach->column != DELETE)
        craft_put(craft, breach->table, row);
}

static void commit_breach(struct craft *craft, const struct breach *breach)
{
    struct entry entry = breach->path ? craft_entry(craft, breach->path) : (struct entry){0};
    uint64_t key[KEYS_MAX] = {entry.ino};
    struct crafted_row row;

    if (breach->table == TABLE_NAMES)
        memcpy(key, KEY(entry.dir, entry.slot), sizeof key);
    for (enum table table = TABLE_PIECES; breach->path && table <= breach->table; table++) {
        bool is_first = table == TABLE_PIECES;
        assert_true(craft_get(craft, is_first ? TABLE_EXTENTS : TABLE_PIECES, key, 0, &row));
        key[0] = is_first ? row.values[EXTENT_SOURCE] : row.values[PIECE_CHUNK];
    }
    assert_true(craft_get(craft, breach->table, key, breach->nth == ALL ? 0 : breach->nth, &row));
    do {
        key[0] = row.values[0] + 1;
        change_row(craft, breach, &row);
    } while (breach->nth == ALL && craft_get(craft, breach->table, key, 0, &row));
}

struct trial {
    struct fixture *fixture;
    struct backup backup;
    uint64_t content;
    struct craft craft;
};

static void begin_trials(struct trial *trial)
{
    sample_fill(trial->fixture, NOTES);
    sample_add_history(trial->fixture);
    open_store(trial->fixture);
    put_file(trial->fixture, "recent", (const uint8_t *)"in no snapshot", 14);
    close_store(trial->fixture);
    trial->backup = backup_take(trial->fixture);
    struct sights truth = view_closed(trial->fixture);
    trial->content = view_find(&truth, "/" NOTE)->content;
    LIST_FREE(&truth);
    craft_begin(&trial->craft, trial->fixture);
}

/* Judges what has been crafted, and begins anew. */
static void judge(struct trial *trial, const char *finding, const char *kept_as)
{
    print_message("# %s\n", finding);
    assert_true(craft_end(&trial->craft));
    assert_says(run_repair(trial->fixture), finding);
    struct sights view = view_closed(trial->fixture);
    const struct sight *kept = view_find(&view, kept_as ? kept_as : "/" NOTE);
    assert_non_null(kept);
    assert_int_equal(kept->content, trial->content);
    LIST_FREE(&view);
    backup_restore(trial->fixture, &trial->backup);
    craft_begin(&trial->craft, trial->fixture);
}

static void end_trials(struct trial *trial)
{
    craft_abandon(&trial->craft);
    backup_free(&trial->backup);
}

static void each_broken_row_is_named_and_mended(void **state)
{
    struct trial trial = {.fixture = *state};

    begin_trials(&trial);
    for (const struct breach *breach = breaches; breach < breaches + COUNT_OF(breaches); breach++) {
        commit_breach(&trial.craft, breach);
        judge(&trial, breach->finding, breach->kept_as);
    }
    end_trials(&trial);
}

/* The piece of /last, which is a patch. */
static struct crafted_row patch_row(struct craft *craft)
{
    struct crafted_row row;

    assert_true(craft_get(craft, TABLE_EXTENTS, KEY(craft_entry(craft, "last").ino), 0, &row));
    uint64_t piece = row.values[EXTENT_SOURCE];
    assert_true(craft_get(craft, TABLE_PIECES, KEY(piece), 0, &row));
    assert_int_not_equal(row.values[PIECE_BASES], 0);
    return row;
}

static void rows_that_should_not_be_there_are_named_and_dropped(void **state)
{
    struct trial trial = {.fixture = *state};
    struct craft *craft = &trial.craft;

    begin_trials(&trial);
    struct crafted_row row = {{STORE_ROOT, xattr_hash(craft->parts.log.seed, ACL_ACCESS_NAME)},
                              ACL_ACCESS_NAME,
                              sizeof ACL_ACCESS_NAME + 1};
    craft_put(craft, TABLE_XATTRS, &row);
    judge(&trial, "/: the attribute 'system.posix_acl_access'", NULL);

    craft_put(craft, TABLE_ORPHANS,
              &(struct crafted_row){.values = {craft_entry(craft, NOTE).ino}});
    judge(&trial, "/docs/note000000: it is wrongly in the list of deleted", NULL);

    assert_true(craft_get(craft, TABLE_INODES, KEY(craft_entry(craft, "docs/fifo").ino), 0, &row));
    row.values[INODE_INO] = 9000;
    row.values[INODE_LINKS] = 0;
    craft_put(craft, TABLE_INODES, &row);
    judge(&trial, "#9000: it is missing from the list of deleted", NULL);

    craft_put(craft, TABLE_FRAGMENTED, &(struct crafted_row){.values = {INO_LIMIT}});
    judge(&trial, "the list of fragmented files", NULL);

    craft_put(craft, TABLE_KEPT, &(struct crafted_row){.values = {UINT32_MAX}});
    judge(&trial, "makes no sense, and is dropped", NULL);

    row = patch_row(craft);
    row.values[PIECE_ID] = craft->draft.next->next_piece++;
    row.values[PIECE_USES] = 0;
    craft_put(craft, TABLE_PIECES, &row);
    judge(&trial, "nothing uses piece", NULL);
    end_trials(&trial);
}

static void a_patch_that_does_not_yield_its_piece_is_a_loss(void **state)
{
    struct trial trial = {.fixture = *state};
    struct craft *craft = &trial.craft;

    begin_trials(&trial);
    struct crafted_row row = patch_row(craft);
    row.values[PIECE_BASES] = row.values[PIECE_ID] - 1;
    craft_put(craft, TABLE_PIECES, &row);
    judge(&trial, "cannot be applied", NULL);

    row = patch_row(craft);
    draft_delete(&craft->draft, TABLE_PIECES, KEY(row.values[PIECE_ID] - row.values[PIECE_BASES]));
    judge(&trial, "has lost its base", NULL);
    end_trials(&trial);
}

static void a_manifest_that_differs_from_its_pages_is_named_and_mended(void **state)
{
    struct trial trial = {.fixture = *state};
    struct craft *craft = &trial.craft;
    struct crafted_row row;

    begin_trials(&trial);
    craft->draft.next->accounts.dead_bytes++;
    judge(&trial, "the sums over pieces, chunks and segments", NULL);

    craft->draft.next->files.items[0].live--;
    judge(&trial, ".cat has ", NULL);

    craft->draft.next->roots[TABLE_HASHES] = craft->draft.next->roots[TABLE_TOTALS];
    judge(&trial, "which holds hashes, is out of place", NULL);

    assert_true(craft_get(craft, TABLE_PAGES, KEY(craft->draft.next->roots[TABLE_NAMES]), 0, &row));
    row.values[PAGE_POSITION]++;
    craft_put(craft, TABLE_PAGES, &row);
    judge(&trial, "a wrong place for page", NULL);
    end_trials(&trial);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CHECK_TEST(each_broken_row_is_named_and_mended),
        CHECK_TEST(rows_that_should_not_be_there_are_named_and_dropped),
        CHECK_TEST(a_patch_that_does_not_yield_its_piece_is_a_loss),
        CHECK_TEST(a_manifest_that_differs_from_its_pages_is_named_and_mended),
    };

    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
