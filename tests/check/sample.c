#include "tests/check/sample.h"

#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>

static struct backup *taking;
static struct byte_list findings;

static void put_text(struct fixture *fixture, uint64_t ino, uint64_t offset, size_t size)
{
    uint8_t *text = new_text(size, ino + offset);

    put_bytes(fixture, ino, offset, text, size);
    free(text);
}

void sample_fill(struct fixture *fixture, unsigned files)
{
    const struct store_node link = {.mode = S_IFLNK, .target = "../big"};
    uint8_t *noise = new_noise(BIG_SIZE, 1);
    struct stat st;

    fixture->options.segment_size = CHUNK + CHUNK / 2;
    reopen(fixture);
    uint64_t big = put_file(fixture, "big", noise, BIG_SIZE);
    uint64_t docs = make_node(fixture, STORE_ROOT, "docs", S_IFDIR | 0750);
    OK(store_make(fixture->store, docs, "link", &link, &st));
    OK(store_link(fixture->store, big, docs, "twin", &st));
    make_node(fixture, docs, "fifo", S_IFIFO | 0600);
    make_node(fixture, make_node(fixture, docs, "inner", S_IFDIR | 0700), "empty", S_IFREG | 0400);
    put_text(fixture, make_node(fixture, docs, "sparse", S_IFREG | 0644), CHUNK, 100);
    for (unsigned i = 0; i < files; i++) {
        uint64_t ino = make_node(fixture, docs, numbered("note", i), S_IFREG | 0644);
        put_text(fixture, ino, 0, 50 + i % 100);
        if (i % 4 == 0)
            OK(store_setxattr(fixture->store, ino, "user.tag", noise + i, 40, 0));
    }
    free(noise);
    close_store(fixture);
}

void sample_fill_with_remote(struct fixture *fixture)
{
    static char remote[PATH_MAX];

    close_store(fixture);
    remove_tree(fixture->path);
    (void)snprintf(remote, sizeof remote, "%s/upstream", fixture->top);
    OK(io_mkdir(AT_FDCWD, remote));
    fixture->options.segments_dir = remote;
    open_store(fixture);
    sample_fill(fixture, 10);
}

void sample_add_history(struct fixture *fixture)
{
    uint8_t *noise = new_noise(DRAFT_SIZE, 7);

    open_store(fixture);
    put_file(fixture, "draft", noise, DRAFT_SIZE);
    OK(store_snapshot_create(fixture->store, "one", NULL));
    reopen(fixture);
    noise[DRAFT_SIZE / 2] ^= 1;
    put_file(fixture, "final", noise, DRAFT_SIZE);
    OK(store_snapshot_create(fixture->store, "two", NULL));
    OK(store_rename(fixture->store, STORE_ROOT, "final", STORE_ROOT, "last", 0));
    OK(store_pack(fixture->store));
    assert_int_equal(info_of(fixture).patched_pieces, 1);
    close_store(fixture);
    free(noise);
}

void sample_set_parity(struct fixture *fixture, unsigned parity)
{
    close_store(fixture);
    remove_tree(fixture->path);
    fixture->options.parity = parity;
    open_store(fixture);
}

int sample_set_up_bare(void **state)
{
    fixture_set_up(state);
    sample_set_parity(*state, 0);
    return 0;
}

void sample_change(struct fixture *fixture)
{
    struct stat docs;
    struct stat note;

    OK(store_resolve(fixture->store, "docs", &docs));
    OK(store_lookup(fixture->store, docs.st_ino, numbered("note", 1), &note));
    put_text(fixture, note.st_ino, 10, 500);
    OK(store_sync(fixture->store));
    OK(store_unlink(fixture->store, docs.st_ino, numbered("note", 2)));
    OK(store_rename(fixture->store, docs.st_ino, numbered("note", 3), STORE_ROOT, "moved", 0));
    OK(store_sync(fixture->store));
    put_text(fixture, make_node(fixture, STORE_ROOT, "fresh", S_IFREG | 0644), 0, 40 * KIB);
    OK(store_sync(fixture->store));
}

