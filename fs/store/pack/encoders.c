/* Threads that are started as they are needed, and last for one round. */
#include "fs/store/pack/encoders.h"

#include "fs/store/base/util.h"

#define QUEUED_FOR_EACH_THREAD 3

void encoders_init(struct encoders *encoders, unsigned threads, bool verify)
{
    *encoders = (struct encoders){.verify = verify,
                                  .thread_limit = threads,
                                  .mutex = PTHREAD_MUTEX_INITIALIZER,
                                  .queued = PTHREAD_COND_INITIALIZER,
                                  .finished = PTHREAD_COND_INITIALIZER};
}

void encoders_destroy(struct encoders *encoders)
{
    pthread_mutex_lock(&encoders->mutex);
    encoders->stopping = true;
    pthread_cond_broadcast(&encoders->queued);
    pthread_mutex_unlock(&encoders->mutex);
    while (encoders->started > 0)
        pthread_join(encoders->threads[--encoders->started], NULL);
    coder_destroy(&encoders->coder);
}

/* With the mutex, which it lets go meanwhile. */
static void encode_next(struct encoders *encoders, struct coder *coder)
{
    struct encoding *job = encoders->waiting;
    encoders->waiting = job->next;
    pthread_mutex_unlock(&encoders->mutex);
    if (!job->skipped)
        job->result = coder_encode(coder, &job->recipe, encoders->verify, job->content, job->size,
                                   &job->record);
    pthread_mutex_lock(&encoders->mutex);
    job->done = true;
    pthread_cond_signal(&encoders->finished);
}

static void *work(void *argument)
{
    struct encoders *encoders = argument;
    struct coder coder = {0};
    pthread_mutex_lock(&encoders->mutex);
    while (!encoders->stopping) {
        if (encoders->waiting) {
            encode_next(encoders, &coder);
        } else {
            encoders->idle++;
            pthread_cond_wait(&encoders->queued, &encoders->mutex);
            encoders->idle--;
        }
    }
    pthread_mutex_unlock(&encoders->mutex);
    coder_destroy(&coder);
    return NULL;
}

void encoders_add(struct encoders *encoders, struct encoding *encoding)
{
    encoding->done = false;
    encoding->next = NULL;
    pthread_mutex_lock(&encoders->mutex);
    *(encoders->first ? &encoders->last->next : &encoders->first) = encoding;
    encoders->last = encoding;
    encoders->count++;
    if ((encoders->waiting || !encoders->idle) && encoders->started < encoders->thread_limit &&
        start_thread(&encoders->threads[encoders->started], "encode", work, encoders) == 0)
        encoders->started++;
    encoders->waiting = encoders->waiting ? encoders->waiting : encoding;
    if (encoders->started == 0)
        encode_next(encoders, &encoders->coder);
    pthread_cond_signal(&encoders->queued);
    pthread_mutex_unlock(&encoders->mutex);
}

struct encoding *encoders_take(struct encoders *encoders, bool all)
{
    pthread_mutex_lock(&encoders->mutex);
    struct encoding *oldest = encoders->first;
    while (oldest && !oldest->done &&
           (all || encoders->count > QUEUED_FOR_EACH_THREAD * encoders->thread_limit))
        pthread_cond_wait(&encoders->finished, &encoders->mutex);
    oldest = oldest && oldest->done ? oldest : NULL;
    if (oldest) {
        encoders->first = oldest->next;
        encoders->count--;
    }
    pthread_mutex_unlock(&encoders->mutex);
    return oldest;
}
