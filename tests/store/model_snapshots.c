/* The model's snapshots, each of which is a whole copy of its tree. */
#include "tests/store/model.h"

#include <stdio.h>

static struct model_tree copy_tree(const struct model_tree *tree)
{
    struct model_tree copy = *tree;

    for (size_t at = 0; at < MODEL_PLACES; at++) {
        const struct model_file *file = tree->names[at];
        size_t first = 0;
        while (tree->names[first] != file)
            first++;
        if (!file || first < at) {
            copy.names[at] = copy.names[first];
            continue;
        }
        struct model_file *twin = copy.names[at] = malloc(sizeof *twin);
        assert_non_null(twin);
        *twin = *file;
        twin->bytes = calloc(1, MODEL_FILE_MAX);
        memcpy(twin->bytes, file->bytes, file->size);
    }
    return copy;
}

static void note_taken(struct model *model, struct model_snapshot *snapshot,
                       const struct store_snapshot *made)
{
    assert_true(made->id > model->last_snapshot);
    model->last_snapshot = made->id;
    memcpy(snapshot->name, made->name, sizeof snapshot->name);
}

static void take(struct model *model, struct model_snapshot *snapshot)
{
    struct store_snapshot made;

    OK(store_snapshot_create(model->fixture->store,
                             numbered(model->name, (uint64_t)(snapshot - model->snapshots)),
                             &made));
    note_taken(model, snapshot, &made);
    snapshot->tree = copy_tree(&model->tree);
}

static void remove_snapshot(struct model *model, struct model_snapshot *snapshot)
{
    struct store *store = model->fixture->store;
    struct stat st;
    if (!snapshot->name[0])
        return;

    uint64_t dir = model_find_dirs(model, snapshot).crowd;
    OK(store_snapshot_delete(store, &(const char *){snapshot->name}, 1));
    assert_int_equal(store_getattr(store, dir, &st), -ESTALE);
    for (size_t at = 0; at < MODEL_PLACES; at++)
        model_drop(&snapshot->tree.names[at]);
    snapshot->name[0] = '\0';
}

static void clone_out(struct model *model, const struct model_snapshot *snapshot)
{
    struct store *store = model->fixture->store;
    size_t at = model_below(model, MODEL_PLACES);
    const char name[] = {(char)('a' + at % MODEL_NAMES), '\0'};
    struct stat st;
    if (!snapshot->tree.names[at])
        return;

    OK(store_lookup(store, model_find_dirs(model, snapshot).plain[at / MODEL_NAMES], name, &st));
    assert_int_equal(store_write(store, st.st_ino, 0, "x", 1), -EROFS);
    model_clone_from(model, snapshot->tree.names[at], st.st_ino);
}

void model_snapshot_step(struct model *model)
{
    struct model_snapshot *snapshot = &model->snapshots[model_below(model, MODEL_SNAPSHOTS)];
    const struct model_snapshot *other = &model->snapshots[model_below(model, MODEL_SNAPSHOTS)];
    size_t choice = model_below(model, 10);

    if (!snapshot->name[0])
        take(model, snapshot);
    else if (choice < 3)
        remove_snapshot(model, snapshot);
    else if (choice < 4)
        model_verify_tree(model, snapshot);
    else if (choice < 6)
        model_verify_diff(model, snapshot, other->name[0] && other != snapshot ? other : NULL);
    else
        clone_out(model, snapshot);
}

void model_restore(struct model *model)
{
    size_t at = model_below(model, MODEL_SNAPSHOTS);
    const struct model_snapshot *restored = &model->snapshots[at];
    struct model_snapshot *kept = &model->snapshots[(at + 1) % MODEL_SNAPSHOTS];
    struct store_snapshot made;
    if (!restored->name[0])
        return;

    remove_snapshot(model, kept);
    OK(store_snapshot_restore(model->fixture->store, restored->name, &made));
    note_taken(model, kept, &made);
    kept->tree = model->tree;
    model->tree = copy_tree(&restored->tree);
}

void model_delete_snapshots(struct model *model)
{
    for (size_t i = 0; i < MODEL_SNAPSHOTS; i++)
        remove_snapshot(model, &model->snapshots[i]);
}
