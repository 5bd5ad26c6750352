/*
 * The request loop. libfuse's own keeps several threads waiting, and the kernel wakes them in turn,
 * so a program such as tar that sends one small request after another meets a cold thread on some
 * other core each time. Here, while a single program is at work, a single thread serves it, and a
 * watchman calls in another only when a request takes long. With several programs, there is always
 * a thread waiting for the next request.
 */
#include "fs/mount/loop.h"

#include "fs/mount/session.h"

#include <errno.h>
#include <linux/fuse.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

/*
 * Workers are started on demand. A request that waits for the packer or for remote storage holds
 * one, so this many more are allowed each time that all are held.
 */
#define WORKERS_AT_A_TIME 64U
_Static_assert(LOOP_WORKERS_MAX % WORKERS_AT_A_TIME == 0, "the last step ends at the limit");

#define LONE_STREAK 16 /* requests in a row that show that a program is alone */
#define WATCH_MS 2
#define SLICE_NS 100000
#define WAKE_SIGNAL SIGUSR1

struct worker {
    struct loop *loop;
    pthread_t thread;
    bool busy; /* in a handler, which no signal should disturb */
};

struct loop {
    struct fuse_session *fuse;
    void (*ended)(void);
    pthread_t watchman;

    pthread_mutex_t lock; /* over the rest; nothing else is taken while it is held */
    pthread_cond_t called, stirred;
    unsigned allowed, started, running;
    unsigned listening; /* waiting for a request, or called to do so */
    unsigned resting, calls;
    uint64_t requests, streak_start;
    uint32_t last_caller;
    bool stopping;
    int error;
    struct worker workers[LOOP_WORKERS_MAX];
};

static void *work(void *argument);

/* Locked. Has one more worker listen; returns an errno if a thread cannot be had. */
static int call_worker(struct loop *loop)
{
    if (loop->resting) {
        loop->resting--;
        loop->calls++;
        pthread_cond_signal(&loop->called);
    } else {
        if (loop->stopping || loop->started == loop->allowed)
            return EAGAIN;

        struct worker *worker = &loop->workers[loop->started];
        worker->loop = loop;
        int error = pthread_create(&worker->thread, NULL, work, worker);
        if (error)
            return error;
        loop->started++;
        loop->running++;
    }
    loop->listening++;
    return 0;
}

/* Locked. */
static bool has_lone_caller(const struct loop *loop)
{
    return loop->requests - loop->streak_start >= LONE_STREAK;
}

static void begin_request(struct worker *worker, const struct fuse_in_header *request)
{
    struct loop *loop = worker->loop;

    pthread_mutex_lock(&loop->lock);
    worker->busy = true;
    loop->requests++;
    /* What the kernel sends of its own accord comes from process 0. */
    if (request->pid && request->pid != loop->last_caller) {
        loop->last_caller = request->pid;
        loop->streak_start = loop->requests;
    }
    if (--loop->listening == 0 && (has_lone_caller(loop) || call_worker(loop) != 0))
        pthread_cond_signal(&loop->stirred);
    pthread_mutex_unlock(&loop->lock);
}

/* Returns when this worker is to listen again, or false if it is to stop. */
static bool end_request(struct worker *worker)
{
    struct loop *loop = worker->loop;

    pthread_mutex_lock(&loop->lock);
    worker->busy = false;
    if (loop->listening && has_lone_caller(loop)) {
        loop->resting++;
        while (!loop->calls && !loop->stopping)
            pthread_cond_wait(&loop->called, &loop->lock);
        loop->calls -= loop->calls > 0;
    } else {
        loop->listening++;
    }
    bool goes_on = !loop->stopping;
    pthread_mutex_unlock(&loop->lock);
    return goes_on;
}

static bool is_stopping(struct loop *loop)
{
    pthread_mutex_lock(&loop->lock);
    bool stopping = loop->stopping;
    pthread_mutex_unlock(&loop->lock);
    return stopping;
}

/*
 * A request is a few microseconds of work that a program waits for. Since Linux 6.12, a thread
 * that asks for short time slices is woken ahead of busy ones, such as the packer's, without
 * getting a larger share. Older kernels ignore this.
 */
