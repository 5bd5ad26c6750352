/* Mounts through libfuse, runs the request loop, and ends both after an unmount or a signal. */
#include "fs/mount/connection.h"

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
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

#define DEVICE "/dev/fuse"
#define QUIET_MS 50
#define QUIET_ROUNDS_MAX 200

/* Signal handlers and libfuse's log function are given no context. */
static struct {
    const struct session *session;
    char complaint[FAIL_TEXT_MAX]; /* libfuse's last, until requests are served */
    dev_t device;                  /* 0 until mounted */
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

static int check_device(void)
{
    int fd = open(DEVICE, O_RDWR | O_CLOEXEC);

    if (fd >= 0)
        return close(fd);
    if (errno == EACCES || errno == EPERM)
        return fail_errno(errno, "no permission to use the FUSE device " DEVICE);
    if (errno == ENOENT || errno == ENODEV || errno == ENXIO)
        return fail(ENODEV, "there is no FUSE device " DEVICE
                            "; run 'modprobe fuse', or give the container that device");
    return fail_errno(errno, "cannot open the FUSE device " DEVICE);
}

int connection_prepare(struct session *session, const char *source)
{
    struct fuse_lowlevel_ops ops = {.init = on_init};
    char program[] = MOUNT_SUBTYPE;
    char option[] = "-o";
    char *argv[] = {program, option, NULL, NULL};
    struct fuse_args args = FUSE_ARGS_INIT(3, argv);
    int result = check_device();

    (void)signal(SIGPIPE, SIG_IGN);
    if (result < 0 || (result = mount_options_for_fuse(&session->options, source, &argv[2])) < 0)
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
    free(argv[2]);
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

int connection_mount(struct session *session, const char *dir)
{
    struct mount_entry mount;

    catch_signals();
    if (fuse_session_mount(session->fuse, dir) != 0)
        return fail(EPERM, "cannot mount at %s: %s", dir,
                    connection.complaint[0] ? connection.complaint
                                            : FUSERMOUNT ", of the package fuse3, failed");

    int found = mount_find_dir(dir, &mount);
    if (found <= 0) {
        fuse_session_unmount(session->fuse);
        return found < 0 ? found : fail(ENOENT, "the mount at %s has vanished", dir);
    }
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
    int result = handshake_prepare(session);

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

/*
 * Has the kernel hand over what programs have changed through memory mappings. A child asks for
 * it: a daemon that was killed while it waited for its own filesystem could never exit.
 */
static void collect_mapped_pages(const struct session *session, const char *dir)
{
    pid_t child = fork();

    if (child == 0) {
        closefrom(0);
        _exit(syncfs(open(dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) != 0);
    }
    if (child > 0)
        (void)TEMP_FAILURE_RETRY(waitpid(child, NULL, 0));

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

/*
 * Ends the connection by putting a broken pipe in its place. libfuse takes that for a filesystem
 * that is unmounted already; otherwise it would unmount whatever is at the original path by now.
 */
static void sever(struct fuse_session *fuse)
{
    int ends[2];

    if (pipe2(ends, O_CLOEXEC) != 0)
        return;
    close(ends[0]);
    if (dup3(ends[1], fuse_session_fd(fuse), O_CLOEXEC) >= 0)
        fuse_session_unmount(fuse);
    close(ends[1]);
}

void connection_close(struct session *session)
{
    struct mount_entry mount;

    if (connection.device) {
        /* Once the kernel has ended the connection, its device number may be another mount's. */
        struct pollfd ended = {.fd = fuse_session_fd(session->fuse)};
        bool mounted = poll(&ended, 1, 0) == 0 && find_own_mount(&mount);

        sever(session->fuse);
        int result = mounted ? mount_detach(mount.dir, true) : 0;
        if (result < 0)
            session->log(NULL, LOG_WARNING, fail_cause(result));
    }
    if (session->fuse)
        fuse_session_destroy(session->fuse);
}
