/* Comparing what a store shows with what the model has. */
#include "tests/store/model.h"

#include <stdio.h>

/* Adds up, so that a name that is listed twice shows. */
static bool note_entry(void *context, const char *name, const struct stat *st, uint64_t cookie)
{
    uint64_t *listed = context;

    (void)cookie;
    if (S_ISREG(st->st_mode))
        listed[name[0] >= 'a' ? name[0] - 'a' : strtol(name, NULL, 10)] += st->st_ino;
    return true;
}

/* Returns the number under which the name leads to the model's `ino`; 0 if that is 0. */
static uint64_t verify_name(const struct model *model, uint64_t dir, const char *name,
                            uint64_t listed, uint64_t ino)
{
    struct stat st = {0};
    bool is_live = dir <= model->dirs.crowd;

    assert_int_equal(store_lookup(model->fixture->store, dir, name, &st), ino ? 0 : -ENOENT);
    assert_int_equal(listed, ino ? st.st_ino : 0);
    assert_true(!ino || is_live == (listed == ino));
    return listed;
}

static void verify_traits(const struct model *model, uint64_t ino,
                          const struct model_traits *traits)
{
    struct store_details details;

    OK(store_details(model->fixture->store, ino, &details));
    assert_int_equal(details.flags, traits->flags);
    assert_memory_equal(&details.own, &traits->settings, sizeof details.own);
}

static void verify_file(const struct model *model, const struct model_file *file, uint64_t ino)
{
    struct stat st = stat_of(model->fixture, ino);
    uint64_t note = 0;

    assert_int_equal(st.st_size, file->size);
    assert_int_equal(st.st_nlink, file->links);
    assert_true(st.st_blocks > 0 || all_zero(file->bytes, file->size));
    assert_content(model->fixture, ino, file->bytes, file->size);
    verify_traits(model, ino, &file->traits);
    assert_int_equal(store_getxattr(model->fixture->store, ino, MODEL_NOTE, &note, sizeof note),
                     file->note ? (ssize_t)sizeof note : -ENODATA);
    assert_int_equal(note, file->note);
}

void model_verify_tree(const struct model *model, const struct model_snapshot *snapshot)
{
    const struct model_tree *tree = snapshot ? &snapshot->tree : &model->tree;
    struct model_dirs dirs = model_find_dirs(model, snapshot);
    uint64_t crowd[MODEL_CROWD] = {0};

    for (size_t dir = 0; dir < MODEL_DIRS; dir++) {
        uint64_t listed[MODEL_NAMES] = {0};
        verify_traits(model, dirs.plain[dir], &tree->dirs[dir]);
        OK(store_list(model->fixture->store, dirs.plain[dir], 0, 0, note_entry, listed));
        for (size_t i = 0; i < MODEL_NAMES; i++) {
            const struct model_file *file = tree->names[dir * MODEL_NAMES + i];
            const char name[] = {(char)('a' + i), '\0'};
            uint64_t ino =
                verify_name(model, dirs.plain[dir], name, listed[i], file ? file->ino : 0);
            if (file)
                verify_file(model, file, ino);
        }
    }
    OK(store_list(model->fixture->store, dirs.crowd, 0, 0, note_entry, crowd));
    for (size_t i = 0; i < MODEL_CROWD; i++)
        verify_name(model, dirs.crowd, numbered("", i), crowd[i], tree->crowd[i]);
}

void model_verify(const struct model *model)
{
    model_verify_tree(model, NULL);
    for (size_t i = 0; i < MODEL_SNAPSHOTS; i++)
        if (model->snapshots[i].name[0])
            model_verify_tree(model, &model->snapshots[i]);
}

/* ---- Differences ---- */

enum {
    CAME = 1,
    WENT = 2,
    CONTENTS = 4,
    ATTRIBUTES = 8,
};

struct report {
    const struct model *model;
    uint8_t said[MODEL_PLACES + MODEL_CROWD];
};

static void note_path(struct report *report, const char *path, unsigned what)
{
    size_t length = strlen(report->model->name);
    size_t depth = 0;

    for (; strncmp(path + 1, report->model->name, length) == 0 && path[length + 1]; depth++)
        path += length + 1;
    if (depth > MODEL_DIRS)
        report->said[MODEL_PLACES + strtoul(path + 1, NULL, 10)] |= (uint8_t)what;
    else if (depth > 0 && strlen(path) == 2)
        report->said[(depth - 1) * MODEL_NAMES + (size_t)(path[1] - 'a')] |= (uint8_t)what;
}

static int note_change(void *context, const struct store_change *change)
{
    static const unsigned kinds[] = {
        [STORE_ADDED] = CAME, [STORE_REMOVED] = WENT, [STORE_CHANGED] = 0, [STORE_RENAMED] = CAME};

    note_path(context, change->path,
              kinds[change->kind] | (change->contents ? CONTENTS : 0) |
                  (change->attributes ? ATTRIBUTES : 0));
    if (change->old_path)
        note_path(context, change->old_path, WENT);
    return 0;
}

/* A change to a file with several names is reported under one of them. */
static unsigned said_of(const struct report *report, const struct model_tree *tree, size_t at)
{
    unsigned said = report->said[at];

    for (size_t i = 0; i < MODEL_PLACES; i++)
        said |= tree->names[i] == tree->names[at] ? report->said[i] & (CONTENTS | ATTRIBUTES) : 0;
    return said;
}

static void verify_place(const struct report *report, const struct model_tree *old,
                         const struct model_tree *new, size_t at)
{
    const struct model_file *a = old->names[at];
    const struct model_file *b = new->names[at];

    if (!a || !b) {
        assert_int_equal(report->said[at] & (CAME | WENT), a ? WENT : b ? CAME : 0);
        return;
    }
    unsigned said = said_of(report, new, at);
    if (a->ino == b->ino && a->version == b->version)
        assert_int_equal(said, 0);
    if (a->size != b->size || memcmp(a->bytes, b->bytes, a->size) != 0)
        assert_true(said & (CAME | CONTENTS));
    if (a->note != b->note || memcmp(&a->traits, &b->traits, sizeof a->traits) != 0)
        assert_true(said & (CAME | ATTRIBUTES));
}

void model_verify_diff(const struct model *model, const struct model_snapshot *old,
                       const struct model_snapshot *new)
{
    const struct model_tree *tree = new ? &new->tree : &model->tree;
    struct report report = {.model = model};

    OK(store_snapshot_diff(model->fixture->store, old->name, new ? new->name : NULL, note_change,
                           &report));
    for (size_t at = 0; at < MODEL_PLACES; at++)
        verify_place(&report, &old->tree, tree, at);
    for (size_t at = 0; at < MODEL_CROWD; at++) {
        uint64_t a = old->tree.crowd[at];
        uint64_t b = tree->crowd[at];
        if (a == b || !a || !b)
            assert_int_equal(report.said[MODEL_PLACES + at] & (CAME | WENT), a == b ? 0
                                                                             : a    ? WENT
                                                                                    : CAME);
    }
}
