/* Keeps a list of the jobs that are running. The store refuses a second one of a kind. */
#include "fs/mount/jobs.h"

#include "fs/store/base/util.h"

#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Not the lowest, since the scrub takes locks that other calls wait for. */
#define SCRUB_NICENESS 10

/* From ioprio_set(2), for which the C library has no header. */
#define IO_PRIORITY_OF_THREAD 1
#define IO_PRIORITY_IDLE (3 << 13)

struct job {
    const struct session *session;
    struct protocol_job *asked;
    const atomic_bool *abandoned;
    uint64_t done, total; /* from here on: under `lock` */
    bool stop;
    struct job *next;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* nothing is taken while it is held */
static struct job *running;

static void enlist(struct job *job)
{
    pthread_mutex_lock(&lock);
    job->next = running;
    running = job;
    pthread_mutex_unlock(&lock);
}

static void strike_off(const struct job *job)
{
    struct job **link = &running;

    pthread_mutex_lock(&lock);
    while (*link != job)
        link = &(*link)->next;
    *link = job->next;
    pthread_mutex_unlock(&lock);
}

static bool note_progress(void *context, uint64_t done, uint64_t total)
{
    struct job *job = context;

    pthread_mutex_lock(&lock);
    job->done = done;
    job->total = total;
    bool stop = job->stop;
    pthread_mutex_unlock(&lock);
    return !stop && !job->session->stopping && !*job->abandoned;
}

void jobs_tell_progress(struct protocol_progress *asked)
{
    pthread_mutex_lock(&lock);
    for (struct job *job = running; job; job = job->next) {
        if (job->asked->token == asked->token) {
            job->stop |= asked->stop != 0;
            asked->done = job->done;
            asked->total = job->total;
        }
    }
    pthread_mutex_unlock(&lock);
}

int jobs_compact(struct session *session, struct protocol_job *asked, const atomic_bool *abandoned)
{
    struct job job = {.session = session, .asked = asked, .abandoned = abandoned};
    char why[FAIL_TEXT_MAX];
    bwc_recipe recipe;

    asked->recipe[sizeof asked->recipe - 1] = '\0';
    if (asked->recipe[0] && bwc_recipe_parse(asked->recipe, &recipe, why, sizeof why) != BWC_OK)
        return fail(EINVAL, "%s", why);
    enlist(&job);

    int result =
        store_compact(session->store, asked->recipe[0] ? &recipe : NULL, note_progress, &job);

    strike_off(&job);
    return result;
}

/* If its priorities cannot be lowered, the scrub is still worth running. */
int jobs_scrub(struct session *session, struct protocol_job *asked, const atomic_bool *abandoned)
{
    struct job job = {.session = session, .asked = asked, .abandoned = abandoned};

    (void)!nice(SCRUB_NICENESS);
    (void)syscall(SYS_ioprio_set, IO_PRIORITY_OF_THREAD, 0, IO_PRIORITY_IDLE);
    enlist(&job);

    int result = store_scrub(session->store, note_progress, &job, &asked->found);

    strike_off(&job);
    return result;
}
