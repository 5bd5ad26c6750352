/* Unmounts through the system call where that is permitted, and through fusermount3 otherwise. */
#include "fs/mount/detach.h"

#include "fs/store/base/fail.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

static int refuse_busy(const char *dir)
{
    return fail(EBUSY, "%s is busy: a program has a file or its working directory there", dir);
}

/* Starts fusermount3 with its standard error on `errors`. Returns an errno. */
static int spawn_fusermount(const char *dir, bool lazily, int errors, pid_t *child)
{
    char program[] = FUSERMOUNT;
    char plain[] = "-u";
    char lazy[] = "-uz";
    char path[PATH_MAX];
    char *const argv[] = {program, lazily ? lazy : plain, path, NULL};
    char *const untranslated[] = {NULL};
    posix_spawn_file_actions_t actions;
    int error = posix_spawn_file_actions_init(&actions);

    if (error)
        return error;
    (void)snprintf(path, sizeof path, "%s", dir);
    error = posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO);
    if (!error)
        error = posix_spawnp(child, program, &actions, NULL, argv, untranslated);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

static void read_message(int fd, char *message, size_t room)
{
    size_t used = 0;
    ssize_t got;

    while ((got = TEMP_FAILURE_RETRY(read(fd, message + used, room - 1 - used))) > 0)
        used += (size_t)got;
    while (used && message[used - 1] == '\n')
        used--;
    message[used] = '\0';
}

static int detach_as_user(const char *dir, bool lazily)
{
    char message[2 * PATH_MAX];
    int errors[2];
    int status = 0;
    pid_t child = 0;

    if (pipe2(errors, O_CLOEXEC) != 0)
        return fail_errno(errno, "cannot make a pipe");

    int error = spawn_fusermount(dir, lazily, errors[1], &child);
    close(errors[1]);
    read_message(errors[0], message, sizeof message);
    close(errors[0]);
    if (!error && TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) < 0)
        error = errno;
    if (error)
        return fail_errno(error, "cannot run " FUSERMOUNT);
    if (status == 0)
        return 0;
    /* Its exit status does not tell one cause from another. */
    return strstr(message, strerror(EBUSY)) ? refuse_busy(dir) : fail(EPERM, "%s", message);
}

int mount_detach(const char *dir, bool lazily)
{
    if (umount2(dir, UMOUNT_NOFOLLOW | (lazily ? MNT_DETACH : 0)) == 0)
        return 0;
    if (errno == EPERM)
        return detach_as_user(dir, lazily);
    return errno == EBUSY ? refuse_busy(dir) : fail_errno(errno, "cannot unmount %s", dir);
}