static void ask_for_short_slices(void)
{
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t nice;
        uint32_t priority;
        uint64_t runtime, deadline, period;
    } attributes = {0}; /* of sched_setattr(2), which the C library may lack */

    if (syscall(SYS_sched_getattr, 0, &attributes, sizeof attributes, 0) == 0 &&
        attributes.policy == SCHED_OTHER) {
        attributes.runtime = SLICE_NS;
        (void)syscall(SYS_sched_setattr, 0, &attributes, 0);
    }
}

static void *work(void *argument)
{
    struct worker *worker = argument;
    struct loop *loop = worker->loop;
    struct fuse_buf buffer = {0};
    bool goes_on = true;
    int result = 0;

    ask_for_short_slices();
    while (goes_on) {
        result = fuse_session_receive_buf(loop->fuse, &buffer);
        if (result > 0) {
            begin_request(worker, buffer.mem);
            fuse_session_process_buf(loop->fuse, &buffer);
            goes_on = end_request(worker);
        } else if (result == -EINTR) {
            goes_on = !is_stopping(loop);
        } else {
            loop->ended();
            goes_on = false;
        }
    }
    free(buffer.mem);
    pthread_mutex_lock(&loop->lock);
    if (result < 0 && result != -EINTR)
        loop->error = result;
    loop->running--;
    pthread_mutex_unlock(&loop->lock);
    return NULL;
}

/* Locked, but not while it waits. */
static void pause_briefly(struct loop *loop)
{
    pthread_mutex_unlock(&loop->lock);
    poll(NULL, 0, WATCH_MS);
    pthread_mutex_lock(&loop->lock);
}

static void *watch(void *argument)
{
    struct loop *loop = argument;

    pthread_mutex_lock(&loop->lock);
    while (!loop->stopping) {
        uint64_t seen = loop->requests;

        pause_briefly(loop);
        if (loop->requests != seen || loop->stopping)
            continue;
        if (loop->listening) {
            pthread_cond_wait(&loop->stirred, &loop->lock); /* an idle mount wakes nobody */
            continue;
        }
        if (!loop->resting && loop->started == loop->allowed && loop->allowed < LOOP_WORKERS_MAX)
            loop->allowed += WORKERS_AT_A_TIME;
        (void)call_worker(loop);
    }
    pthread_mutex_unlock(&loop->lock);
    return NULL;
}

static void on_wake_signal(int number)
{
    (void)number;
}

struct loop *loop_start(struct fuse_session *fuse, void (*ended)(void))
{
    struct loop *loop = malloc(sizeof *loop);
    sigset_t wake;

    if (!loop)
        return NULL;
    *loop = (struct loop){.fuse = fuse,
                          .ended = ended,
                          .allowed = WORKERS_AT_A_TIME,
                          .lock = PTHREAD_MUTEX_INITIALIZER,
                          .called = PTHREAD_COND_INITIALIZER,
                          .stirred = PTHREAD_COND_INITIALIZER};
    sigaction(WAKE_SIGNAL, &(struct sigaction){.sa_handler = on_wake_signal}, NULL);
    sigemptyset(&wake);
    sigaddset(&wake, WAKE_SIGNAL);
    pthread_sigmask(SIG_UNBLOCK, &wake, NULL);

    int error = pthread_create(&loop->watchman, NULL, watch, loop);
    if (error) {
        free(loop);
    } else {
        pthread_mutex_lock(&loop->lock);
        error = call_worker(loop);
        pthread_mutex_unlock(&loop->lock);
        if (error)
            (void)loop_stop(loop);
    }
    errno = error;
    return error ? NULL : loop;
}

int loop_stop(struct loop *loop)
{
    pthread_mutex_lock(&loop->lock);
    loop->stopping = true;
    pthread_cond_broadcast(&loop->called);
    pthread_cond_signal(&loop->stirred);
    /* Only a signal gets a worker out of its read, and one can come just too early. */
    while (loop->running) {
        for (unsigned i = 0; i < loop->started; i++)
            if (!loop->workers[i].busy)
                pthread_kill(loop->workers[i].thread, WAKE_SIGNAL);
        pause_briefly(loop);
    }
    pthread_mutex_unlock(&loop->lock);
    for (unsigned i = 0; i < loop->started; i++)
        pthread_join(loop->workers[i].thread, NULL);
    pthread_join(loop->watchman, NULL);

    int error = loop->error;
    free(loop);
    return error;
}
