#include "tests/store/model.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

struct place {
    uint64_t dir;
    char name[2];
    struct model_file **file;
};

static size_t below(struct model *model, size_t limit)
{
    return limit ? next_random(&model->seed) % limit : 0;
}

/* Favours the edges of chunks, and small values. */
static size_t pick_position(struct model *model, size_t limit)
{
    size_t any = below(model, limit + 1);

    switch (below(model, 5)) {
    case 0:
        return any - any % CHUNK;
    case 1:
        return min64(excess(any - any % CHUNK + below(model, 5), 2), limit);
    case 2:
        return any % 3000;
    default:
        return any;
    }
}

static struct place place_at(const struct model *model, size_t dir, size_t name)
{
    return (struct place){
        model->dirs[dir], {(char)('a' + name)}, (struct model_file **)&model->names[dir][name]};
}

static struct place pick_place(struct model *model)
{
    size_t dir = below(model, MODEL_DIRS);

    return place_at(model, dir, below(model, MODEL_NAMES));
}

static struct model_file *pick_file(struct model *model)
{
    struct place place = pick_place(model);

    if (!*place.file) {
        struct model_file *file = *place.file = calloc(1, sizeof *file);
        assert_non_null(file);
        file->bytes = calloc(1, MODEL_FILE_MAX);
        file->links = 1;
        file->ino = make_node(model->fixture, place.dir, place.name, S_IFREG | 0600);
    }
    return *place.file;
}

static void drop(struct model_file **name)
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
    struct model_file *file = pick_file(model);
    size_t offset = below(model, 3) ? pick_position(model, MODEL_FILE_MAX) : file->size;
    size_t size = pick_position(model, min64(MODEL_FILE_MAX - offset, 2 * CHUNK + 9));
    size_t kind = below(model, 8);
    uint8_t *data =
        kind == 0 ? new_noise(size, model->seed) : new_text(size, kind < 4 ? 1 : model->seed);

    if (kind == 1)
        memset(data, 0, size - below(model, min64(size, 2)));
    put_bytes(model->fixture, file->ino, offset, data, size);
    put(file, offset, data, size);
    free(data);
}

static void do_copy(struct model *model)
{
    const struct model_file *from = pick_file(model);
    struct model_file *to = pick_file(model);

    put_bytes(model->fixture, to->ino, 0, from->bytes, from->size);
    put(to, 0, from->bytes, from->size);
}

static void do_clone(struct model *model)
{
    const struct model_file *from = pick_file(model);
    struct model_file *to = pick_file(model);
    size_t source = pick_position(model, from->size);
    size_t target = below(model, 2) ? source : pick_position(model, MODEL_FILE_MAX);
    size_t asked = pick_position(model, MODEL_FILE_MAX - target);
    size_t size = min64(asked, from->size - source);
    ssize_t result = store_clone(model->fixture->store, from->ino, source, to->ino, target, asked);

    if (from == to && size > 0 && source < target + size && target < source + size) {
        assert_int_equal(result, -EINVAL);
        return;
    }
    assert_int_equal(OK(result), size);
    put(to, target, from->bytes + source, size);
}

static void do_truncate(struct model *model)
{
    struct model_file *file = pick_file(model);
    size_t size = pick_position(model, MODEL_FILE_MAX);

    OK(store_setattr(model->fixture->store, file->ino, &(struct stat){.st_size = (off_t)size},
                     STORE_SET_SIZE, NULL));
    memset(file->bytes + size, 0, excess(file->size, size));
    file->size = size;
}

static void do_allocate(struct model *model)
{
    static const int modes[] = {0, FALLOC_FL_KEEP_SIZE, FALLOC_FL_ZERO_RANGE,
                                FALLOC_FL_ZERO_RANGE | FALLOC_FL_KEEP_SIZE,
                                FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE};
    struct model_file *file = pick_file(model);
    int mode = modes[below(model, COUNT_OF(modes))];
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
    drop(place.file);
}

static void do_link(struct model *model)
{
    struct model_file *file = pick_file(model);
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
    unsigned flags = (unsigned)below(model, 3);
    struct model_file *moved = *from.file;
    int expected = 0;

    if (!moved || (flags == RENAME_EXCHANGE && !*to.file))
        expected = -ENOENT;
    else if (flags == RENAME_NOREPLACE && *to.file)
        expected = -EEXIST;
    assert_int_equal(
        store_rename(model->fixture->store, from.dir, from.name, to.dir, to.name, flags), expected);
    if (expected < 0 || moved == *to.file)
        return;
    if (flags != RENAME_EXCHANGE)
        drop(to.file);
    *from.file = *to.file;
    *to.file = moved;
}

void model_step(struct model *model)
{
    static void (*const operations[])(struct model *) = {
        do_write, do_write, do_write,    do_write,    do_write, do_copy,   do_clone, do_clone,
        do_read,  do_read,  do_truncate, do_allocate, do_seek,  do_unlink, do_link,  do_rename,
    };

    operations[below(model, COUNT_OF(operations))](model);
}

static bool note_entry(void *context, const char *name, const struct stat *st, uint64_t cookie)
{
    uint64_t *listed = context;

    (void)cookie;
    if (S_ISREG(st->st_mode))
        listed[name[0] - 'a'] += st->st_ino;
    return true;
}

static void verify_file(const struct model *model, const struct model_file *file)
{
    struct stat st = stat_of(model->fixture, file->ino);

    assert_int_equal(st.st_size, file->size);
    assert_int_equal(st.st_nlink, file->links);
    assert_true(st.st_blocks > 0 || all_zero(file->bytes, file->size));
    assert_content(model->fixture, file->ino, file->bytes, file->size);
}

void model_verify(const struct model *model)
{
    for (size_t dir = 0; dir < MODEL_DIRS; dir++) {
        uint64_t listed[MODEL_NAMES] = {0};
        OK(store_list(model->fixture->store, model->dirs[dir], 0, 0, note_entry, listed));
        for (size_t name = 0; name < MODEL_NAMES; name++) {
            const struct model_file *file = model->names[dir][name];
            assert_int_equal(listed[name], file ? file->ino : 0);
            if (file)
                verify_file(model, file);
        }
    }
}

void model_init(struct model *model, const struct fixture *fixture, uint64_t seed)
{
    *model = (struct model){.fixture = fixture, .seed = seed << 32};
    for (size_t dir = 0; dir < MODEL_DIRS; dir++)
        model->dirs[dir] = make_node(fixture, dir ? model->dirs[dir - 1] : STORE_ROOT,
                                     numbered("model", seed), S_IFDIR | 0700);
}

void model_empty(struct model *model)
{
    for (size_t dir = 0; dir < MODEL_DIRS; dir++) {
        for (size_t name = 0; name < MODEL_NAMES; name++) {
            struct place place = place_at(model, dir, name);
            if (*place.file)
                OK(store_unlink(model->fixture->store, place.dir, place.name));
            drop(place.file);
        }
    }
}
