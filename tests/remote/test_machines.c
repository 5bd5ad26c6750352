/*
 * Two machines share a segments directory whose listings are stale, and which fails and hangs. They
 * write, publish, compact, crash, lose their disks and rebuild, in a seeded order. After each step:
 *
 * - The directory alone gives a whole state, and none older than the last that was acknowledged.
 * - An acknowledged state is still whole there, unless a later one has come of it.
 * - The store that claimed the directory last reads all its files.
 *
 * An argument gives the last seed, for a soak, and a second one the first, to repeat a failure.
 */
#include "fs/store/control/rebuild.h"
#include "fs/store/disk/io.h"
#include "fs/store/segment/remote_dir.h"
#include "fs/store/segment/remote_head.h"
#include "tests/remote/storage.h"
#include "tests/store/fixture.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#define STEPS 250
#define SPARE_SEEDS 10
#define FILES 5
#define VERSIONS (2 * STEPS + 1)
#define GRACE (2 * LISTING_SECONDS + 60)
#define VERSION_FILE "version"

/* One state of the files. Each change makes a new one, whose number the store holds in a file. */
struct version {
    uint64_t seeds[FILES]; /* 0: there is no such file */
    unsigned parent;
    unsigned life;           /* of the store that made it; counts rebuilds */
    struct remote_name head; /* if it was acknowledged */
};

struct machine {
    struct world *world;
    unsigned view;
    struct fixture local; /* its store is NULL if it has none open */
    bool has_disk;
    unsigned life, version;
    uint64_t claim;

    bool hanging; /* a thread of it is publishing, and may be waiting for the storage */
    unsigned hanging_version;
    pthread_t thread;
    atomic_bool returned;
    int result;
};

struct world {
    char top[PATH_MAX / 2];
    uint64_t seed;
    struct machine machines[VIEWS];
    struct version versions[VERSIONS];
    unsigned version_count, lives;
};

/* How often each notable thing has happened, so that the test cannot pass by doing nothing. */
static struct {
    uint64_t acknowledged, failed, hangs, rebuilds, stale_rebuilds, refusals, deletes;
} seen;

static uint64_t first_seed = 1, last_seed = 4;

static uint64_t pick(struct world *world, uint64_t limit)
{
    return next_random(&world->seed) % limit;
}

/* ---- Files ---- */

static size_t size_of(uint64_t seed)
{
    return 1 + seed % (2 * CHUNK);
}

/* Files share their bytes with a few others, so that there are duplicates and patches. */
static uint8_t *content_of(uint64_t seed)
{
    uint8_t *bytes = new_noise(2 * CHUNK, 1 + (seed >> 32) % 7);

    bytes[size_of(seed) / 2] = (uint8_t)seed;
    return bytes;
}

static unsigned version_in(const struct fixture *fixture)
{
    struct stat st;
    unsigned number = 0;
    int result = store_lookup(fixture->store, STORE_ROOT, VERSION_FILE, &st);

    if (result != -ENOENT)
        assert_int_equal(OK(store_read(fixture->store, st.st_ino, 0, &number, sizeof number)),
                         sizeof number);
    assert_in_range(number, 0, VERSIONS - 1);
    return number;
}

static void assert_holds(const struct fixture *fixture, const struct version *version)
{
    for (unsigned i = 0; i < FILES; i++) {
        struct stat st;
        int result = store_lookup(fixture->store, STORE_ROOT, numbered("f", i), &st);
        assert_int_equal(result, version->seeds[i] ? 0 : -ENOENT);
        if (result == 0) {
            uint8_t *content = content_of(version->seeds[i]);
            assert_content(fixture, st.st_ino, content, size_of(version->seeds[i]));
            free(content);
        }
    }
}

static void replace_file(const struct fixture *fixture, const char *name, const uint8_t *data,
                         size_t size)
{
    int result = store_unlink(fixture->store, STORE_ROOT, name);

    OK(result == -ENOENT ? 0 : result);
    if (data)
        put_file(fixture, name, data, size);
}

