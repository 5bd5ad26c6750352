/*
 * Replaying the log past its damage. What a lost entry did cannot be known, so a file that existed
 * before the loss and is changed after it may have old bytes, or a hole, under its new size and
 * time.
 */
#include "fs/store/check/job.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>

struct salvage {
    struct check *check;
    struct generation *since; /* the changes since the last loss; NULL until there is one */
    unsigned generation;      /* the first that they can be in, counted from 1 */
};

static void note_doubts(struct salvage *salvage)
{
    const struct recent_node *node =
        salvage->since ? recent_first(salvage->since->rows, TABLE_INODES) : NULL;
    for (; node; node = node->next[0]) {
        if (node->kind != RECENT_PUT || node->row.values[INODE_INO] == 0)
            continue;
        struct map_slot *slot = map_add(&salvage->check->doubts, node->row.values[INODE_INO]);
        if (slot && !slot->number)
            slot->number = salvage->generation;
        check_keep(salvage->check, slot ? 0 : -ENOMEM);
    }
    generation_free(salvage->since);
    salvage->since = NULL;
}

static void note_loss(void *context, const char *message)
{
    struct salvage *salvage = context;
    struct check *check = salvage->check;
    check_found(check, CHECK_STORAGE, "%s", message);
    check->lacks_log = true;
    note_doubts(salvage);
    salvage->since = generation_new(0);
    salvage->generation = 0;
    check_keep(check, salvage->since ? 0 : -ENOMEM);
}

static int apply(void *context, uint64_t file, uint64_t end, const uint8_t *changes, size_t size)
{
    struct salvage *salvage = context;
    struct index *index = &salvage->check->parts.index;
    int result = index_replay_entry(index, file, end, changes, size);
    if (result == -EUCLEAN)
        note_loss(salvage, fail_cause(result));
    else if (result < 0)
        return result;
    if (salvage->since) {
        salvage->generation = salvage->generation ? salvage->generation : index->generation_count;
        salvage->since->log = file;
        result = generation_apply(salvage->since, changes, size);
    }
    return result == -ENOMEM ? result : salvage->check->error;
}

void check_replay_log(struct check *check)
{
    struct parts *parts = &check->parts;
    struct salvage salvage = {.check = check};
    struct replay replay = {parts->index.manifest->last_log, true, &salvage, apply,
                            .damaged = note_loss};
    struct id_list ids = {0};
    check_keep(check, fileset_list(&parts->log_files, &ids));
    for (size_t i = 0; i < ids.count; i++) {
        int fd = fileset_open(&parts->log_files, ids.items[i], O_RDONLY);
        if (fd >= 0)
            io_drop_cached(fd, 0, 0);
        io_close(&fd);
    }
    check_keep(check, log_replay(&parts->log, &replay));
    note_doubts(&salvage);
    if (parts->index.generation_count == LAYERS_MAX) /* a check's views have one layer more */
        check_keep(check, fail(EOVERFLOW, "the log has more files than any store makes"));
    LIST_FREE(&ids);
    LIST_FREE(&replay.used);
    LIST_FREE(&replay.unused);
}
