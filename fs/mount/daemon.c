/* The daemon's life: open the store and mount, serve, then unmount and close, in a safe order. */
#include "fs/mount/daemon.h"

#include "fs/mount/connection.h"
#include "fs/mount/notifier.h"
#include "fs/mount/protocol.h"
#include "fs/mount/session.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <syslog.h>
#include <unistd.h>

static void on_store_message(void *context, int priority, const char *message)
{
    const struct session *session = context;

    session->log(NULL, priority, message);
}

static void on_blocks_changed(void *context, uint64_t ino)
{
    const struct session *session = context;

    notifier_add(session->notifier, ino, false);
}

/* For a program that keeps the directory open. Any other is served anew; see attribute_seconds. */
static void on_snapshot_changed(void *context, const char *name)
{
    const struct session *session = context;

    (void)name;
    notifier_add(session->notifier, STORE_SNAPSHOTS_DIR, true);
}

static int open_the_store(struct session *session, const struct daemon_config *config)
{
    const struct places *places = &config->places;
    struct store_options settings = config->settings;
    struct store *store = NULL;

    settings.read_only = config->options.flags & MOUNT_READ_ONLY;
    settings.create = !settings.read_only;
    settings.beside_writer = settings.snapshot != NULL;
    settings.counts_lookups = true;
    settings.segments_dir = places->segments[0] ? places->segments : NULL;
    settings.context = session;
    settings.log = on_store_message;
    settings.blocks_changed = on_blocks_changed;
    settings.snapshot_changed = on_snapshot_changed;

    /* Waiting for a store looks at its mounts, and a new store's own is not being served yet. */
    int result =
        (places->store_is_new ? store_open : config->open)(places->store, &settings, &store);
    if (result < 0) {
        const char *cause = fail_cause(result);

        return strstr(cause, places->store) ? result
                                            : fail(-result, "%s: %s", places->store, cause);
    }
    session->store = store;
    return places_check_segments(places, store_segments_dir(store));
}

/*
 * A new store is made only once the mount has succeeded, so that a failure leaves nothing behind.
 * Any other is opened first, since that may take a while or be refused.
 */
static int start(struct session *session, const struct daemon_config *config)
{
    const struct places *places = &config->places;
    int ends[2];
    int result;

    if (places->store_is_new && config->options.flags & MOUNT_READ_ONLY)
        return fail(ENOENT, "there is no store at %s, and a read-only mount creates none",
                    places->store);
    if (pipe2(ends, O_CLOEXEC) != 0)
        return fail_errno(errno, "cannot make a pipe");
    close(ends[0]);
    session->last_word = ends[1];

    if ((result = connection_prepare(session)) < 0)
        return result;
    session->notifier = notifier_start(session->fuse);
    if (!session->notifier)
        return fail_errno(errno, "cannot start a thread");
    if (!places->store_is_new && (result = open_the_store(session, config)) < 0)
        return result;
    if ((result = connection_mount(session, places->store, places->dir)) < 0)
        return result;
    return places->store_is_new ? open_the_store(session, config) : 0;
}

/* Fails with EPIPE unless a command is listening. */
static void say_last(const struct session *session, const void *word, size_t size)
{
    ssize_t written = write(session->last_word, word, size);

    (void)written;
}

/* Returns `result`, with its cause, unless that is 0 and closing the store fails. */
static int finish(struct session *session, int result)
{
    struct protocol_outcome outcome;

    protocol_set_outcome(&outcome, result);
    if (session->notifier)
        notifier_stop(session->notifier);
    connection_close(session);
    say_last(session, "", 1);
    if (session->store) {
        fail_clear();
        int closed = store_close(session->store);

        if (result == 0)
            protocol_set_outcome(&outcome, closed);
    }
    if (session->notifier)
        notifier_free(session->notifier);
    say_last(session, &outcome, sizeof outcome);
    return protocol_take_outcome(&outcome);
}

static void log_mount(const struct daemon_config *config, const char *event)
{
    char message[2 * PATH_MAX + 32];

    (void)snprintf(message, sizeof message, "%s %s %s", config->places.store, event,
                   config->places.dir);
    config->settings.log(NULL, LOG_INFO, message);
}

int daemon_run(const struct daemon_config *config)
{
    struct session session = {.options = config->options,
                              .flags_in_force = config->options.flags,
                              .owner = getuid(),
                              .log = config->settings.log,
                              .last_word = -1,
                              .snapshot = config->settings.snapshot};
    int result = start(&session, config);

    if (result == 0)
        result = connection_start(&session);
    if (result == 0) {
        config->ready();
        log_mount(config, "is mounted at");
        result = connection_wait(&session);
    }
    /* The pipe stays open: where there are no pidfds, its end tells that the process is gone. */
    result = finish(&session, result);
    if (result == 0)
        log_mount(config, "is closed and unmounted from");
    return result;
}
