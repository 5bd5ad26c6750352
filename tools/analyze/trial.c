/* Each thread draws a sample under the lock, and tries it outside. */
#include "tools/analyze/trial.h"

#include "fs/store/base/fail.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/memory.h"
#include "tools/cli/progress.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <time.h>

static const bwc_level levels[TRIAL_LEVELS] = {BWC_LEVEL_FAST, BWC_LEVEL_DEFAULT, BWC_LEVEL_MAX};

struct shared {
    size_t window;
    pthread_mutex_t lock; /* over the rest */
    struct sampler *sampler;
    struct trial *trial;
    bwc_status status;
};

struct workspace {
    bwc_context *context;
    void *sample, *chunk, *decoded;
};

static double thread_seconds(void)
{
    struct timespec now;

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static bwc_status try_level(const struct workspace *space, size_t size, struct trial_level *result)
{
    size_t stored = 0;
    size_t decoded;
    double began = thread_seconds();
    bwc_status status = bwc_encode(space->context, &(bwc_recipe){.level = result->level},
                                   space->sample, size, space->chunk, bwc_bound(size), &stored);
    double encoded = thread_seconds();

    if (status == BWC_OK)
        status = bwc_decode(space->context, space->chunk, stored, space->decoded, size, &decoded);
    result->stored_bytes = stored;
    result->encode_seconds = encoded - began;
    result->decode_seconds = thread_seconds() - encoded;
    return status;
}

static void add_results(struct trial *sum, const struct trial *one)
{
    sum->sampled_bytes += one->sampled_bytes;
    for (size_t i = 0; i < TRIAL_LEVELS; i++) {
        sum->levels[i].stored_bytes += one->levels[i].stored_bytes;
        sum->levels[i].encode_seconds += one->levels[i].encode_seconds;
        sum->levels[i].decode_seconds += one->levels[i].decode_seconds;
    }
}

static void *work(void *argument)
{
    struct shared *shared = argument;
    struct workspace space = {xcheck(bwc_context_new()), xmalloc(shared->window),
                              xmalloc(bwc_bound(shared->window)), xmalloc(shared->window)};
    size_t size;

    pthread_mutex_lock(&shared->lock);
    while (shared->status == BWC_OK && !interrupted() &&
           (size = sampler_next(shared->sampler, space.sample))) {
        struct trial one = {.sampled_bytes = size};
        bwc_status status = BWC_OK;

        pthread_mutex_unlock(&shared->lock);
        for (size_t i = 0; i < TRIAL_LEVELS && status == BWC_OK && !interrupted(); i++) {
            one.levels[i].level = levels[i];
            status = try_level(&space, size, &one.levels[i]);
        }
        pthread_mutex_lock(&shared->lock);
        if (status != BWC_OK)
            shared->status = status;
        add_results(shared->trial, &one);
        progress_update(shared->trial->sampled_bytes, sampler_planned_bytes(shared->sampler));
    }
    pthread_mutex_unlock(&shared->lock);
    bwc_context_free(space.context);
    free(space.sample);
    free(space.chunk);
    free(space.decoded);
    return NULL;
}

int trial_run(struct trial *trial, struct sampler *sampler, size_t window, unsigned threads)
{
    struct shared shared = {window, PTHREAD_MUTEX_INITIALIZER, sampler, trial, BWC_OK};
    pthread_t *helpers = xcalloc(threads, sizeof *helpers);
    unsigned started = 0;

    *trial = (struct trial){0};
    for (size_t i = 0; i < TRIAL_LEVELS; i++)
        trial->levels[i].level = levels[i];

    /* This thread works too, so it is no failure if others cannot be had. */
    while (started + 1 < threads && pthread_create(&helpers[started], NULL, work, &shared) == 0)
        started++;
    work(&shared);
    while (started)
        pthread_join(helpers[--started], NULL);
    free(helpers);
    if (shared.status != BWC_OK)
        return fail(EIO, "cannot compress a sample: %s", bwc_status_text(shared.status));
    return 0;
}
