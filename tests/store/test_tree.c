/* Names, attributes and the life of inodes. */
#include "tests/store/fixture.h"

#include "codec/bytes.h"
#include "fs/store/tree/acl.h"

#include <stdio.h>
#include <sys/xattr.h>
#include <unistd.h>

#define DIRECTORY (S_IFDIR | 0755)
#define REGULAR (S_IFREG | 0644)

static void bad_names_are_refused(void **state)
{
    struct store *store = ((struct fixture *)*state)->store;
    const struct store_node node = {.mode = REGULAR};
    char name[STORE_NAME_MAX + 2] = {0};
    struct stat st;

    memset(name, 0xff, STORE_NAME_MAX + 1);
    assert_int_equal(store_make(store, STORE_ROOT, name, &node, &st), -ENAMETOOLONG);
    assert_int_equal(store_lookup(store, STORE_ROOT, name, &st), -ENAMETOOLONG);
    assert_int_equal(store_make(store, STORE_ROOT, "a/b", &node, &st), -EINVAL);
    assert_int_equal(store_make(store, STORE_ROOT, "..", &node, &st), -EINVAL);
    assert_int_equal(store_make(store, STORE_ROOT, "x", &(struct store_node){0}, &st), -EINVAL);
    OK(store_make(store, STORE_ROOT, name + 1, &node, &st));
    assert_int_equal(store_make(store, STORE_ROOT, name + 1, &node, &st), -EEXIST);
    assert_int_equal(store_make(store, st.st_ino, "x", &node, &st), -ENOTDIR);
}

static void renaming_directories_keeps_the_tree_a_tree(void **state)
{
    struct store *store = ((struct fixture *)*state)->store;
    uint64_t a = make_node(*state, STORE_ROOT, "a", DIRECTORY);
    uint64_t b = make_node(*state, a, "b", DIRECTORY);
    uint64_t c = make_node(*state, STORE_ROOT, "c", DIRECTORY);
    uint64_t file = make_node(*state, b, "file", REGULAR);
    struct stat st;
    char *path = NULL;

    assert_int_equal(store_rename(store, STORE_ROOT, "a", b, "x", 0), -EINVAL);
    assert_int_equal(store_rename(store, b, "file", STORE_ROOT, "a", RENAME_EXCHANGE), -EINVAL);
    assert_int_equal(store_rename(store, STORE_ROOT, "c", STORE_ROOT, "a", 0), -ENOTEMPTY);
    assert_int_equal(store_rename(store, STORE_ROOT, "c", b, "file", 0), -ENOTDIR);
    assert_int_equal(store_rename(store, b, "file", STORE_ROOT, "c", 0), -EISDIR);
    assert_int_equal(store_rmdir(store, a, "b"), -ENOTEMPTY);

    OK(store_rename(store, a, "b", STORE_ROOT, "c", 0));
    assert_int_equal(store_getattr(store, c, &st), -ENOENT);
    assert_int_equal(stat_of(*state, a).st_nlink, 2);
    assert_int_equal(stat_of(*state, STORE_ROOT).st_nlink, 4);
    OK(store_rename(store, b, "file", STORE_ROOT, "a", RENAME_EXCHANGE));
    assert_int_equal(stat_of(*state, STORE_ROOT).st_nlink, 3);
    OK(store_resolve(store, "//c/./file/../../a", &st));
    assert_int_equal(st.st_ino, file);
    OK(store_path(store, a, &path));
    assert_string_equal(path, "/c/file");
    free(path);
}

struct one_entry {
    char name[STORE_NAME_MAX + 1];
    uint64_t cookie;
};

static bool take_one(void *context, const char *name, const struct stat *st, uint64_t cookie)
{
    struct one_entry *entry = context;

    (void)st;
    if (entry->name[0])
        return false;
    (void)snprintf(entry->name, sizeof entry->name, "%s", name);
    entry->cookie = cookie;
    return true;
}

static void a_listing_meets_each_entry_once_while_others_change(void **state)
{
    struct store *store = ((struct fixture *)*state)->store;
    struct one_entry entry = {0};

    for (size_t i = 0; i < 100; i++)
        make_node(*state, STORE_ROOT, numbered("f", i), REGULAR);
    for (size_t i = 0; i <= 100; i++) {
        entry.name[0] = '\0';
        OK(store_list(store, STORE_ROOT, entry.cookie, 0, take_one, &entry));
        assert_string_equal(entry.name, i < 100 ? numbered("f", i) : "");
        if (i < 100)
            OK(i % 2
                   ? store_unlink(store, STORE_ROOT, entry.name)
                   : store_rename(store, STORE_ROOT, entry.name, STORE_ROOT, numbered("z", i), 0));
    }
}

