/* A thread with a table of descriptors of its own, which runs the functions that it is handed. */
#include "fs/mount/errands.h"

#include "fs/mount/protocol.h"
#include "fs/store/base/util.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <semaphore.h>
#include <stdlib.h>
#include <unistd.h>

struct errands {
    pthread_t thread;
    sem_t given, done;                  /* these hand the rest back and forth */
    int (*errand)(const void *context); /* NULL to end */
    const void *context;
    struct protocol_outcome outcome;
};

static void *run(void *argument)
{
    struct errands *errands = argument;

    while (TEMP_FAILURE_RETRY(sem_wait(&errands->given)) == 0 && errands->errand) {
        fail_clear();
        protocol_set_outcome(&errands->outcome, errands->errand(errands->context));
        sem_post(&errands->done);
    }
    return NULL;
}

int errands_run(struct errands *errands, int (*errand)(const void *context), const void *context)
{
    errands->errand = errand;
    errands->context = context;
    sem_post(&errands->given);
    (void)TEMP_FAILURE_RETRY(sem_wait(&errands->done));
    return protocol_take_outcome(&errands->outcome);
}

/* The standard streams go too: whoever reads them would wait for these copies to be closed. */
static int take_own_descriptors(const void *context)
{
    const int *kept = context;

    if (unshare(CLONE_FILES) != 0 || dup2(*kept, ERRANDS_FD) < 0)
        return fail_errno(errno, "cannot give a thread descriptors of its own");
    closefrom(ERRANDS_FD + 1);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        close(fd);
        if (open("/dev/null", O_RDWR) != fd)
            return fail_errno(errno, "cannot open /dev/null");
    }
    return 0;
}

int errands_start(int fd, struct errands **out)
{
    struct errands *errands = calloc(1, sizeof *errands);

    if (!errands)
        return fail_errno(ENOMEM, "cannot start a thread");
    sem_init(&errands->given, 0, 0);
    sem_init(&errands->done, 0, 0);

    int result = start_thread(&errands->thread, "errands", run, errands);
    if (result < 0)
        free(errands);
    else if ((result = errands_run(errands, take_own_descriptors, &fd)) < 0)
        errands_stop(errands);
    else
        *out = errands;
    return result;
}

void errands_stop(struct errands *errands)
{
    errands->errand = NULL;
    sem_post(&errands->given);
    pthread_join(errands->thread, NULL);
    free(errands);
}
