/* Logging and applying changes, and the life of generations. */
#include "fs/store/index/index.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <errno.h>
#include <stdio.h>

#define GENERATIONS_MAX (LAYERS_MAX - 2) /* a recovery adds one to those that it finds */

void index_init(struct index *index)
{
    *index = (struct index){.switching = PTHREAD_MUTEX_INITIALIZER,
                            .next_writer = PTHREAD_MUTEX_INITIALIZER,
                            .writer = PTHREAD_MUTEX_INITIALIZER,
                            .state = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP};
}

void index_destroy(struct index *index)
{
    while (index->generation_count > 0)
        generation_free(index->generations[--index->generation_count]);
    manifest_free(index->manifest);
    manifest_free(index->latest);
    LIST_FREE(&index->encoded.bytes);
}

static struct generation *newest(const struct index *index)
{
    return index->generation_count ? index->generations[index->generation_count - 1] : NULL;
}

int index_replay_entry(void *context, uint64_t file, uint64_t end, const uint8_t *changes,
                       size_t size)
{
    struct index *index = context;
    if (!newest(index) || newest(index)->log != file) {
        if (index->generation_count == LAYERS_MAX)
            return fail(EUCLEAN, "the log has too many files");
        if (!(index->generations[index->generation_count] = generation_new(file)))
            return -ENOMEM;
        index->generation_count++;
    }
    newest(index)->log_bytes = end;
    return generation_apply(newest(index), changes, size);
}

int index_replay(struct index *index, struct replay *replay)
{
    replay->after = index->manifest->last_log;
    replay->context = index;
    replay->apply = index_replay_entry;
    return log_replay(index->log, replay);
}

int index_writable(const struct index *index)
{
    if (index->failed)
        return fail(EROFS, "the store has gone read-only after a failure");
    return index->lock ? 0 : -EROFS;
}

int index_break(struct index *index, int result)
{
    result = fail(EIO, "%s", fail_cause(result));
    if (!atomic_exchange(&index->failed, true))
        logger_say(index->logger, LOG_CRIT, "%s; the store is now read-only", fail_cause(result));
    return result;
}

int index_write_failed(struct index *index, int result)
{
    return io_may_pass(result) ? result : index_break(index, result);
}

void index_view(const struct index *index, struct view *view)
{
    view_init(view, index->pages, index->manifest);
    for (unsigned i = 0; i < index->generation_count; i++)
        view->layers[view->layer_count++] = index->generations[i]->rows;
}

void index_read(struct index *index, struct view *view)
{
    pthread_rwlock_rdlock(&index->state);
    index_view(index, view);
}

int index_done(struct index *index, const struct view *view, int result)
{
    pthread_rwlock_unlock(&index->state);
    return view->error ? view->error : result;
}

/* A thread that makes one change after another would otherwise get it back before a waiter wakes.
 */
static void lock_writer(struct index *index)
{
    pthread_mutex_lock(&index->next_writer);
    pthread_mutex_lock(&index->writer);
    pthread_mutex_unlock(&index->next_writer);
}

int change_begin(struct index *index, struct change *change)
{
    lock_writer(index);
    change->index = index;
    change->data = NULL;
    change->data_size = 0;
    index_view(index, &change->view);
    index->encoded.bytes.count = 0;
    index->encoded.failed = false;
    int result = index_writable(index);
    return result == 0 && !index->growing ? fail_errno(ENOSPC, "cannot begin the log") : result;
}

void change_add(struct change *change, enum table table, enum recent_kind kind,
                const struct row *row)
{
    generation_encode(&change->index->encoded, table, kind, row);
}

void change_delete(struct change *change, enum table table, const uint64_t *key)
{
    change_add(change, table, RECENT_DELETE, &(struct row){.values = key});
}

static int commit(const struct change *change, int result)
{
    struct index *index = change->index;
    const struct byte_list *changes = &index->encoded.bytes;
    if (change->view.error || index->encoded.failed)
        return change->view.error ? change->view.error : -ENOMEM;
    if (result < 0 || changes->count == 0)
        return result;
    int done = log_append(index->log, changes, change->data, change->data_size);
    if (done < 0)
        return index_write_failed(index, done);
    pthread_rwlock_wrlock(&index->state);
    newest(index)->log_bytes = index->log->current.end;
    done = generation_apply(newest(index), changes->items, changes->count);
    pthread_rwlock_unlock(&index->state);
    return done < 0 ? index_break(index, done) : result;
}

int change_end(struct change *change, int result)
{
    result = commit(change, result);
    pthread_mutex_unlock(&change->index->writer);
    return result;
}

int index_sync(struct index *index)
{
    if (!index->lock)
        return 0;
    if (index->failed)
        return fail(EIO, "the store has gone read-only after a failure");
    int result = log_sync(index->log);
    index->commits += result > 0;
    if (result >= 0 && io_is_shortage(result = lock_check(index->lock)))
        return result;
    return result < 0 ? index_break(index, result) : 0;
}

