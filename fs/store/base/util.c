/* Clocks and thread helpers. */
#include "fs/store/base/util.h"

#include "fs/store/base/fail.h"

#include <signal.h>

struct timespec wall_time(void)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME_COARSE, &now);
    return now;
}

uint64_t now_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000 + 1;
}

void wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t deadline)
{
    struct timespec until = {(time_t)(deadline / 1000), (long)(deadline % 1000) * 1000000};

    if (deadline)
        pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, &until);
    else
        pthread_cond_wait(condition, mutex);
}

int start_thread(pthread_t *thread, const char *name, void *(*run)(void *), void *argument)
{
    sigset_t all;
    sigset_t before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (error)
        return fail_errno(error, "cannot start a thread");
    pthread_setname_np(*thread, name);
    return 0;
}

void turnstile_init(struct turnstile *turnstile)
{
    *turnstile = (struct turnstile){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, 0, 0};
}

void turnstile_enter(struct turnstile *turnstile)
{
    pthread_mutex_lock(&turnstile->mutex);
    uint64_t ticket = turnstile->next++;
    while (ticket != turnstile->serving)
        pthread_cond_wait(&turnstile->moved, &turnstile->mutex);
    pthread_mutex_unlock(&turnstile->mutex);
}

void turnstile_leave(struct turnstile *turnstile)
{
    pthread_mutex_lock(&turnstile->mutex);
    turnstile->serving++;
    pthread_cond_broadcast(&turnstile->moved);
    pthread_mutex_unlock(&turnstile->mutex);
}
