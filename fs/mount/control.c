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

int control_pack(const char *dir)
{
    struct protocol_outcome outcome = {0};

    return ask(dir, PROTOCOL_PACK, &outcome);
}

int control_sync(const char *dir)
{
    int root = open(dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int result = root < 0 || fsync(root) != 0 ? fail_errno(errno, "cannot sync %s", dir) : 0;

    if (root >= 0)
        close(root);
    return result;
}

/* ---- Compaction: one thread waits in the ioctl while the caller's asks how far it is ---- */

struct compaction {
    const char *dir;
    struct protocol_compact message;
    int finished; /* an eventfd */
};

static void *await_compaction(void *argument)
{
    struct compaction *compaction = argument;
    struct protocol_outcome *outcome = &compaction->message.outcome;

    protocol_set_outcome(outcome, ask(compaction->dir, PROTOCOL_COMPACT, outcome));
    (void)eventfd_write(compaction->finished, 1);
    return NULL;
}

int control_compact(const char *dir, const bwc_recipe *recipe,
                    bool (*progress)(void *context, uint64_t done, uint64_t total), void *context)
{
    struct compaction compaction = {.dir = dir, .message.token = (uint64_t)gettid()};
    struct protocol_progress state = {.token = compaction.message.token};
    pthread_t thread;

    if (recipe && recipe->level == BWC_LEVEL_CUSTOM)
        bwc_recipe_format(recipe, compaction.message.recipe);
    else if (recipe)
        (void)snprintf(compaction.message.recipe, sizeof compaction.message.recipe, "%s",
                       bwc_level_name(recipe->level));
    compaction.finished = eventfd(0, EFD_CLOEXEC);
    if (compaction.finished < 0)
        return fail_errno(errno, "cannot make an eventfd");

    /* The thread takes no signals, so that the caller's handlers decide when to stop. */
    int result = start_thread(&thread, "compact", await_compaction, &compaction);
    if (result == 0) {
        struct pollfd finished = {.fd = compaction.finished, .events = POLLIN};

        while (poll(&finished, 1, PROGRESS_INTERVAL_MS) <= 0)
            if (ask(dir, PROTOCOL_PROGRESS, &state.outcome) == 0 && progress && !state.stop)
                state.stop = !progress(context, state.done, state.total);
        pthread_join(thread, NULL);
        result = protocol_take_outcome(&compaction.message.outcome);
    }
    close(compaction.finished);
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