static int switch_to(struct index *index, struct log_file *file, struct generation *generation,
                     int (*last)(struct change *, void *), void *context)
{
    struct change change;
    int result = change_begin(index, &change);
    result = last ? commit(&change, result < 0 ? result : last(&change, context))
                  : index_writable(index);
    if (result == 0 && (result = log_switch(index->log, file)) < 0)
        result = index_break(index, result);
    if (result == 0) {
        pthread_rwlock_wrlock(&index->state);
        index->generations[index->generation_count++] = generation;
        index->growing = true;
        pthread_rwlock_unlock(&index->state);
    }
    pthread_mutex_unlock(&index->writer);
    return result;
}

static int begin_generation(struct index *index, int (*last)(struct change *, void *),
                            void *context)
{
    struct log_file file = {.fd = -1};
    struct generation *generation = generation_new(file_ids_take(index->ids));
    if (!generation)
        return -ENOMEM;
    int result = log_create(index->log, generation->log, &file);
    if (result < 0) {
        generation_free(generation);
        return index_write_failed(index, result);
    }
    result = switch_to(index, &file, generation, last, context);
    if (result < 0) {
        char cause[FAIL_TEXT_MAX];
        (void)snprintf(cause, sizeof cause, "%s", fail_cause(result));
        io_close(&file.fd);
        fileset_remove(index->log->files, file.id);
        result = fail(-result, "%s", cause);
        generation_free(generation);
    }
    return result;
}

int index_freeze(struct index *index, int (*last)(struct change *change, void *context),
                 void *context)
{
    int result = index_writable(index);
    pthread_mutex_lock(&index->switching);
    struct backlog backlog = index_backlog(index);
    bool needed = last || !backlog.growing.log || backlog.growing.log_bytes > 0;
    if (result == 0 && needed)
        result = backlog.frozen + 1 >= (backlog.growing.log ? GENERATIONS_MAX : LAYERS_MAX)
                     ? -EAGAIN
                     : begin_generation(index, last, context);
    pthread_mutex_unlock(&index->switching);
    return result;
}

struct backlog index_backlog(struct index *index)
{
    pthread_rwlock_rdlock(&index->state);
    struct backlog backlog = {.frozen = index->generation_count - index->growing,
                              .has_snapshots = index->manifest->roots[TABLE_KEPT] != 0,
                              .catalog_bytes = manifest_live_bytes(index->manifest),
                              .segment_bytes = index->manifest->accounts.segment_bytes};
    for (unsigned i = 0; i < index->generation_count; i++) {
        const struct generation *generation = index->generations[i];
        backlog.log_bytes += generation->log_bytes;
        backlog.data_bytes += generation->data_bytes;
        backlog.memory += recent_size(generation->rows);
        backlog.freed_bytes += generation->freed_bytes;
        backlog.has_snapshots |= generation->snapshot != 0;
        backlog.shares_pieces |= generation->shares_pieces;
    }
    if (index->growing) {
        backlog.growing = *newest(index);
        backlog.growing_memory = recent_size(backlog.growing.rows);
        backlog.growing.rows = NULL;
    }
    pthread_rwlock_unlock(&index->state);
    return backlog;
}

const struct generation *index_oldest(struct index *index)
{
    pthread_rwlock_rdlock(&index->state);
    const struct generation *oldest =
        index->generation_count > index->growing ? index->generations[0] : NULL;
    pthread_rwlock_unlock(&index->state);
    return oldest;
}

static void lock_both(struct index *index)
{
    lock_writer(index);
    pthread_rwlock_wrlock(&index->state);
}

static void unlock_both(struct index *index)
{
    pthread_rwlock_unlock(&index->state);
    pthread_mutex_unlock(&index->writer);
}

void index_install(struct index *index, struct manifest *manifest)
{
    struct generation *settled = NULL;
    lock_both(index);
    struct manifest *old = index->manifest;
    index->manifest = manifest;
    if (index->generation_count > 0 && index->generations[0]->log <= manifest->last_log) {
        settled = index->generations[0];
        index->generation_count--;
        for (unsigned i = 0; i < index->generation_count; i++)
            index->generations[i] = index->generations[i + 1];
    }
    index->epoch++;
    index->commits++;
    unlock_both(index);
    generation_free(settled);
    manifest_free(old);
}

void index_skip_ids(struct index *index, const struct manifest *draft)
{
    lock_both(index);
    index->manifest->next_page = draft->next_page;
    index->manifest->next_piece = draft->next_piece;
    index->manifest->next_chunk = draft->next_chunk;
    unlock_both(index);
}

void index_follow(struct index *index, struct manifest *latest)
{
    lock_both(index);
    struct manifest *old = index->latest;
    index->latest = latest;
    index->epoch++;
    unlock_both(index);
    manifest_free(old);
}
