/* The model's operations on names, attributes and contents. */
#include "tests/store/model.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#define EDIT_MAX 200

struct place {
    uint64_t dir;
    char name[2];
    struct model_file **file;
};

size_t model_below(struct model *model, size_t limit)
{
    return limit ? next_random(&model->seed) % limit : 0;
}

/* Favours the edges of chunks, and small values. */
static size_t pick_position(struct model *model, size_t limit)
{
    size_t any = model_below(model, limit + 1);

    switch (model_below(model, 5)) {
    case 0:
        return any - any % CHUNK;
    case 1:
        return min64(excess(any - any % CHUNK + model_below(model, 5), 2), limit);
    case 2:
        return any % 3000;
    default:
        return any;
    }
}

static struct place place_at(struct model *model, size_t at)
{
    return (struct place){model->dirs.plain[at / MODEL_NAMES],
                          {(char)('a' + at % MODEL_NAMES)},
                          &model->tree.names[at]};
}

static struct place pick_place(struct model *model)
{
    return place_at(model, model_below(model, MODEL_PLACES));
}

/* No number is given out twice, whatever was killed or restored meanwhile. */
static uint64_t make_file(struct model *model, uint64_t dir, const char *name)
{
    uint64_t ino = make_node(model->fixture, dir, name, S_IFREG | 0600);

    assert_true(ino > model->last_ino);
    return model->last_ino = ino;
}

static struct model_file *pick_file(struct model *model)
{
    size_t at = model_below(model, MODEL_PLACES);
    struct place place = place_at(model, at);

    if (!*place.file) {
        struct model_file *file = *place.file = calloc(1, sizeof *file);
        assert_non_null(file);
        file->bytes = calloc(1, MODEL_FILE_MAX);
        file->links = 1;
        file->traits = model->tree.dirs[at / MODEL_NAMES];
        file->ino = make_file(model, place.dir, place.name);
    }
    return *place.file;
}

static struct model_file *touch(struct model *model, struct model_file *file)
{
    if (file)
        file->version = ++model->versions;
    return file;
}

static struct model_file *pick_to_change(struct model *model)
{
    return touch(model, pick_file(model));
}

void model_drop(struct model_file **name)
{
    if (*name && --(*name)->links == 0) {
        free((*name)->bytes);
        free(*name);
    }
    *name = NULL;
}

static void put(struct model_file *file, size_t offset, const uint8_t *data, size_t size)
{
    memmove(file->bytes + offset, data, size);
    file->size = size ? max64(file->size, offset + size) : file->size;
}

static void do_write(struct model *model)
{
    struct model_file *file = pick_to_change(model);
    size_t offset = model_below(model, 3) ? pick_position(model, MODEL_FILE_MAX) : file->size;
    size_t size = pick_position(model, min64(MODEL_FILE_MAX - offset, 2 * CHUNK + 9));
    size_t kind = model_below(model, 8);
    uint8_t *data =
        kind == 0 ? new_noise(size, model->seed) : new_text(size, kind < 4 ? 1 : model->seed);

    if (kind == 1)
        memset(data, 0, size - model_below(model, min64(size, 2)));
    put_bytes(model->fixture, file->ino, offset, data, size);
    put(file, offset, data, size);
    free(data);
}

static void do_copy(struct model *model)
{
    const struct model_file *from = pick_file(model);
    struct model_file *to = pick_to_change(model);

    put_bytes(model->fixture, to->ino, 0, from->bytes, from->size);
    put(to, 0, from->bytes, from->size);
}

static void resize(struct model *model, struct model_file *file, size_t size)
{
    OK(store_setattr(model->fixture->store, file->ino, &(struct stat){.st_size = (off_t)size},
                     STORE_SET_SIZE, NULL));
    memset(file->bytes + size, 0, excess(file->size, size));
    file->size = size;
}

/* Saves a version with a few bytes put in or left out, as an editor does, over any file. */
static void do_edit(struct model *model)
{
    const struct model_file *from = pick_file(model);
    struct model_file *to = pick_to_change(model);
    size_t at = model_below(model, from->size);
    size_t rest = min64(at + model_below(model, EDIT_MAX), from->size);
    size_t moved_to = min64(at + model_below(model, EDIT_MAX), MODEL_FILE_MAX);
    size_t size = min64(moved_to + from->size - rest, MODEL_FILE_MAX);
    uint8_t *version = calloc(1, MODEL_FILE_MAX);

    assert_non_null(version);
    memcpy(version, from->bytes, at);
    memset(version + at, 'A' + (int)model_below(model, 26), moved_to - at);
    memcpy(version + moved_to, from->bytes + rest, size - moved_to);
    resize(model, to, 0);
    put_bytes(model->fixture, to->ino, 0, version, size);
    put(to, 0, version, size);
    free(version);
}