static bool keep_by_type(void *context, const char *name, const struct stat *st, uint64_t cookie)
{
    (void)name, (void)cookie;
    ((struct stat *)context)[S_ISDIR(st->st_mode)] = *st;
    return true;
}

static void an_entry_listed_without_attributes_counts_no_lookup(void **state)
{
    struct fixture *fixture = *state;
    uint64_t file = make_node(fixture, STORE_ROOT, "file", REGULAR);
    uint64_t dir = make_node(fixture, STORE_ROOT, "dir", DIRECTORY);
    struct stat seen[2] = {0};

    fixture->options.counts_lookups = true;
    reopen(fixture);
    OK(store_list(fixture->store, STORE_ROOT, 0, STORE_LIST_DIRECTORY_ATTRIBUTES, keep_by_type,
                  seen));
    assert_int_equal(seen[0].st_ino, file);
    assert_int_equal(seen[0].st_nlink, 0);
    assert_int_equal(seen[1].st_mode, DIRECTORY);
    OK(store_unlink(fixture->store, STORE_ROOT, "file"));
    OK(store_rmdir(fixture->store, STORE_ROOT, "dir"));
    assert_int_equal(store_getattr(fixture->store, file, seen), -ENOENT);
    OK(store_getattr(fixture->store, dir, seen));
}

static void a_nameless_file_lives_until_it_is_forgotten(void **state)
{
    struct fixture *fixture = *state;
    struct stat st;

    fixture->options.counts_lookups = true;
    reopen(fixture);
    uint64_t ino = put_file(fixture, "file", (const uint8_t *)"bytes", 5);
    OK(store_lookup(fixture->store, STORE_ROOT, "file", &st));
    OK(store_unlink(fixture->store, STORE_ROOT, "file"));
    OK(store_pack(fixture->store));
    store_forget(fixture->store, ino, 1);
    assert_content(fixture, ino, (const uint8_t *)"bytes", 5);
    assert_int_equal(store_link(fixture->store, ino, STORE_ROOT, "again", &st), -ENOENT);
    store_forget(fixture->store, ino, 1);
    assert_int_equal(store_getattr(fixture->store, ino, &st), -ENOENT);
}

static void orphans_of_a_crash_are_swept_and_their_numbers_not_reused(void **state)
{
    struct fixture *fixture = *state;

    fixture->options.counts_lookups = true;
    reopen(fixture);
    uint64_t ino = make_node(fixture, STORE_ROOT, "file", REGULAR);
    for (size_t i = 0; i < 1000; i++)
        put_bytes(fixture, ino, 2 * i, (const uint8_t *)"x", 1);
    OK(store_unlink(fixture->store, STORE_ROOT, "file"));
    OK(store_pack(fixture->store));
    store_abandon(fixture->store);
    open_store(fixture);
    reopen(fixture);
    assert_int_equal(info_of(fixture).inodes, 1);
    assert_int_equal(info_of(fixture).chunks, 0);
    assert_true(make_node(fixture, STORE_ROOT, "file", REGULAR) > ino);
}

static void attributes_last_at_their_extremes(void **state)
{
    struct fixture *fixture = *state;
    uint64_t ino = make_node(fixture, STORE_ROOT, "file", REGULAR);
    struct stat set = {.st_mode = 07777,
                       .st_uid = UINT32_MAX - 1,
                       .st_size = INT64_MAX,
                       .st_atim = {INT64_MIN, 1},
                       .st_mtim = {INT64_MAX, 999999999}};

    OK(store_setattr(
        fixture->store, ino, &set,
        STORE_SET_MODE | STORE_SET_UID | STORE_SET_SIZE | STORE_SET_ATIME | STORE_SET_MTIME, NULL));
    reopen(fixture);
    struct stat st = stat_of(fixture, ino);
    assert_int_equal(st.st_mode, S_IFREG | 07777);
    assert_int_equal(st.st_uid, set.st_uid);
    assert_int_equal(st.st_size, INT64_MAX);
    assert_memory_equal(&st.st_atim, &set.st_atim, sizeof st.st_atim);
    assert_memory_equal(&st.st_mtim, &set.st_mtim, sizeof st.st_mtim);

    assert_int_equal(store_write(fixture->store, ino, INT64_MAX - 1, "ab", 2), 1);
    assert_int_equal(store_write(fixture->store, ino, INT64_MAX, "ab", 2), -EFBIG);
    reopen(fixture);
    assert_int_equal(store_seek(fixture->store, ino, 0, SEEK_DATA), INT64_MAX - 1);
}

