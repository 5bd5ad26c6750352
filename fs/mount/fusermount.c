/* Starts fusermount3, and turns what it says into a cause. */
#include "fs/mount/fusermount.h"

#include "fs/store/base/fail.h"

#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

/* Returns an errno. */
static int spawn(struct fusermount *run, char *const *argv, char *const *environment)
{
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t none;
    int error = posix_spawn_file_actions_init(&actions);

    if (error)
        return error;
    sigemptyset(&none);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
    error = posix_spawn_file_actions_adddup2(&actions, run->errors, STDERR_FILENO);
    if (!error)
        error = posix_spawnp(&run->process, argv[0], &actions, &attributes, argv, environment);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

int fusermount_start(struct fusermount *run, const char *flag, const char *dir, int socket)
{
    char setting[32];
    const char *const argv[] = {FUSERMOUNT, flag, "--", dir, NULL};
    char *const untranslated[] = {socket >= 0 ? setting : NULL, NULL};

    (void)snprintf(setting, sizeof setting, "_FUSE_COMMFD=%d", socket);
    run->errors = memfd_create(FUSERMOUNT, MFD_CLOEXEC);

    int error = run->errors < 0 ? errno : spawn(run, (char *const *)argv, untranslated);
    if (error && run->errors >= 0)
        close(run->errors);
    return error ? fail_errno(error, "cannot run " FUSERMOUNT ", of the package fuse3") : 0;
}

int fusermount_finish(const struct fusermount *run)
{
    char message[2 * PATH_MAX];
    int status = 0;
    int error = TEMP_FAILURE_RETRY(waitpid(run->process, &status, 0)) < 0 ? errno : 0;
    ssize_t length = pread(run->errors, message, sizeof message - 1, 0);

    close(run->errors);
    if (error)
        return fail_errno(error, "cannot wait for " FUSERMOUNT);
    if (status == 0)
        return 0;
    while (length > 0 && message[length - 1] == '\n')
        length--;
    if (length <= 0)
        return fail(EPERM, FUSERMOUNT " failed");
    message[length] = '\0';
    /* Its exit status does not tell one cause from another. */
    return fail(strstr(message, strerror(EBUSY)) ? EBUSY : EPERM, "%s", message);
}