int sample_try_open(struct fixture *fixture)
{
    return store_open(fixture->path, &fixture->options, &fixture->store);
}

void sample_kill(struct fixture *fixture)
{
    store_abandon(fixture->store);
    fixture->store = NULL;
}

int sample_tear_down(void **state)
{
    struct fixture *fixture = *state;

    if (fixture->store)
        sample_kill(fixture);
    remove_tree(fixture->top);
    free(fixture);
    LIST_FREE(&findings);
    return 0;
}

static int save_file(const char *path, const struct stat *st, int type, struct FTW *place)
{
    struct saved_file file = {.size = (size_t)st->st_size};

    (void)place;
    if (type != FTW_F)
        return 0;
    (void)snprintf(file.path, sizeof file.path, "%s", path);
    file.bytes = malloc(file.size + 1);
    int fd = (int)OK(io_open(AT_FDCWD, path, O_RDONLY));
    OK(io_read_exact(fd, file.bytes, file.size, 0));
    io_close(&fd);
    return (int)OK(LIST_PUSH(taking, file));
}

static int compare_paths(const void *a, const void *b)
{
    return strcmp(((const struct saved_file *)a)->path, ((const struct saved_file *)b)->path);
}

struct backup backup_take(const struct fixture *fixture)
{
    struct backup backup = {0};

    taking = &backup;
    assert_int_equal(nftw(fixture->top, save_file, 8, FTW_PHYS), 0);
    taking = NULL;
    if (backup.items)
        qsort(backup.items, backup.count, sizeof *backup.items, compare_paths);
    return backup;
}

void write_whole(const char *path, const uint8_t *bytes, size_t size)
{
    int fd = (int)OK(io_open(AT_FDCWD, path, O_WRONLY | O_CREAT | O_TRUNC));

    OK(all_zero(bytes, size) ? io_truncate(fd, size) : io_write(fd, bytes, size, 0));
    io_close(&fd);
}

void backup_restore(const struct fixture *fixture, const struct backup *backup)
{
    remove_tree(fixture->top);
    for (size_t i = 0; i < backup->count; i++) {
        struct saved_file file = backup->items[i];
        for (char *slash = file.path + strlen(fixture->top); slash;
             slash = strchr(slash + 1, '/')) {
            *slash = '\0';
            io_mkdir(AT_FDCWD, file.path);
            *slash = '/';
        }
        write_whole(file.path, file.bytes, file.size);
    }
}

bool backup_matches(const struct fixture *fixture, const struct backup *backup)
{
    struct backup now = backup_take(fixture);
    bool same = now.count == backup->count;

    for (size_t i = 0; same && i < now.count; i++) {
        const struct saved_file *then = &backup->items[i];
        same = strcmp(now.items[i].path, then->path) == 0 && now.items[i].size == then->size &&
               memcmp(now.items[i].bytes, then->bytes, then->size) == 0;
    }
    backup_free(&now);
    return same;
}

struct saved_file *backup_find(const struct backup *backup, const char *ending, size_t number)
{
    for (size_t i = 0; i < backup->count; i++) {
        const char *path = backup->items[i].path;
        if (strcmp(path + excess(strlen(path), strlen(ending)), ending) == 0 && number-- == 0)
            return &backup->items[i];
    }
    print_error("the store has too few files that end with %s\n", ending);
    abort();
}

void backup_free(struct backup *backup)
{
    for (size_t i = 0; i < backup->count; i++)
        free(backup->items[i].bytes);
    LIST_FREE(backup);
}

void flip_bit(const struct saved_file *file, size_t bit)
{
    int fd = (int)OK(io_open(AT_FDCWD, file->path, O_WRONLY));
    uint8_t byte = file->bytes[bit / 8] ^ (uint8_t)(1U << bit % 8);

    OK(io_write(fd, &byte, 1, bit / 8));
    io_close(&fd);
}

