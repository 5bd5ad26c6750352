/* Mounts, runs the request loop, and ends both after an unmount or a signal. */
#include "fs/mount/connection.h"

#include "fs/mount/attach.h"
#include "fs/mount/detach.h"
#include "fs/mount/handshake.h"
#include "fs/mount/loop.h"
#include "fs/mount/notifier.h"
#include "fs/mount/table.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

#define QUIET_MS 50
#define QUIET_ROUNDS_MAX 200

/* Signal handlers and libfuse's log function are given no context. */
static struct {
    const struct session *session;
    char complaint[FAIL_TEXT_MAX]; /* libfuse's last, until requests are served */
    dev_t device;                  /* 0 until mounted */
    int requests;                  /* where they arrive, once mounted */
    int socket;                    /* see mount_attach; open if there are errands */
    struct errands *errands;
    struct loop *loop;
    sem_t news; /* posted after each of the following is set */
    atomic_bool greeted, signalled, ended;
} connection;

static void announce(atomic_bool *event)
{
    *event = true;
    sem_post(&connection.news);
}

static void await_either(const atomic_bool *one, const atomic_bool *other)
{
    while (!*one && !*other)
        sem_wait(&connection.news);
}

/* ---- Setting up ---- */

__attribute__((format(printf, 2, 0))) static void on_fuse_message(enum fuse_log_level level,
                                                                  const char *format, va_list list)
{
    char message[FAIL_TEXT_MAX];
    size_t length;

    (void)vsnprintf(message, sizeof message, format, list);
    length = strlen(message);
    if (length && message[length - 1] == '\n')
        message[length - 1] = '\0';
    if (connection.device || level > FUSE_LOG_ERR)
        connection.session->log(NULL, (int)level, message); /* the levels are syslog's */
    else
        memcpy(connection.complaint, message, sizeof message);
}

static void on_init(void *context, struct fuse_conn_info *kernel)
{
    handshake_choose(context, kernel);
    announce(&connection.greeted);
}

static int start_errands(void)
{
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return fail_errno(errno, "cannot make a socket");

    int result = errands_start(ends[1], &connection.errands);
    close(ends[1]);
    if (result < 0)
        close(ends[0]);
    connection.socket = ends[0];
    return result;
}

int connection_prepare(struct session *session)
{
    struct fuse_lowlevel_ops ops = {.init = on_init};
    char program[] = MOUNT_SUBTYPE;
    char *argv[] = {program, NULL, NULL};
    struct fuse_args args = FUSE_ARGS_INIT(2, argv);
    int result = mount_open_device();

    (void)signal(SIGPIPE, SIG_IGN);
    if (result < 0)
        return result;
    close(result);
    if ((result = start_errands()) < 0 ||
        (result = mount_options_for_libfuse(&session->options, &argv[1])) < 0)
        return result;
    connection.session = session;
    sem_init(&connection.news, 0, 0);
    fuse_set_log_func(on_fuse_message);
    names_add_handlers(&ops);
    attributes_add_handlers(&ops);
    contents_add_handlers(&ops);
    holes_add_handlers(&ops);
    commands_add_handlers(&ops);
    session->fuse = fuse_session_new(&args, &ops, sizeof ops, session);
    fuse_opt_free_args(&args);
    free(argv[1]);
    return session->fuse ? 0 : fail(EINVAL, "cannot set up FUSE: %s", connection.complaint);
}

static void on_signal(int number)
{
    int before = errno;

    (void)number;
    announce(&connection.signalled);
    errno = before;
}

static void catch_signals(void)
{
    const struct sigaction stop = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    struct sigaction before;

    sigaction(SIGTERM, &stop, NULL);
    sigaction(SIGINT, &stop, NULL);
    if (sigaction(SIGHUP, NULL, &before) == 0 && before.sa_handler != SIG_IGN) /* nohup */
        sigaction(SIGHUP, &stop, NULL);
}

