/* Each rule of the index is broken in turn, under right checksums; fsck must name and mend it. */
#include "tests/check/craft.h"
#include "tests/check/quick.h"

#define INO(name) "(SELECT ino FROM names WHERE name = CAST('" name "' AS BLOB))"
#define NAMED(name) " WHERE name = CAST('" name "' AS BLOB)"
#define NOTE INO("note000000")

static const struct breach {
    const char *sql, *finding;
    const char *kept_as; /* where the bytes of /docs/note000000 must be afterwards */
} breaches[] = {
    {"DELETE FROM names" NAMED("note000000"), "has no name -> /lost+found/#9", "/lost+found/#9"},
    {"DELETE FROM names" NAMED("docs"), "-> /lost+found/#3", "/lost+found/#3/note000000"},
    {"UPDATE names SET dir = " INO("inner") NAMED("docs"), "inside itself",
     "/lost+found/#3/note000000"},
    {"UPDATE names SET dir = " INO("big") NAMED("note000000"), "not in a directory",
     "/lost+found/#9"},
    {"UPDATE names SET name = CAST('a/b' AS BLOB)" NAMED("note000000"), "makes no sense",
     "/lost+found/#9"},
    {"INSERT INTO names VALUES (1, 900, CAST('again' AS BLOB), " INO("inner") ", 4)",
     "its directory has another", NULL},
    {"UPDATE names SET type = 4" NAMED("note000000"), "/docs/note000000: its name gives the wrong",
     NULL},
    {"DELETE FROM inodes WHERE ino = " NOTE, "/docs/note000000: its size, mode, owner and times",
     "/docs/note000000.damaged"},
    {"DELETE FROM inodes WHERE ino = " INO("docs"), "/docs: its size, mode, owner and times", NULL},
    {"DELETE FROM inodes WHERE ino = " INO("fifo"), "/docs/fifo: the name is dropped", NULL},
    {"DELETE FROM inodes WHERE ino = 1", "/: its size, mode, owner and times are lost", NULL},
    {"UPDATE inodes SET links = 1 WHERE ino = " INO("big"), "/big: its link count is 1, not 2",
     NULL},
    {"UPDATE inodes SET links = 0 WHERE ino = " NOTE, "its link count is 0, not 1", NULL},
    {"UPDATE inodes SET links = 9 WHERE ino = 1", "/: its link count is 9, not 3", NULL},
    {"UPDATE inodes SET parent = 1 WHERE ino = " INO("inner"), "/docs/inner: its ..", NULL},
    {"UPDATE inodes SET size = 3 WHERE ino = " NOTE, "data beyond its end",
     "/docs/note000000.damaged"},
    {"UPDATE inodes SET stored = 1 WHERE ino = " INO("big"), "/big: its size on disk", NULL},
    {"UPDATE inodes SET size = 1 WHERE ino = " INO("link"), "/docs/link: the symlink has", NULL},
    {"DELETE FROM xattrs WHERE ino = " INO("link"), "/docs/link: the symlink's target", NULL},
    {"INSERT INTO xattrs VALUES (1, CAST('system.posix_acl_access' AS BLOB), x'00')",
     "/: the attribute 'system.posix_acl_access'", NULL},
    {"INSERT INTO xattrs VALUES (900, x'61', x'62')", "the lost inode 900", NULL},
    {"UPDATE extents SET off = 5 WHERE off = 65536 AND ino = " INO("big"), "/big: two extents",
     NULL},
    {"UPDATE extents SET start = 9 WHERE off = 0 AND ino = " INO("big"), "/big: bytes 0 to 65535",
     NULL},
    {"UPDATE extents SET source = 900 WHERE off = 0 AND ino = " INO("big"),
     "/big: bytes 0 to 65535", NULL},
    {"UPDATE extents SET length = -1 WHERE off = 0 AND ino = " INO("big"), "/big: bytes 0 to 65535",
     NULL},
    {"UPDATE extents SET ino = " INO("fifo") " WHERE ino = " INO("sparse"), "no regular file",
     NULL},
    {"UPDATE names SET name = 'fifo'" NAMED("fifo"), "a key of the wrong type", NULL},
    {"DELETE FROM chunks", "chunk 1 is not in the index", NULL},
    {"UPDATE chunks SET position = 1", "is found whole", NULL},
    {"UPDATE chunks SET checksum = 1", "is found whole", NULL},
    {"UPDATE chunks SET live = 1", "bytes in use, and the index says 1", NULL},
    {"DELETE FROM segments", "the segments' bytes in use", NULL},
    {"UPDATE segments SET live = 1", "bytes in use, not 1", NULL},
    {"UPDATE segments SET size = size + 1", "and should have", NULL},
    {"UPDATE state SET value = 1" NAMED("files"), "the number of files as 1", NULL},
    {"UPDATE state SET value = 2" NAMED("next_ino"), "the next inode number", NULL},
    {"UPDATE state SET value = 1" NAMED("next_chunk"), "still to come", NULL},
    {"DELETE FROM state", "bad state", NULL},
    {"CREATE TABLE extra (x)", "does not have the tables of a store", NULL},
    {"CREATE VIEW extra AS SELECT 1", "does not have the tables of a store", NULL},
    {"CREATE TRIGGER extra AFTER INSERT ON inodes BEGIN DELETE FROM extents; END",
     "does not have the tables of a store", NULL},
};

/* Without this, any change would be found by comparing the index with the catalog. */
#define DISOWN_CATALOG "UPDATE state SET value = 1" NAMED("catalog_stale")

static void each_broken_rule_is_named_and_mended(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 3);
    assert_true(craft_rows(fixture, DISOWN_CATALOG));
    struct backup backup = backup_take(fixture);
    struct sights truth = view_closed(fixture);
    for (const struct breach *breach = breaches; breach < breaches + COUNT_OF(breaches); breach++) {
        print_message("# %s\n", breach->sql);
        backup_restore(fixture, &backup);
        assert_true(craft_rows(fixture, breach->sql));
        assert_says(run_check(fixture, true), breach->finding);
        assert_clean(fixture);

        struct sights view = view_closed(fixture);
        const struct sight *kept =
            view_find(&view, breach->kept_as ? breach->kept_as : "/docs/note000000");
        assert_non_null(kept);
        assert_int_equal(kept->content, view_find(&truth, "/docs/note000000")->content);
        LIST_FREE(&view);
    }
    LIST_FREE(&truth);
    backup_free(&backup);
}

static void an_index_that_differs_from_its_catalog_is_reported(void **state)
{
    sample_fill(*state, 3);
    assert_true(craft_rows(*state, "UPDATE inodes SET uid = 77 WHERE ino = " NOTE));
    assert_says(run_check(*state, true), "the catalog does not agree with the index");
    assert_clean(*state);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CHECK_TEST(each_broken_rule_is_named_and_mended),
        CHECK_TEST(an_index_that_differs_from_its_catalog_is_reported),
    };

    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
