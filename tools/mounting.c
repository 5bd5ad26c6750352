/* Reads mount options, puts the daemon in the background, and sends its messages where they go. */
#include "tools/mounting.h"

#include "fs/mount/control.h"
#include "fs/mount/remount.h"
#include "tools/cli/exit.h"
#include "tools/cli/memory.h"
#include "tools/cli/open.h"
#include "tools/cli/report.h"
#include "tools/cli/settings.h"
#include "tools/cli/text.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

/* In a background daemon, the pipe on which its parent waits. */
#define READY_FD 3

#define SNAPSHOT_ITEM "snapshot"

static atomic_bool logs_to_syslog;
static int terminal_priority = LOG_NOTICE;

/* ---- Options ---- */

static int refuse_unknown(const char *item)
{
    char *name = xprintf("%.*s", (int)strcspn(item, "="), item);
    struct suggestion suggestion = {.typed = name};

    settings_suggest(&suggestion);
    suggest_consider(&suggestion, SNAPSHOT_ITEM);
    for (size_t i = 0; mount_options_name(i); i++)
        suggest_consider(&suggestion, mount_options_name(i));

    int result = suggestion.best ? fail(EINVAL, "unknown mount option '%s'; did you mean '%s'?",
                                        item, suggestion.best)
                                 : fail(EINVAL, "unknown mount option '%s'", item);
    free(name);
    return result;
}

/* Returns as settings_apply does. */
static int apply_snapshot(struct store_options *settings, const char *item)
{
    size_t length = strcspn(item, "=");

    if (length != strlen(SNAPSHOT_ITEM) || strncmp(item, SNAPSHOT_ITEM, length) != 0)
        return 0;
    if (!item[length] || !item[length + 1])
        return fail(EINVAL, SNAPSHOT_ITEM "= needs the name of a snapshot");
    settings->snapshot = item + length + 1;
    return 1;
}

/* `config` may then point into `*list`, which the caller frees. */
static int apply_options(struct daemon_config *config, const struct args *args, bool sloppy,
                         char **list)
{
    char *rest = *list = args_joined(args, "options");

    for (const char *item; (item = settings_next(&rest));) {
        int known = settings_apply(&config->settings, item);

        if (known == 0)
            known = apply_snapshot(&config->settings, item);
        if (known == 0)
            known = mount_options_apply(&config->options, item);
        if (known < 0)
            return known;
        if (known == 0 && !sloppy)
            return refuse_unknown(item);
    }
    /* Whatever else is said: mount(8) passes `rw` unasked. */
    if (config->settings.snapshot)
        config->options.flags |= MOUNT_READ_ONLY;
    return 0;
}

/* ---- The daemon's process ---- */

static void log_message(void *context, int priority, const char *message)
{
    (void)context;
    if (logs_to_syslog) {
        char *safe = text_escape(message);

        syslog(priority, "%s", safe);
        free(safe);
    } else if (priority <= terminal_priority) {
        report("%s", message);
    }
}

/* The daemon must not keep its first working directory's filesystem busy. */
static void leave_directory(void)
{
    if (chdir("/") != 0)
        report_failure("/", -errno);
}

/* Until now, Ctrl-C has reached the daemon too, and its errors have reached the terminal. */
static void leave_terminal(void)
{
    int null = open("/dev/null", O_RDWR | O_CLOEXEC);

    leave_directory();
    setsid();
    openlog("bwtfs", LOG_PID, LOG_DAEMON);
    logs_to_syslog = true;
    for (int fd = STDIN_FILENO; null >= 0 && fd <= STDERR_FILENO; fd++)
        dup2(null, fd);
    if (null >= 0)
        close(null);
    if (write(READY_FD, "", 1) != 1)
        log_message(NULL, LOG_NOTICE, "the command that started this daemon is gone");
    close(READY_FD);
}

static int serve(const struct daemon_config *config)
{
    int result = daemon_run(config);

    if (result < 0)
        log_message(NULL, LOG_ERR, fail_cause(result));
    return result < 0 ? STATUS_FAILED : STATUS_OK;
}

/* A daemon that ends before it is ready has given its own reason, unless it was killed. */
static int await_ready(pid_t daemon, int pipe)
{
    char ready;
    int status = 0;

    if (TEMP_FAILURE_RETRY(read(pipe, &ready, 1)) == 1)
        return STATUS_OK;
    if (waitpid(daemon, &status, 0) == daemon && WIFSIGNALED(status))
        report("the daemon died while starting: %s", strsignal(WTERMSIG(status)));
    return STATUS_FAILED;
}

static int serve_in_background(const struct daemon_config *config)
{
    int ends[2];
    int status;

    if (pipe2(ends, O_CLOEXEC) != 0)
        return report_failure("cannot make a pipe", -errno);

    pid_t daemon = fork();
    if (daemon == 0) {
        /* Whoever waits for the end of an inherited pipe, or for a lock, would wait for ever. */
        if (dup3(ends[1], READY_FD, O_CLOEXEC) < 0)
            return report_failure("cannot start the daemon", -errno);
        closefrom(READY_FD + 1);
        return serve(config);
    }
    status = daemon < 0 ? report_failure("cannot start the daemon", -errno) : STATUS_OK;
    close(ends[1]);
    if (daemon > 0)
        status = await_ready(daemon, ends[0]);
    close(ends[0]);
    return status;
}

/* ---- Mounting ---- */