static void change(struct machine *machine)
{
    struct world *world = machine->world;
    unsigned number = world->version_count++;
    struct version *version = &world->versions[number];
    uint64_t file = pick(world, FILES);
    uint64_t seed = pick(world, 4) ? next_random(&world->seed) | 1 : 0;
    uint8_t *content = seed ? content_of(seed) : NULL;

    *version = (struct version){.parent = machine->version, .life = machine->life};
    memcpy(version->seeds, world->versions[machine->version].seeds, sizeof version->seeds);
    version->seeds[file] = seed;
    replace_file(&machine->local, numbered("f", file), content, size_of(seed));
    replace_file(&machine->local, VERSION_FILE, (const uint8_t *)&number, sizeof number);
    machine->version = number;
    free(content);
}

/* ---- The rules ---- */

static bool descends(const struct world *world, unsigned version, unsigned ancestor)
{
    while (version > ancestor)
        version = world->versions[version].parent;
    return version == ancestor;
}

static struct remote_names heads_in_bucket(void)
{
    struct remote_dir dir = {.fd = (int)OK(io_open_path(storage_bucket()))};
    struct remote_listing listing;
    struct remote_names heads;

    OK(remote_list(&dir, &listing));
    OK(remote_states(&listing, &heads));
    LIST_FREE(&listing.names);
    remote_dir_close(&dir);
    return heads;
}

static bool is_whole(struct remote_name name)
{
    char text[REMOTE_NAME_MAX];
    struct remote_head head;
    int dir = (int)OK(io_open_path(storage_bucket()));
    bool whole = remote_head_read(dir, name, &head) == 0;

    for (size_t i = 0; whole && i < head.needed.count; i++)
        whole = faccessat(dir, remote_name_text(head.needed.items[i], text), F_OK, 0) == 0;
    remote_head_free(&head);
    io_close(&dir);
    return whole;
}

/* Whether the directory has a whole head of this store's, at least as late as `head`. */
static bool is_kept(const struct remote_names *heads, struct remote_name head)
{
    for (size_t i = 0; i < heads->count; i++)
        if (heads->items[i].claim == head.claim && heads->items[i].id >= head.id &&
            is_whole(heads->items[i]))
            return true;
    return false;
}

static bool has_heir(const struct world *world, unsigned number)
{
    for (unsigned later = number + 1; later < world->version_count; later++)
        if (world->versions[later].life != world->versions[number].life &&
            descends(world, later, number))
            return true;
    return false;
}

static void check_directory(const struct world *world)
{
    struct fixture reader = {.options = world->machines[0].local.options};

    reader.options.read_only = true;
    reader.options.segments_dir = NULL;
    OK(store_open(storage_bucket(), &reader.options, &reader.store));
    unsigned found = version_in(&reader);
    assert_holds(&reader, &world->versions[found]);
    OK(store_close(reader.store));

    struct remote_names heads = heads_in_bucket();
    for (unsigned number = 1; number < world->version_count; number++) {
        const struct version *version = &world->versions[number];
        if (!version->head.id || descends(world, found, number))
            continue;
        /* Only a store that took over later, and was then written, may have gone another way. */
        assert_true(world->versions[found].life > version->life);
        assert_true(is_kept(&heads, version->head) || has_heir(world, number));
    }
    LIST_FREE(&heads);
}

static void check_machine(const struct machine *machine)
{
    if (machine->local.store && !machine->hanging && machine->life == machine->world->lives)
        assert_holds(&machine->local, &machine->world->versions[machine->version]);
}

/* ---- Steps ---- */

static void note_outcome(struct machine *machine, unsigned number, int result)
{
    struct version *version = &machine->world->versions[number];

    seen.failed += result < 0;
    if (result < 0 || version->life != machine->life || number == 0)
        return;

    struct remote_names heads = heads_in_bucket();
    for (size_t i = heads.count; i-- > 0;)
        if (heads.items[i].claim == machine->claim)
            version->head = heads.items[i];
    LIST_FREE(&heads);
    assert_int_not_equal(version->head.id, 0);
    seen.acknowledged++;
}

static void crash(struct machine *machine)
{
    store_abandon(machine->local.store);
    machine->local.store = NULL;
}

/* In fair weather a store fails only if it has been taken over, or was rebuilt from an old state.
 */