void model_clone_from(struct model *model, const struct model_file *from, uint64_t ino)
{
    struct model_file *to = pick_to_change(model);
    size_t source = pick_position(model, from->size);
    size_t target = model_below(model, 2) ? source : pick_position(model, MODEL_FILE_MAX);
    size_t asked = pick_position(model, MODEL_FILE_MAX - target);
    size_t size = min64(asked, from->size - source);
    ssize_t result = store_clone(model->fixture->store, ino, source, to->ino, target, asked);

    if (from == to && size > 0 && source < target + size && target < source + size) {
        assert_int_equal(result, -EINVAL);
        return;
    }
    assert_int_equal(OK(result), size);
    put(to, target, from->bytes + source, size);
}

static void do_clone(struct model *model)
{
    const struct model_file *from = pick_file(model);

    model_clone_from(model, from, from->ino);
}

static void do_truncate(struct model *model)
{
    struct model_file *file = pick_to_change(model);

    resize(model, file, pick_position(model, MODEL_FILE_MAX));
}

static void do_allocate(struct model *model)
{
    static const int modes[] = {0, FALLOC_FL_KEEP_SIZE, FALLOC_FL_ZERO_RANGE,
                                FALLOC_FL_ZERO_RANGE | FALLOC_FL_KEEP_SIZE,
                                FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE};
    struct model_file *file = pick_to_change(model);
    int mode = modes[model_below(model, COUNT_OF(modes))];
    size_t offset = pick_position(model, MODEL_FILE_MAX - 1);
    size_t size = 1 + pick_position(model, MODEL_FILE_MAX - 1 - offset);

    OK(store_allocate(model->fixture->store, file->ino, mode, offset, size));
    if (mode & ~FALLOC_FL_KEEP_SIZE)
        memset(file->bytes + offset, 0, size);
    if (!(mode & FALLOC_FL_KEEP_SIZE))
        file->size = max64(file->size, offset + size);
}

static void do_read(struct model *model)
{
    const struct model_file *file = pick_file(model);
    size_t offset = pick_position(model, MODEL_FILE_MAX);
    size_t asked = pick_position(model, MODEL_FILE_MAX);
    size_t size = min64(asked, excess(file->size, offset));
    uint8_t *found = malloc(asked + 1);

    assert_int_equal(OK(store_read(model->fixture->store, file->ino, offset, found, asked)), size);
    assert_true(memcmp(found, file->bytes + offset, size) == 0);
    free(found);
}

static void do_seek(struct model *model)
{
    const struct model_file *file = pick_file(model);
    size_t offset = pick_position(model, file->size);
    int64_t data = store_seek(model->fixture->store, file->ino, offset, SEEK_DATA);
    int64_t hole = store_seek(model->fixture->store, file->ino, offset, SEEK_HOLE);

    assert_true(
        all_zero(file->bytes + offset, (data == -ENXIO ? file->size : (size_t)OK(data)) - offset));
    if (offset == file->size)
        assert_int_equal(hole, -ENXIO);
    else
        assert_true((size_t)OK(hole) == file->size || file->bytes[hole] == 0);
}

static void do_unlink(struct model *model)
{
    struct place place = pick_place(model);

    assert_int_equal(store_unlink(model->fixture->store, place.dir, place.name),
                     *place.file ? 0 : -ENOENT);
    touch(model, *place.file);
    model_drop(place.file);
}

static void do_link(struct model *model)
{
    struct model_file *file = pick_to_change(model);
    struct place place = pick_place(model);
    struct stat st;

    assert_int_equal(store_link(model->fixture->store, file->ino, place.dir, place.name, &st),
                     *place.file ? -EEXIST : 0);
    if (!*place.file)
        (*place.file = file)->links++;
}

static void do_rename(struct model *model)
{
    struct place from = pick_place(model);
    struct place to = pick_place(model);
    unsigned flags = (unsigned)model_below(model, 3);
    struct model_file *moved = touch(model, *from.file);
    int expected = 0;

    touch(model, *to.file);
    if (!moved || (flags == RENAME_EXCHANGE && !*to.file))
        expected = -ENOENT;
    else if (flags == RENAME_NOREPLACE && *to.file)
        expected = -EEXIST;
    assert_int_equal(
        store_rename(model->fixture->store, from.dir, from.name, to.dir, to.name, flags), expected);
    if (expected < 0 || moved == *to.file)
        return;
    if (flags != RENAME_EXCHANGE)
        model_drop(to.file);
    *from.file = *to.file;
    *to.file = moved;
}