static int learn_current(const char *dir, struct daemon_config *current)
{
    struct store_info info;
    int result = control_info(dir, &info, NULL);

    if (result < 0)
        return result;
    current->settings = (struct store_options){.recipe = info.recipe,
                                               .chunk_size = info.chunk_size,
                                               .cache_size = info.cache_size,
                                               .backlog_size = info.backlog_size,
                                               .threads = info.threads,
                                               .patches = info.patches,
                                               .verify = info.verify,
                                               .parity = info.parity};
    return remount_current(dir, &current->options);
}

/* Not an error, since mount(8) repeats the options of fstab, which may have been edited. */
static void warn_of_fixed_options(const struct daemon_config *current,
                                  const struct daemon_config *wanted, bool from_fstab)
{
    const struct store_options *now = &current->settings;
    const struct store_options *then = &wanted->settings;
    unsigned changed = current->options.flags ^ wanted->options.flags;
    char recipes[2][BWC_RECIPE_TEXT_MAX];

    bwc_recipe_format(&now->recipe, recipes[0]);
    bwc_recipe_format(&then->recipe, recipes[1]);
    const struct {
        const char *name;
        bool differs;
    } fixed[] = {
        {"the level or recipe",
         now->recipe.level != then->recipe.level || strcmp(recipes[0], recipes[1]) != 0},
        {"chunk_size", now->chunk_size != then->chunk_size},
        {"cache_size", now->cache_size != then->cache_size},
        {"backlog_size", now->backlog_size != then->backlog_size},
        {"threads", now->threads != then->threads},
        {"patches", now->patches != then->patches},
        {"verify", now->verify != then->verify},
        {"parity", now->parity != then->parity},
        /* The daemon does not tell these, so they cannot be compared. */
        {"grace", then->grace && !from_fstab},
        {"segments", then->segments_dir && !from_fstab},
        {"snapshot", then->snapshot && !from_fstab},
        {"max_read", current->options.max_read != wanted->options.max_read},
        /* The mount table shows allow_root as allow_other. */
        {"allow_other",
         changed & MOUNT_ALLOW_OTHER && !(current->options.flags & MOUNT_ALLOW_ROOT)},
        {"allow_root", changed & MOUNT_ALLOW_ROOT},
        {"auto_unmount", changed & MOUNT_AUTO_UNMOUNT},
        {"check_opens", changed & MOUNT_CHECK_OPENS},
        {"debug", changed & MOUNT_DEBUG},
    };

    for (size_t i = 0; i < sizeof fixed / sizeof fixed[0]; i++)
        if (fixed[i].differs)
            report("%s stays as it is; to change it, unmount and mount again", fixed[i].name);
}

/* Applies the options again, this time over those that the mount has. */
static int remount(const struct args *args, const struct mounting *how)
{
    const char *dir = args->operands[1];
    struct daemon_config current = {0};
    struct mount_entry mount;
    char *list = NULL;
    int result = mount_find_dir(dir, &mount);

    if (result == 0)
        return report_error("no store is mounted at %s", dir);
    if (result < 0 || (result = learn_current(mount.dir, &current)) < 0)
        return report_failure(NULL, result);

    struct daemon_config wanted = current;
    /* mount(8) turns a flag off by leaving it out. As in the kernel, access times stay. */
    if (how->whole_list)
        wanted.options.flags =
            (wanted.options.flags & ~(unsigned)(MOUNT_KERNEL_FLAGS | MOUNT_NO_DIRATIME)) |
            how->options.flags;
    result = apply_options(&wanted, args, how->sloppy, &list);
    if (result == 0)
        warn_of_fixed_options(&current, &wanted, how->whole_list);
    if (result == 0 && !how->fake)
        result = remount_apply(mount.dir, &wanted.options);
    free(list);
    return result < 0 ? report_failure(NULL, result) : STATUS_OK;
}

static int mount_anew(struct daemon_config *config, const char *store, const char *dir,
                      const struct mounting *how)
{
    bool debug = config->options.flags & MOUNT_DEBUG;
    int result = places_find(&config->places, store, dir, config->settings.segments_dir);

    if (result < 0)
        return report_failure(NULL, result);
    if (how->fake)
        return STATUS_OK;
    if (config->places.dir_has_files)
        report("%s is not empty; what it holds is hidden while the store is mounted", dir);
    if (geteuid() != 0 && config->options.flags & (MOUNT_SUID | MOUNT_DEVICES))
        report("suid and dev are only for root, and are left out");
    if (debug)
        terminal_priority = LOG_DEBUG;
    /* Both libfuse and the daemon wait for children, which an inherited SIG_IGN would prevent. */
    (void)signal(SIGCHLD, SIG_DFL);
    config->settings.log = log_message;
    config->open = open_store;
    config->ready = how->foreground || debug ? leave_directory : leave_terminal;
    return how->foreground || debug ? serve(config) : serve_in_background(config);
}

int mounting_run(const struct args *args, const struct mounting *how)
{
    struct daemon_config config = {.options = how->options};
    char *list = NULL;
    int status;

    store_default_options(&config.settings);

    int result = apply_options(&config, args, how->sloppy, &list);
    if (result < 0)
        status = report_usage("%s", fail_cause(result));
    else if (config.options.flags & MOUNT_REMOUNT)
        status = remount(args, how);
    else
        status = mount_anew(&config, args->operands[0], args->operands[1], how);
    free(list);
    return status;
}