static int detach_lazily(const void *dir)
{
    return mount_detach(dir, MNT_DETACH);
}

int connection_mount(struct session *session, const char *source, const char *dir)
{
    struct mount_entry mount;

    catch_signals();

    int fd = mount_attach(source, dir, &session->options, connection.errands, connection.socket);
    if (fd < 0)
        return fd;

    int found = mount_find_dir(dir, &mount);
    if (found <= 0) {
        close(fd);
        if (found < 0)
            (void)errands_run(connection.errands, detach_lazily, dir);
        return found < 0 ? found : fail(ENOENT, "the mount at %s has vanished", dir);
    }
    connection.requests = fd;
    connection.device = mount.device;
    return 0;
}

/* ---- Serving ---- */

static void on_ended(void)
{
    announce(&connection.ended);
}

static int stop_loop(void)
{
    int result = loop_stop(connection.loop);

    return result < 0 ? fail_errno(-result, "the connection to the kernel failed") : 0;
}

int connection_start(struct session *session)
{
    int result = handshake_prepare(session, connection.requests);

    if (result < 0)
        return result;
    connection.loop = loop_start(session->fuse, on_ended);
    if (!connection.loop)
        return fail_errno(errno, "cannot start a thread");
    await_either(&connection.greeted, &connection.ended);
    if (connection.greeted)
        return 0;
    result = stop_loop();
    return result < 0 ? result : fail(ENOTCONN, "unmounted before the mount was complete");
}

/* ---- Ending ---- */

/* Finds where the mount is now, unless it is detached or another mount covers it. */
static bool find_own_mount(struct mount_entry *mount)
{
    struct mount_entry top;

    return mount_find_device(connection.device, mount) > 0 &&
           mount_find_dir(mount->dir, &top) > 0 && top.device == connection.device;
}

/* A daemon that was killed while it waited for its own filesystem could never exit. */
static int sync_in_child(const void *dir)
{
    pid_t child = fork();

    if (child == 0)
        _exit(syncfs(open(dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) != 0);
    return child > 0 && TEMP_FAILURE_RETRY(waitpid(child, NULL, 0)) == child ? 0 : -errno;
}

/* Has the kernel hand over what programs have changed through memory mappings. */
static void collect_mapped_pages(const struct session *session, const char *dir)
{
    (void)errands_run(connection.errands, sync_in_child, dir);

    /* syncfs starts these writes without waiting for them. */
    for (int round = 0; round < QUIET_ROUNDS_MAX; round++) {
        uint64_t ended = session->writebacks_ended;

        poll(NULL, 0, QUIET_MS);
        if (session->writebacks_begun == ended)
            break;
    }
}

int connection_wait(struct session *session)
{
    struct mount_entry mount;

    await_either(&connection.ended, &connection.signalled);
    session->stopping = true;
    notifier_stop(session->notifier);
    if (!connection.ended && find_own_mount(&mount))
        collect_mapped_pages(session, mount.dir);
    while (session->collectors)
        poll(NULL, 0, QUIET_MS);
    return stop_loop();
}

void connection_close(struct session *session)
{
    struct pollfd ended = {.fd = connection.requests};
    struct mount_entry mount;
    /* Once the kernel has ended the connection, its device number may be another mount's. */
    bool mounted = connection.device && poll(&ended, 1, 0) == 0 && find_own_mount(&mount);

    /* This ends the connection, so that unmounting cannot wait for an answer. */
    if (connection.device && fuse_session_fd(session->fuse) < 0)
        close(connection.requests);
    if (session->fuse)
        fuse_session_destroy(session->fuse);

    int result = mounted ? errands_run(connection.errands, detach_lazily, mount.dir) : 0;
    if (result < 0)
        session->log(NULL, LOG_WARNING, fail_cause(result));
    if (connection.errands) {
        errands_stop(connection.errands);
        close(connection.socket);
    }
}