static void extended_attributes_answer_as_the_system_calls(void **state)
{
    struct store *store = ((struct fixture *)*state)->store;
    char text[STORE_TARGET_MAX + 1];
    struct stat st;

    OK(store_make(store, STORE_ROOT, "link", &(struct store_node){.mode = S_IFLNK, .target = "to"},
                  &st));
    assert_int_equal(store_setxattr(store, st.st_ino, "user.a", "1", 1, XATTR_REPLACE), -ENODATA);
    OK(store_setxattr(store, st.st_ino, "user.a", "123", 3, XATTR_CREATE));
    OK(store_setxattr(store, st.st_ino, "user.b", NULL, 0, 0));
    assert_int_equal(store_setxattr(store, st.st_ino, "user.a", "1", 1, XATTR_CREATE), -EEXIST);
    assert_int_equal(store_setxattr(store, st.st_ino, "", "x", 1, 0), -ERANGE);
    assert_int_equal(store_getxattr(store, st.st_ino, "user.a", NULL, 0), 3);
    assert_int_equal(store_getxattr(store, st.st_ino, "user.a", text, 2), -ERANGE);
    assert_int_equal(store_getxattr(store, st.st_ino, "user.b", text, 2), 0);
    assert_int_equal(store_listxattr(store, st.st_ino, text, sizeof text), 14);
    assert_memory_equal(text, "user.a\0user.b", 14);
    OK(store_removexattr(store, st.st_ino, "user.a"));
    assert_int_equal(store_removexattr(store, st.st_ino, "user.a"), -ENODATA);
    OK(store_readlink(store, st.st_ino, text));
    assert_string_equal(text, "to");
}

static void a_default_acl_is_inherited_and_follows_the_mode(void **state)
{
    /* The owner, user 7, the group, the mask and others. */
    static const uint16_t entries[][2] = {{1, 7}, {2, 7}, {4, 5}, {16, 7}, {32, 1}};
    struct store *store = ((struct fixture *)*state)->store;
    uint8_t acl[4 + 8 * COUNT_OF(entries)] = {2};
    struct stat st;

    for (size_t i = 0; i < COUNT_OF(entries); i++) {
        put_le16(acl + 4 + 8 * i, entries[i][0]);
        put_le16(acl + 6 + 8 * i, entries[i][1]);
        put_le32(acl + 8 + 8 * i, 7);
    }
    assert_int_equal(store_setxattr(store, STORE_ROOT, ACL_DEFAULT_NAME, acl, sizeof acl - 8, 0),
                     -EINVAL);
    OK(store_setxattr(store, STORE_ROOT, ACL_DEFAULT_NAME, acl, sizeof acl, 0));
    OK(store_make(store, STORE_ROOT, "f",
                  &(struct store_node){.mode = S_IFREG | 0666, .umask = 077}, &st));
    assert_int_equal(st.st_mode, S_IFREG | 0660);

    OK(store_setattr(store, st.st_ino, &(struct stat){.st_mode = 0640}, STORE_SET_MODE, NULL));
    assert_int_equal(store_getxattr(store, st.st_ino, ACL_ACCESS_NAME, acl, sizeof acl),
                     sizeof acl);
    const uint8_t expected[] = {6, 7, 5, 4, 0};
    for (size_t i = 0; i < COUNT_OF(entries); i++)
        assert_int_equal(acl[6 + 8 * i], expected[i]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_TEST(bad_names_are_refused),
        STORE_TEST(renaming_directories_keeps_the_tree_a_tree),
        STORE_TEST(a_listing_meets_each_entry_once_while_others_change),
        STORE_TEST(an_entry_listed_without_attributes_counts_no_lookup),
        STORE_TEST(a_nameless_file_lives_until_it_is_forgotten),
        STORE_TEST(orphans_of_a_crash_are_swept_and_their_numbers_not_reused),
        STORE_TEST(attributes_last_at_their_extremes),
        STORE_TEST(extended_attributes_answer_as_the_system_calls),
        STORE_TEST(a_default_acl_is_inherited_and_follows_the_mode),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