static void expect_displaced(const struct machine *machine, int result)
{
    const struct world *world = machine->world;
    const char *cause = fail_cause(result);
    bool taken_over = machine->life != world->lives && strstr(cause, "has taken");
    bool behind = world->versions[machine->version].life != machine->life &&
                  strstr(cause, "holds a newer state");

    OK(taken_over || behind ? 0 : result);
    seen.refusals++;
}

static void after_publishing(struct machine *machine, unsigned number, int result, bool fair)
{
    if (result < 0 && fair)
        expect_displaced(machine, result);
    storage_set(machine->view, WORKING);
    note_outcome(machine, number, result);
    if (machine->local.store && info_of(&machine->local).failed)
        crash(machine);
}

/* Returns whether the weather stays fair. */
static bool choose_weather(struct machine *machine)
{
    struct world *world = machine->world;
    uint64_t choice = pick(world, 10);

    if (choice < 3)
        storage_set_later(machine->view, AWAY, (unsigned)pick(world, 30));
    else if (choice == 3)
        storage_fail_once(machine->view, (unsigned)pick(world, 30));
    else if (choice == 4)
        storage_spoil_write(machine->view);
    return choice >= 3;
}

static void publish(struct machine *machine)
{
    OK(store_pack(machine->local.store));
    bool fair = choose_weather(machine);
    after_publishing(machine, machine->version, store_publish(machine->local.store), fair);
}

static void unmount(struct machine *machine)
{
    struct store *store = machine->local.store;
    bool fair = choose_weather(machine);

    machine->local.store = NULL;
    after_publishing(machine, machine->version, store_close(store), fair);
}

static void *publish_slowly(void *argument)
{
    struct machine *machine = argument;

    machine->result = store_publish(machine->local.store);
    machine->returned = true;
    return NULL;
}

static void begin_hang(struct machine *machine)
{
    OK(store_pack(machine->local.store));
    storage_set_later(machine->view, HANGING, (unsigned)pick(machine->world, 30));
    machine->hanging = true;
    machine->hanging_version = machine->version;
    machine->returned = false;
    OK(start_thread(&machine->thread, "publishing", publish_slowly, machine));
    while (!machine->returned && storage_counts(machine->view).hanging == 0)
        usleep(100);
    seen.hangs += !machine->returned;
}

static void end_hang(struct machine *machine)
{
    storage_set(machine->view, WORKING);
    pthread_join(machine->thread, NULL);
    machine->hanging = false;
    after_publishing(machine, machine->hanging_version, machine->result, false);
}

static void mount(struct machine *machine)
{
    struct fixture *local = &machine->local;
    int result = store_open(local->path, &local->options, &local->store);

    if (result < 0) {
        local->store = NULL;
        expect_displaced(machine, result);
        machine->has_disk = false;
        return;
    }
    assert_int_equal(version_in(local), machine->version);
}

static void rebuild(struct machine *machine)
{
    struct world *world = machine->world;
    struct fixture reader = {.options = machine->local.options};
    struct marker marker = {0};

    if (access(machine->local.path, F_OK) == 0)
        remove_tree(machine->local.path);
    OK(io_mkdir(AT_FDCWD, machine->local.path));
    int dir = (int)OK(io_open_path(machine->local.path));
    (void)snprintf(marker.segments_dir, sizeof marker.segments_dir, "%s",
                   storage_view(machine->view));
    OK(remote_rebuild(dir, &marker, &(struct logger){0}));
    io_close(&dir);
    storage_pass_time(1); /* claims of one instant are in random order */

    reader.options.read_only = true;
    OK(store_open(machine->local.path, &reader.options, &reader.store));
    machine->version = version_in(&reader);
    assert_holds(&reader, &world->versions[machine->version]);
    OK(store_close(reader.store));
    machine->has_disk = true;
    machine->life = ++world->lives;
    machine->claim = marker.claim;
    seen.rebuilds++;
    for (unsigned later = machine->version + 1; later < world->version_count; later++)
        seen.stale_rebuilds += world->versions[later].head.id != 0;
}

static void use_store(struct machine *machine, uint64_t choice)
{
    struct store *store = machine->local.store;

    if (choice < 40) {
        change(machine);
    } else if (choice < 62) {
        publish(machine);
    } else if (choice < 68) {
        begin_hang(machine);
    } else if (choice < 78) {
        /* A store that has been taken over may find that its files are gone. */
        int result = store_compact(store, NULL, NULL, NULL);
        if (machine->life == machine->world->lives && result < 0)
            expect_displaced(machine, result);
        if (info_of(&machine->local).failed)
            crash(machine);
    } else if (choice < 90) {
        unmount(machine);
    } else {
        OK(store_sync(store));
        crash(machine);
    }
}

