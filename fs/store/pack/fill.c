/* Deciding which chunk each item goes to. An item is never split between two. */
#include "fs/store/pack/fill.h"

#include "fs/store/core.h"

static struct job *new_job(struct filler *filler)
{
    struct job *job = calloc(1, sizeof *job);

    if (job && (job->bytes = malloc(filler->store->options.chunk_size))) {
        job->next = filler->jobs;
        return filler->jobs = job;
    }
    free(job);
    return NULL;
}

void fill_retire(struct filler *filler, struct job *job)
{
    struct job **link = &filler->jobs;

    while (*link != job)
        link = &(*link)->next;
    *link = job->next;
    free(job->bytes);
    map_clear(&job->digests);
    LIST_FREE(&job->moves);
    free(job);
}

void fill_free(struct filler *filler)
{
    while (filler->jobs)
        fill_retire(filler, filler->jobs);
    gather_free(&filler->item);
    LIST_FREE(&filler->moves);
    free(filler->candidate);
}

/* Disposes of the runs that are zeros or duplicates, and returns the size of the others. */
static int sift_runs(struct filler *filler)
{
    struct item *item = &filler->item;
    size_t kept = 0;
    uint32_t size = 0;

    for (size_t i = 0; i < item->runs.count; i++) {
        struct run run = item->runs.items[i];
        int result = 0;
        if (run.zeros) {
            filler->moves.count = 0;
            result = gather_moves(item, &run, 0, &filler->moves);
            if (result == 0)
                result = swap_extents(filler->store, &filler->moves, 0, 0, false);
        } else if ((result = fill_share_duplicate(filler, &run)) == 0) {
            item->runs.items[kept++] = run;
            size += run.to - run.from;
        }
        if (result < 0)
            return result;
    }
    item->runs.count = kept;
    return (int)size;
}

static int add_item(struct job *job, const struct item *item)
{
    for (size_t i = 0; i < item->runs.count; i++) {
        const struct run *run = &item->runs.items[i];
        uint32_t length = run->to - run->from;
        struct map_slot *slot = run->digest ? map_add(&job->digests, run->digest) : NULL;
        if (slot)
            slot->number = (uint64_t)job->size << 32 | length;
        if (gather_moves(item, run, job->size, &job->moves) < 0)
            return -ENOMEM;
        memcpy(job->bytes + job->size, item->bytes + run->from, length);
        job->size += length;
        job->fragment_size += item->fragment ? length : 0;
    }
    return 0;
}

/* Sets `*full` if that completes a job. */
static int place_item(struct filler *filler, uint32_t size, struct job **full)
{
    uint32_t capacity = filler->store->options.chunk_size;
    struct job *job = filler->open;
    bool fits = job && size <= capacity - job->size;

    if (!fits && !(job = new_job(filler)))
        return -ENOMEM;
    if (!fits && (filler->open ? size >= capacity / 2 : size == capacity)) {
        *full = job;
    } else if (!fits) {
        *full = filler->open;
        filler->open = job;
    }
    return add_item(job, &filler->item);
}

int fill_next(struct filler *filler, struct job **job)
{
    const struct plan *plan = filler->plan;
    uint32_t capacity = filler->store->options.chunk_size;
    int result = 0;

    *job = NULL;
    if ((!filler->item.bytes && !(filler->item.bytes = malloc(capacity))) ||
        (!filler->candidate && !(filler->candidate = malloc(capacity))))
        return -ENOMEM;
    while (result == 0 && !*job && filler->next_task < plan->tasks.count) {
        const struct task *task = &plan->tasks.items[filler->next_task++];
        result = gather_item(filler->store, plan, task, &filler->item);
        if (result == 0)
            result = sift_runs(filler);
        if (result > 0)
            result = place_item(filler, (uint32_t)result, job);
    }
    if (result == 0 && !*job) {
        *job = filler->open;
        filler->open = NULL;
    }
    return result;
}