static void do_set_traits(struct model *model)
{
    static const uint32_t flags[] = {0, 0, STORE_FLAG_NO_DUMP | STORE_FLAG_NO_ATIME,
                                     STORE_FLAG_NO_COMPRESSION};
    static const struct store_settings settings[] = {
        {0}, {0}, {.level = BWC_LEVEL_DEFAULT}, {.chunk_size = 2 * CHUNK}, {.patches = STORE_OFF}};
    struct store *store = model->fixture->store;
    size_t dir = model_below(model, 4 * (size_t)MODEL_DIRS);
    struct model_file *file = dir < MODEL_DIRS ? NULL : pick_to_change(model);
    struct model_traits *traits = file ? &file->traits : &model->tree.dirs[dir];
    uint64_t ino = file ? file->ino : model->dirs.plain[dir];

    traits->flags = flags[model_below(model, COUNT_OF(flags))];
    traits->settings = settings[model_below(model, COUNT_OF(settings))];
    OK(store_set_flags(store, ino, STORE_FLAG_IMMUTABLE));
    assert_int_equal(file ? store_write(store, ino, 0, "x", 1)
                          : store_set_settings(store, ino, &traits->settings),
                     -EPERM);
    OK(store_set_flags(store, ino, traits->flags));
    OK(store_set_settings(store, ino, &traits->settings));
    if (!file)
        return;
    if (file->note && model_below(model, 2)) {
        OK(store_removexattr(store, ino, MODEL_NOTE));
        file->note = 0;
    } else {
        file->note = file->version;
        OK(store_setxattr(store, ino, MODEL_NOTE, &file->note, sizeof file->note, 0));
    }
}

/* A run of the crowd's names come, go or move, so that it passes the size at which it is hashed. */
static void do_crowd(struct model *model)
{
    struct store *store = model->fixture->store;
    uint64_t dir = model->dirs.crowd;
    uint64_t *crowd = model->tree.crowd;
    size_t action = model_below(model, 5);
    size_t at = model_below(model, MODEL_CROWD);

    for (size_t left = model_below(model, MODEL_CROWD / 4); left > 0; left--) {
        char name[STORE_NAME_MAX + 1];
        size_t to = model_below(model, MODEL_CROWD);
        at = (at + 1) % MODEL_CROWD;
        (void)snprintf(name, sizeof name, "%s", numbered("", at));
        if (action < 3 && !crowd[at]) {
            crowd[at] = make_file(model, dir, name);
        } else if (action == 3) {
            assert_int_equal(store_unlink(store, dir, name), crowd[at] ? 0 : -ENOENT);
            crowd[at] = 0;
        } else if (action == 4 && crowd[at] && to != at) {
            OK(store_rename(store, dir, name, dir, numbered("", to), 0));
            crowd[to] = crowd[at];
            crowd[at] = 0;
        }
    }
}

static void do_something_rare(struct model *model)
{
    size_t choice = model_below(model, 4);

    (choice == 0 ? do_crowd : choice == 1 ? do_set_traits : model_snapshot_step)(model);
}

void model_step(struct model *model)
{
    static void (*const operations[])(struct model *) = {
        do_write,    do_write, do_write,  do_write, do_write,  do_copy,           do_edit,
        do_edit,     do_edit,  do_clone,  do_clone, do_read,   do_read,           do_truncate,
        do_allocate, do_seek,  do_unlink, do_link,  do_rename, do_something_rare, do_something_rare,
    };

    operations[model_below(model, COUNT_OF(operations))](model);
}

struct model_dirs model_find_dirs(const struct model *model, const struct model_snapshot *snapshot)
{
    struct model_dirs dirs;
    struct stat st = {.st_ino = STORE_ROOT};

    if (snapshot)
        OK(store_lookup(model->fixture->store, STORE_SNAPSHOTS_DIR, snapshot->name, &st));
    for (size_t i = 0; i <= MODEL_DIRS; i++) {
        OK(store_lookup(model->fixture->store, st.st_ino, model->name, &st));
        *(i < MODEL_DIRS ? &dirs.plain[i] : &dirs.crowd) = st.st_ino;
    }
    return dirs;
}

void model_init(struct model *model, const struct fixture *fixture, uint64_t seed)
{
    uint64_t dir = STORE_ROOT;

    *model = (struct model){.fixture = fixture, .seed = seed << 32};
    (void)snprintf(model->name, sizeof model->name, "%s", numbered("model", seed));
    for (size_t i = 0; i <= MODEL_DIRS; i++)
        dir = make_node(fixture, dir, model->name, S_IFDIR | 0700);
    model->dirs = model_find_dirs(model, NULL);
}

void model_empty(struct model *model)
{
    struct store *store = model->fixture->store;

    for (size_t at = 0; at < MODEL_PLACES; at++) {
        struct place place = place_at(model, at);
        if (*place.file)
            OK(store_unlink(store, place.dir, place.name));
        model_drop(place.file);
    }
    for (size_t at = 0; at < MODEL_CROWD; at++)
        if (model->tree.crowd[at])
            OK(store_unlink(store, model->dirs.crowd, numbered("", at)));
    memset(model->tree.crowd, 0, sizeof model->tree.crowd);
    model_delete_snapshots(model);
}