static void use_machine(struct machine *machine)
{
    struct world *world = machine->world;
    uint64_t choice = pick(world, 100);
    char ledger[PATH_MAX + sizeof REMOTE_LEDGER_NAME];

    if (machine->hanging && (choice < 30 || machine->returned)) {
        end_hang(machine);
    } else if (machine->hanging) { /* these would never return if the hang held them up */
        struct statvfs space;
        change(machine);
        OK(store_sync(machine->local.store));
        OK(store_statfs(machine->local.store, &space));
        (void)info_of(&machine->local);
    } else if (machine->local.store) {
        use_store(machine, choice);
    } else if (machine->has_disk && choice < 80) {
        (void)snprintf(ledger, sizeof ledger, "%s/" REMOTE_LEDGER_NAME, machine->local.path);
        if (choice < 8)
            OK(io_unlink(AT_FDCWD, ledger));
        mount(machine);
    } else if (choice >= 80) {
        rebuild(machine);
    } else { /* it merely looks, and so has a listing that will go stale */
        int dir = (int)OK(io_open_path(storage_view(machine->view)));
        int listing = (int)OK(io_open_dir(dir, "."));
        io_close(&listing);
        io_close(&dir);
    }
}

static void begin(struct world *world)
{
    (void)snprintf(world->top, sizeof world->top, "%s/bwtfs-test-XXXXXX", P_tmpdir);
    assert_non_null(mkdtemp(world->top));
    storage_start(world->top);
    world->version_count = 1;
    for (unsigned i = 0; i < VIEWS; i++) {
        struct machine *machine = &world->machines[i];
        struct store_options *options = &machine->local.options;
        *machine = (struct machine){.world = world, .view = i};
        (void)snprintf(machine->local.path, PATH_MAX, "%s/store%u", world->top, i);
        store_default_options(options);
        options->manual = true;
        options->threads = 1;
        options->chunk_size = CHUNK;
        options->cache_size = 0;
        options->grace = GRACE;
        options->segments_dir = storage_view(i);
        options->create = i == 0;
    }
    mount(&world->machines[0]);
    world->machines[0].has_disk = true;
    OK(store_publish(world->machines[0].local.store));
}

static void end(struct world *world)
{
    for (unsigned i = 0; i < VIEWS; i++) {
        if (world->machines[i].hanging)
            end_hang(&world->machines[i]);
        if (world->machines[i].local.store)
            crash(&world->machines[i]);
        seen.deletes += storage_counts(i).deletes;
    }
    storage_stop();
    remove_tree(world->top);
}

static bool has_seen_all(void)
{
    return seen.acknowledged && seen.failed && seen.hangs && seen.deletes && seen.rebuilds &&
           seen.stale_rebuilds && seen.refusals;
}

/* Whether a hang is met depends on timing, so one seed may not bring about every kind of event. */
static void nothing_that_a_store_needs_is_destroyed(void **state)
{
    (void)state;
    for (uint64_t seed = first_seed; seed <= last_seed + (has_seen_all() ? 0 : SPARE_SEEDS);
         seed++) {
        struct world *world = calloc(1, sizeof *world);
        print_message("# seed %llu\n", (unsigned long long)seed);
        world->seed = seed;
        begin(world);
        for (unsigned step = 0; step < STEPS; step++) {
            if (pick(world, 6) == 0)
                storage_pass_time(pick(world, pick(world, 3) ? LISTING_SECONDS : 2 * GRACE));
            use_machine(&world->machines[pick(world, VIEWS)]);
            check_directory(world);
            for (unsigned i = 0; i < VIEWS; i++)
                check_machine(&world->machines[i]);
        }
        end(world);
        free(world);
    }
    assert_true(has_seen_all());
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(nothing_that_a_store_needs_is_destroyed)};

    if (argc > 1)
        last_seed = strtoull(argv[1], NULL, 10);
    if (argc > 2)
        first_seed = strtoull(argv[2], NULL, 10);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
