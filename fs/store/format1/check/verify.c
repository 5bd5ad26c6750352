/* Reading every chunk and every staged extent, on all cores. */
#include "fs/store/format1/check/job.h"

#include "fs/store/disk/record.h"
#include "fs/store/format1/staged.h"

#include <stdatomic.h>

struct verifying {
    struct check *check;
    struct id_list staged; /* places in the model */
    uint64_t total;
    atomic_size_t next; /* counts through the chunks, then the staged extents */
    atomic_uint_least64_t done;
    pthread_mutex_t mutex; /* guards the check's error and losses */
};

struct worker {
    bwc_context *context;
    struct byte_list record, content;
};

static int compare_chunks(const void *a, const void *b)
{
    return compare64(((const struct known_chunk *)a)->row.id,
                     ((const struct known_chunk *)b)->row.id);
}

void v1_verify_sort(struct check *check)
{
    struct known_chunk *chunks = check->chunks.items;
    size_t kept = 0;

    if (check->chunks.count > 0)
        qsort(chunks, check->chunks.count, sizeof *chunks, compare_chunks);
    for (size_t i = 0; i < check->chunks.count; i++)
        if (kept == 0 || chunks[i].row.id != chunks[kept - 1].row.id)
            chunks[kept++] = chunks[i];
    check->chunks.count = kept;
}

struct known_chunk *v1_verify_find(const struct check *check, uint64_t id)
{
    const struct known_chunk key = {.row.id = id};

    return check->chunks.count == 0 ? NULL
                                    : bsearch(&key, check->chunks.items, check->chunks.count,
                                              sizeof key, compare_chunks);
}

static int decode(const struct check *check, struct worker *worker, struct fileset *set,
                  const struct v1_chunk *chunk)
{
    struct record_header header;
    size_t size = 0;

    if (LIST_RESERVE(&worker->record, chunk->stored) < 0 ||
        LIST_RESERVE(&worker->content, chunk->content) < 0)
        return -ENOMEM;
    int result = fileset_read(set, chunk->segment, worker->record.items, chunk->stored,
                              chunk->position, false);
    if (result < 0)
        return result;
    if (!record_verify(check->seed, worker->record.items, chunk->stored, &header) ||
        header.kind != RECORD_CHUNK || header.size != chunk->stored || header.id != chunk->id ||
        header.checksum != chunk->checksum)
        return -EBADMSG;
    result = v1_check_decoded(bwc_decode(worker->context, worker->record.items + RECORD_HEADER_SIZE,
                                         chunk->stored - RECORD_HEADER_SIZE, worker->content.items,
                                         chunk->content, &size));
    return result == 0 && size != chunk->content ? -EBADMSG : result;
}

static int verify_chunk(struct verifying *verifying, struct worker *worker,
                        struct known_chunk *chunk)
{
    const struct segment_file *file = v1_site_segment(verifying->check, chunk->row.segment);

    if (chunk->health != CHUNK_UNREAD)
        return 0;
    chunk->fault = file ? decode(verifying->check, worker, file->set, &chunk->row) : -ENOENT;
    chunk->health = chunk->fault ? CHUNK_BAD : CHUNK_SOUND;
    verifying->done += chunk->row.content;
    if (chunk->fault == 0 || !file || v1_site_is_damage(verifying->check, file->set, chunk->fault))
        return 0;
    return v1_site_read_error(file->set, file->id, chunk->fault);
}

static int read_staged(struct check *check, const struct v1_extent *extent, uint8_t *out)
{
    return v1_staged_read(&check->staging, check->seed, (uint64_t)-extent->source, extent->start,
                          out, extent->length);
}

/* Each block has a checksum, so only the blocks that fail are lost. */
static int verify_staged(struct verifying *verifying, struct worker *worker,
                         const struct v1_extent *extent)
{
    struct check *check = verifying->check;
    int result = LIST_RESERVE(&worker->content, extent->length);

    verifying->done += extent->length;
    if (result == 0)
        result = read_staged(check, extent, worker->content.items);
    if (result != -EIO)
        return result;

    result = 0;
    for (uint64_t at = extent->offset; result == 0 && at < v1_extent_end(extent);) {
        uint64_t within = (extent->start + (at - extent->offset)) % V1_STAGED_BLOCK;
        struct v1_extent block = v1_extent_clip(*extent, at, at + V1_STAGED_BLOCK - within);
        result = read_staged(check, &block, worker->content.items);
        at = v1_extent_end(&block);
        if (result == -EIO) {
            pthread_mutex_lock(&verifying->mutex);
            result = LIST_PUSH(&check->unreadable, ((struct span){block.ino, block.offset, at}));
            pthread_mutex_unlock(&verifying->mutex);
        }
    }
    return result;
}

static void work(struct verifying *verifying, bool reports)
{
    struct check *check = verifying->check;
    struct worker worker = {.context = bwc_context_new()};
    size_t chunks = check->chunks.count;
    bool going = true;

    for (size_t i; going && (i = verifying->next++) < chunks + verifying->staged.count;) {
        int result = -ENOMEM;
        if (worker.context && i < chunks)
            result = verify_chunk(verifying, &worker, &check->chunks.items[i]);
        else if (worker.context)
            result = verify_staged(
                verifying, &worker,
                &check->model.ranges.items[verifying->staged.items[i - chunks]].extent);
        pthread_mutex_lock(&verifying->mutex);
        v1_check_keep(check, result);
        going =
            reports ? v1_check_goes_on(check, verifying->done, verifying->total) : !check->error;
        pthread_mutex_unlock(&verifying->mutex);
    }
    bwc_context_free(worker.context);
    LIST_FREE(&worker.record);
    LIST_FREE(&worker.content);
}

static void *help(void *verifying)
{
    work(verifying, false);
    return NULL;
}

void v1_verify_data(struct check *check, bool staged)
{
    struct verifying verifying = {.check = check, .mutex = PTHREAD_MUTEX_INITIALIZER};
    pthread_t helpers[STORE_THREADS_MAX];
    size_t started = 0;

    for (size_t i = 0; i < check->chunks.count; i++)
        if (check->chunks.items[i].health == CHUNK_UNREAD)
            verifying.total += check->chunks.items[i].row.content;
    for (size_t i = 0; staged && i < check->model.ranges.count; i++) {
        const struct v1_extent *extent = &check->model.ranges.items[i].extent;
        if (v1_extent_is_staged(extent) && CHECK_PUSH(check, &verifying.staged, i))
            verifying.total += extent->length;
    }
    uint64_t wanted = clamp64(verifying.total / STORE_CHUNK_MIN, 1,
                              min64(check->options->threads, STORE_THREADS_MAX));
    while (started + 1 < wanted && start_thread(&helpers[started], "check", help, &verifying) == 0)
        started++;
    work(&verifying, true);
    while (started > 0)
        pthread_join(helpers[--started], NULL);
    pthread_mutex_destroy(&verifying.mutex);
    LIST_FREE(&verifying.staged);
}
