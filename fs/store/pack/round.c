/* Each worker takes its turn at filling a job, then compresses, appends and swaps it by itself. */
#include "fs/store/pack/round.h"

#include "fs/store/core.h"
#include "fs/store/data/record.h"
#include "fs/store/pack/fill.h"

#include <stdio.h>

/* Thousandths lost, as measured on text: for each halving of a chunk, and by fragments. */
#define ROUGH_PER_HALVING 60
#define ROUGH_HALVINGS_MAX 10
#define ROUGH_FRAGMENTS 200

struct round {
    struct store *store;
    const bwc_recipe *recipe;
    atomic_uint_least64_t done;

    pthread_mutex_t mutex; /* guards the rest */
    struct filler filler;
    int error;
    char cause[FAIL_TEXT_MAX];
};

struct worker {
    bwc_context *context;
    uint8_t *record;
};

static uint32_t roughness(const struct job *job, uint32_t capacity, size_t stored)
{
    uint64_t rough = (uint64_t)ROUGH_FRAGMENTS * job->fragment_size / job->size;
    bool compresses = stored < job->size - job->size / 8 || job->size < 4 * KIB;

    for (unsigned i = 1; compresses && i <= ROUGH_HALVINGS_MAX && job->size < capacity >> i; i++)
        rough += ROUGH_PER_HALVING;
    return (uint32_t)rough;
}

static int pack_job(struct round *round, const struct worker *worker, struct job *job)
{
    struct store *store = round->store;
    size_t size = 0;
    bwc_status status =
        bwc_encode(worker->context, round->recipe, job->bytes, job->size,
                   worker->record + RECORD_HEADER_SIZE, bwc_bound(job->size), &size);
    if (status != BWC_OK)
        return fail(status == BWC_E_MEMORY ? ENOMEM : EINVAL, "cannot compress a chunk: %s",
                    bwc_status_text(status));

    /* It starts out stale: how much of it is used shows only once the extents are swapped. */
    struct chunk chunk = {
        .stored = (uint32_t)(RECORD_HEADER_SIZE + size),
        .content = job->size,
        .live = job->size,
        .stale = true,
        .rough = roughness(job, store->options.chunk_size, size),
    };
    core_lock(store);
    chunk.id = store->state.next_chunk++;
    store->chunks_encoded++;
    core_unlock(store, 0);
    chunk.checksum = record_seal(store->seed, chunk.id, worker->record, chunk.stored);
    int result = segments_append(store, worker->record, &chunk);
    if (result < 0)
        return result;

    core_lock(store);
    job->chunk = chunk.id;
    core_unlock(store, 0);
    round->done += job->size;
    return swap_extents(store, &job->moves, chunk.id, 0, false);
}

/* Hands back the last job with its result, and gives the next one unless the round is over. */
static struct job *take_job(struct round *round, struct job *last, int result)
{
    struct job *job = NULL;

    pthread_mutex_lock(&round->mutex);
    if (last)
        fill_retire(&round->filler, last);
    if (result == 0 && round->error == 0)
        result = fill_next(&round->filler, &job);
    if (result < 0 && round->error == 0) {
        round->error = result;
        (void)snprintf(round->cause, sizeof round->cause, "%s", fail_cause(result));
    }
    pthread_mutex_unlock(&round->mutex);
    return result < 0 ? NULL : job;
}

static void work(struct round *round, round_watcher *watcher, void *context)
{
    size_t capacity = RECORD_HEADER_SIZE + bwc_bound(round->store->options.chunk_size);
    struct worker worker = {bwc_context_new(), malloc(capacity)};
    int result = worker.context && worker.record ? 0 : -ENOMEM;

    for (struct job *job = NULL; (job = take_job(round, job, result));) {
        result = pack_job(round, &worker, job);
        if (result == 0 && watcher && !watcher(context, round->done))
            result = -EINTR;
    }
    bwc_context_free(worker.context);
    free(worker.record);
}

static void *help(void *round)
{
    work(round, NULL, NULL);
    return NULL;
}

int round_run(struct store *store, struct plan *plan, const bwc_recipe *recipe,
              round_watcher *watcher, void *context)
{
    struct round round = {
        .store = store,
        .recipe = recipe,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .filler = {.store = store, .plan = plan},
    };
    pthread_t helpers[STORE_THREADS_MAX];
    uint64_t wanted = min64(store->options.threads - 1, plan->bytes / store->options.chunk_size);
    size_t started = 0;
    int result = plan_order(store, plan);
    if (result < 0 || plan->tasks.count == 0)
        return result;

    while (started < wanted && start_thread(&helpers[started], "pack", help, &round) == 0)
        started++;
    work(&round, watcher, context);
    while (started > 0)
        pthread_join(helpers[--started], NULL);
    fill_free(&round.filler);
    pthread_mutex_destroy(&round.mutex);
    return round.error ? fail(-round.error, "%s", round.cause) : 0;
}
