/* The command's side of protocol.h. */
#include "fs/mount/control.h"

#include "fs/mount/protocol.h"
#include "fs/store/base/util.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <unistd.h>

#define PROGRESS_INTERVAL_MS 100
/* A daemon learns at once that its last mount is gone; this allows for a machine under load. */
#define STOP_SERVING_MS 10000

/* Sends the message that starts with `outcome`, and receives the answer in its place. */
static int ask(const char *dir, unsigned long command, struct protocol_outcome *outcome)
{
    int root = open(dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int error = root < 0 || ioctl(root, command, outcome) != 0 ? errno : 0;

    if (root >= 0)
        close(root);
    if (error == ENOTCONN || error == ECONNABORTED)
        return fail(ENOTCONN, "%s is a stale mount point: its daemon is gone", dir);
    if (error == ENOTTY)
        return fail(error, "%s is not served by this version of bwtfs", dir);
    if (error)
        return fail_errno(error, "cannot reach the daemon of %s", dir);
    return protocol_take_outcome(outcome);
}

/* A signal that has not ended the command, such as that of Ctrl-Z, is no reason to stop waiting. */
static int ask_until_answered(const char *dir, unsigned long command,
                              struct protocol_outcome *outcome)
{
    int result;

    while ((result = ask(dir, command, outcome)) == -EINTR)
        fail_clear();
    return result;
}

int control_info(const char *dir, struct store_info *info, pid_t *pid)
{
    struct protocol_info figures = {0};
    struct protocol_identity identity = {0};
    int result = ask(dir, PROTOCOL_INFO, &figures.outcome);

    if (result == 0 && pid) {
        result = ask(dir, PROTOCOL_IDENTIFY, &identity.outcome);
        *pid = identity.pid;
    }
    *info = figures.info;
    info->segments_dir[sizeof info->segments_dir - 1] = '\0';
    return result;
}

int control_shown_snapshot(const char *dir, char name[STORE_NAME_MAX + 1])
{
    struct protocol_info figures = {0};
    int result = ask(dir, PROTOCOL_INFO, &figures.outcome);

    (void)snprintf(name, STORE_NAME_MAX + 1, "%.*s", STORE_NAME_MAX, figures.snapshot);
    return result;
}

static int ask_about(int fd, unsigned long command, struct protocol_details *message)
{
    if (ioctl(fd, command, message) == 0)
        return protocol_take_outcome(&message->outcome);
    return errno == ENOTTY ? fail(ENOTTY, "its mount is not served by this version of bwtfs")
                           : fail_errno(errno, "cannot reach the daemon");
}

int control_details(int fd, struct store_details *details)
{
    struct protocol_details message = {0};
    int result = ask_about(fd, PROTOCOL_DETAILS, &message);

    *details = message.details;
    return result;
}

int control_set_settings(int fd, const struct store_settings *settings)
{
    struct protocol_details message = {.details.own = *settings};

    return ask_about(fd, PROTOCOL_SET_SETTINGS, &message);
}

int control_pack(const char *dir)
{
    struct protocol_outcome outcome = {0};

    return ask_until_answered(dir, PROTOCOL_PACK, &outcome);
}

int control_sync(const char *dir)
{
    int root = open(dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int result = root < 0 || fsync(root) != 0 ? fail_errno(errno, "cannot sync %s", dir) : 0;

    if (root >= 0)
        close(root);
    return result;
}

/* What programs have written through mmap is with the kernel until this sends it to the daemon. */
static void flush_mapped_pages(const char *dir)
{
    int root = open(dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (root >= 0) {
        (void)syncfs(root);
        close(root);
    }
}

int control_publish(const char *dir)
{
    struct protocol_outcome outcome = {0};

    flush_mapped_pages(dir);
    return ask_until_answered(dir, PROTOCOL_PUBLISH, &outcome);
}

/* ---- Snapshots ---- */

int control_snapshot_create(const char *dir, const char *name, struct store_snapshot *made)
{
    struct protocol_snapshot message = {0};

    (void)snprintf(message.snapshot.name, sizeof message.snapshot.name, "%s", name ? name : "");
    flush_mapped_pages(dir);

    int result = ask(dir, PROTOCOL_SNAPSHOT_CREATE, &message.outcome);

    if (result == 0) {
        *made = message.snapshot;
        made->name[STORE_NAME_MAX] = '\0';
    }
    return result;
}

ssize_t control_snapshots(const char *dir, uint64_t first_id, bool measure,
                          struct store_snapshot *out, size_t room)
{
    size_t wanted = min64(room, PROTOCOL_BATCH);
    struct protocol_snapshots list = {.first_id = first_id, .measure = measure, .count = wanted};
    int result = ask_until_answered(dir, PROTOCOL_SNAPSHOT_LIST, &list.outcome);
    size_t count = min64(list.count, wanted);

    if (result < 0)
        return result;
    for (size_t i = 0; i < count; i++) {
        out[i] = list.snapshots[i];
        out[i].name[STORE_NAME_MAX] = '\0';
    }
    return (ssize_t)count;
}

int control_snapshot_delete(const char *dir, const char *const *names, size_t count)
{
    int result = 0;

    for (size_t done = 0; result == 0 && done < count; done += PROTOCOL_BATCH) {
        struct protocol_names batch = {.count = min64(count - done, PROTOCOL_BATCH)};

        for (size_t i = 0; i < batch.count; i++)
            (void)snprintf(batch.names[i], sizeof batch.names[i], "%s", names[done + i]);
        result = ask(dir, PROTOCOL_SNAPSHOT_DELETE, &batch.outcome);
    }
    return result;
}

/* ---- Long jobs: one thread waits in the ioctl while the caller's asks how far it is ---- */

struct job {
    const char *dir;
    unsigned long command;
    struct protocol_job message;
    int finished; /* an eventfd */
};

static void *await_job(void *argument)
{
    struct job *job = argument;
    struct protocol_outcome *outcome = &job->message.outcome;

    protocol_set_outcome(outcome, ask(job->dir, job->command, outcome));
    (void)eventfd_write(job->finished, 1);
    return NULL;
}

static int run_job(struct job *job, store_progress_fn *progress, void *context)
{
    struct protocol_progress state = {.token = (uint64_t)gettid()};
    pthread_t thread;

    job->message.token = state.token;
    job->finished = eventfd(0, EFD_CLOEXEC);
    if (job->finished < 0)
        return fail_errno(errno, "cannot make an eventfd");

    /* The thread takes no signals, so that the caller's handlers decide when to stop. */
    int result = start_thread(&thread, "job", await_job, job);
    if (result == 0) {
        struct pollfd finished = {.fd = job->finished, .events = POLLIN};

        while (poll(&finished, 1, PROGRESS_INTERVAL_MS) <= 0)
            if (ask(job->dir, PROTOCOL_PROGRESS, &state.outcome) == 0 && progress && !state.stop)
                state.stop = !progress(context, state.done, state.total);
        pthread_join(thread, NULL);
        result = protocol_take_outcome(&job->message.outcome);
    }
    close(job->finished);
    return result;
}

int control_compact(const char *dir, const bwc_recipe *recipe, store_progress_fn *progress,
                    void *context)
{
    struct job job = {.dir = dir, .command = PROTOCOL_COMPACT};

    if (recipe && recipe->level == BWC_LEVEL_CUSTOM)
        bwc_recipe_format(recipe, job.message.recipe);
    else if (recipe)
        (void)snprintf(job.message.recipe, sizeof job.message.recipe, "%s",
                       bwc_level_name(recipe->level));
    return run_job(&job, progress, context);
}

int control_scrub(const char *dir, store_progress_fn *progress, void *context,
                  struct store_scrub *found)
{
    struct job job = {.dir = dir, .command = PROTOCOL_SCRUB};
    int result = run_job(&job, progress, context);

    *found = job.message.found;
    return result;
}

/* ---- Seeing a daemon out ---- */

int control_watch(const char *dir, struct control_watch *watch)
{
    struct protocol_identity identity = {0};
    struct stat st;
    char path[64];
    int result = ask(dir, PROTOCOL_IDENTIFY, &identity.outcome);

    if (result < 0)
        return result;
    (void)snprintf(path, sizeof path, "/proc/%d/fd/%d", identity.pid, identity.pipe_fd);
    if (stat(path, &st) != 0 || !S_ISFIFO(st.st_mode) || st.st_ino != identity.pipe_ino)
        return fail(ESRCH, "the daemon of %s cannot be seen from this process", dir);
    watch->pipe = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (watch->pipe < 0)
        return fail_errno(errno, "cannot watch the daemon of %s", dir);
    watch->process = (int)syscall(SYS_pidfd_open, identity.pid, 0);
    return 0;
}

static bool await_input(int fd, int timeout_ms)
{
    struct pollfd input = {.fd = fd, .events = POLLIN};
    int ready;

    do
        ready = poll(&input, 1, timeout_ms);
    while (ready < 0 && errno == EINTR);
    return ready > 0;
}

int control_wait(const struct control_watch *watch)
{
    struct protocol_outcome outcome;
    char stopped;

    if (!await_input(watch->pipe, STOP_SERVING_MS))
        return fail(EBUSY, "the daemon still serves a mount in another namespace");
    if (read(watch->pipe, &stopped, 1) != 1 || !await_input(watch->pipe, -1) ||
        read(watch->pipe, &outcome, sizeof outcome) != sizeof outcome)
        return fail(EIO, "the daemon died before it had closed the store");
    (void)await_input(watch->process >= 0 ? watch->process : watch->pipe, -1);
    return protocol_take_outcome(&outcome);
}

void control_unwatch(struct control_watch *watch)
{
    close(watch->pipe);
    if (watch->process >= 0)
        close(watch->process);
}