void damage_bytes(const struct fixture *fixture, const void *bytes, size_t size)
{
    struct backup backup = backup_take(fixture);
    unsigned hits = 0;

    for (size_t i = 0; i < backup.count; i++) {
        const uint8_t *at = memmem(backup.items[i].bytes, backup.items[i].size, bytes, size);
        if (at)
            flip_bit(&backup.items[i], (size_t)(at - backup.items[i].bytes) * 8);
        hits += at != NULL;
    }
    assert_true(hits > 0);
    backup_free(&backup);
}

void damage_noise(const struct fixture *fixture, uint64_t seed, size_t offset)
{
    uint8_t *noise = new_noise(offset + 32, seed);

    damage_bytes(fixture, noise + offset, 32);
    free(noise);
}

const char *in_top(const struct fixture *fixture, const char *name)
{
    static char paths[2][PATH_MAX];
    static unsigned turn;
    char *path = paths[turn++ % 2];

    (void)snprintf(path, PATH_MAX, "%s/%s", fixture->top, name);
    return path;
}

void remove_files(const struct fixture *fixture, const char *part)
{
    struct backup backup = backup_take(fixture);
    unsigned hits = 0;

    for (size_t i = 0; i < backup.count; i++)
        if (strstr(backup.items[i].path + strlen(fixture->top), part))
            hits += remove(backup.items[i].path) == 0;
    assert_true(hits > 0);
    backup_free(&backup);
}

static void note_finding(void *context, const struct check_finding *finding)
{
    const char *parts[] = {finding->path,     finding->path ? ": " : NULL,
                           finding->message,  finding->new_path ? " -> " : NULL,
                           finding->new_path, "\n"};

    (void)context;
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        for (const char *at = parts[i]; at && *at; at++)
            OK(LIST_PUSH(&findings, (uint8_t)*at));
}

struct outcome run_check(const struct fixture *fixture, bool repair)
{
    const struct check_options options = {.repair = repair,
                                          .threads = fixture->options.threads,
                                          .segments_dir = fixture->options.segments_dir,
                                          .found = note_finding};
    struct outcome outcome;

    findings.count = 0;
    outcome.result = check_store(fixture->path, &options, &outcome.summary);
    if (outcome.result < 0)
        note_finding(NULL, &(struct check_finding){.message = fail_cause(outcome.result)});
    OK(LIST_PUSH(&findings, 0));
    outcome.text = (char *)findings.items;
    return outcome;
}

struct outcome run_repair(const struct fixture *fixture)
{
    struct outcome outcome = run_check(fixture, true);
    struct byte_list said = findings;

    if (outcome.result < 0)
        print_error("%s", outcome.text);
    assert_int_equal(outcome.result, 0);
    assert_true(outcome.summary.repaired);
    findings = (struct byte_list){0};
    assert_clean(fixture);
    LIST_FREE(&findings);
    findings = said;
    return outcome;
}

void assert_says(struct outcome outcome, const char *words)
{
    if (!strstr(outcome.text, words))
        print_error("expected \"%s\" in:\n%s", words, outcome.text);
    assert_non_null(strstr(outcome.text, words));
}

void assert_clean(const struct fixture *fixture)
{
    assert_string_equal(run_check(fixture, false).text, "");
}

struct sights view_closed(const struct fixture *fixture)
{
    struct store_options options = fixture->options;
    struct store *store = NULL;
    struct sights view = {0};

    options.read_only = true;
    if (store_open(fixture->path, &options, &store) == 0)
        view = view_of(store);
    OK(store_close(store));
    return view;
}

uint64_t digest_closed(const struct fixture *fixture)
{
    struct store_options options = fixture->options;
    struct store *store = NULL;

    options.read_only = true;
    OK(store_open(fixture->path, &options, &store));
    uint64_t digest = digest_of(store);
    OK(store_close(store));
    assert_int_not_equal(digest, 0);
    return digest;
}

uint64_t ino_at(const struct fixture *fixture, const char *path)
{
    struct stat st;

    return store_resolve(fixture->store, path, &st) < 0 ? 0 : st.st_ino;
}
