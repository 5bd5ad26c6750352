/*
 * The mounted state stays the one that was newest at the start. Later manifests only say where its
 * data has moved and which snapshots there are, so they count only if they descend from it.
 */
#include "fs/store/control/follower.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/control/published.h"
#include "fs/store/segment/remote_dir.h"

#define POLL_MS 5000
#define QUIET_MS 100 /* after a refresh that found nothing, for which no other is made */

struct follower {
    struct follower_parts parts;
    pthread_t thread;
    bool started;

    pthread_mutex_t looking;        /* over the next five; held while the storage is asked */
    struct remote_name followed;    /* the last state that the index was given */
    struct remote_names unrelated;  /* higher ones that do not descend from it */
    bool warned;                    /* of those */
    uint64_t looked_at, quiet_till; /* the first is when the last look began */

    pthread_mutex_t keeping; /* over `kept`; held while the storage is asked */
    struct map kept;         /* the mounted state's catalog files that need no more care */

    pthread_mutex_t mutex; /* over the rest */
    pthread_cond_t woken;
    struct id_list retired; /* the mounted state's catalog files that a later state lacks */
    bool stopping;
};

/* index->manifest never changes in a reader, so it needs no lock. */
static void note_retired(struct follower *follower, const struct manifest *later)
{
    const struct manifest *mounted = follower->parts.index->manifest;

    pthread_mutex_lock(&follower->mutex);
    follower->retired.count = 0;
    for (size_t i = 0; i < mounted->files.count; i++)
        if (!manifest_file(later, mounted->files.items[i].id))
            (void)LIST_PUSH(&follower->retired, mounted->files.items[i].id);
    pthread_cond_signal(&follower->woken);
    pthread_mutex_unlock(&follower->mutex);
}

/* Returns whether it is followed from now on. */
static bool try_to_follow(struct follower *follower, struct remote_name name)
{
    const struct follower_parts *parts = &follower->parts;
    struct manifest *later = NULL;

    if (remote_names_have(&follower->unrelated, name))
        return false;
    int result = manifest_read(parts->catalog, name.id, &later);
    if (result == 0 && manifest_descends_from(later, follower->followed.id)) {
        follower->followed = name;
        follower->unrelated.count = 0;
        note_retired(follower, later);
        index_follow(parts->index, later);
        if (parts->followed)
            parts->followed(parts->context);
        return true;
    }
    if (result == 0 && LIST_PUSH(&follower->unrelated, name) == 0)
        remote_names_sort(&follower->unrelated);
    manifest_free(later);
    return false;
}

/* With `looking`. Whatever fails is tried again at the next look. */
static bool look(struct follower *follower)
{
    char text[REMOTE_NAME_MAX];
    struct remote_listing listing;
    struct remote_names states = {0};
    bool found = false;

    follower->looked_at = now_ms();
    if (remote_list(remote_directory(follower->parts.remote), &listing) == 0)
        (void)remote_states(&listing, &states);
    /* A manifest knows only its last few openings, so the newest may take several steps to reach.
     */
    for (size_t i = 0;
         i < states.count && remote_name_compare(states.items[i], follower->followed) > 0;) {
        bool moved = try_to_follow(follower, states.items[i]);
        found |= moved;
        i = moved ? 0 : i + 1;
    }
    if (follower->unrelated.count > 0 && !follower->warned) {
        logger_say(
            follower->parts.logger, LOG_WARNING,
            "the newer state %s has not come from the one that is mounted; mount again to "
            "see it",
            remote_name_text(follower->unrelated.items[follower->unrelated.count - 1], text));
        follower->warned = true;
    }
    LIST_FREE(&states);
    LIST_FREE(&listing.names);
    return found;
}

/* 0 if there is none. */
static uint64_t retired_file(struct follower *follower, size_t at)
{
    pthread_mutex_lock(&follower->mutex);
    bool has = at < follower->retired.count && !follower->stopping;
    uint64_t id = has ? follower->retired.items[at] : 0;
    pthread_mutex_unlock(&follower->mutex);
    return id;
}

/* The writer will delete these after its grace period, so they are copied into memory now. */
static void keep_retired(struct follower *follower)
{
    const struct follower_parts *parts = &follower->parts;
    uint64_t id = 0;

    pthread_mutex_lock(&follower->keeping);
    for (size_t i = 0; (id = retired_file(follower, i)) != 0; i++) {
        struct byte_list bytes;
        if (map_find(&follower->kept, id))
            continue;
        int result = published_load(parts->catalog, id, &bytes);
        if (result == 0)
            result = sealed_hold(parts->catalog, id, &bytes);
        LIST_FREE(&bytes);
        if (result == -ENOENT)
            logger_say(parts->logger, LOG_WARNING,
                       "%s; the writer's grace period is too short for this reader, so mount again",
                       fail_cause(result));
        if (result == 0 || result == -ENOENT)
            (void)map_add(&follower->kept, id);
    }
    pthread_mutex_unlock(&follower->keeping);
}

static void *follow(void *argument)
{
    struct follower *follower = argument;

    pthread_mutex_lock(&follower->mutex);
    while (!follower->stopping) {
        wait_until(&follower->woken, &follower->mutex, now_ms() + POLL_MS);
        if (follower->stopping)
            break;
        pthread_mutex_unlock(&follower->mutex);
        pthread_mutex_lock(&follower->looking);
        look(follower);
        pthread_mutex_unlock(&follower->looking);
        keep_retired(follower);
        pthread_mutex_lock(&follower->mutex);
    }
    pthread_mutex_unlock(&follower->mutex);
    return NULL;
}

void follower_refresh(struct follower *follower)
{
    uint64_t asked_at = now_ms();
    bool manual = follower->parts.manual;

    pthread_mutex_lock(&follower->looking);
    bool needed = manual || (follower->looked_at <= asked_at && asked_at >= follower->quiet_till);
    if (needed && !look(follower))
        follower->quiet_till = now_ms() + QUIET_MS;
    pthread_mutex_unlock(&follower->looking);
    if (manual)
        keep_retired(follower);
}

int follower_start(const struct follower_parts *parts, struct follower **out)
{
    struct published state;
    struct follower *follower = malloc(sizeof *follower);
    if (!follower)
        return -ENOMEM;

    *follower = (struct follower){
        .parts = *parts,
        .looking = PTHREAD_MUTEX_INITIALIZER,
        .keeping = PTHREAD_MUTEX_INITIALIZER,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .woken = PTHREAD_COND_INITIALIZER,
    };
    int result = published_newest(parts->catalog, parts->logger, &state);
    if (result == 0) {
        manifest_free(parts->index->manifest);
        parts->index->manifest = state.manifest;
        parts->catalog->borrowed = true;
        follower->followed = state.name;
    }
    if (result == 0 && !parts->manual) {
        result = start_thread(&follower->thread, "bwtfs-follow", follow, follower);
        follower->started = result == 0;
    }
    if (result < 0)
        follower_stop(follower);
    *out = result < 0 ? NULL : follower;
    return result;
}

void follower_stop(struct follower *follower)
{
    if (!follower)
        return;
    pthread_mutex_lock(&follower->mutex);
    follower->stopping = true;
    pthread_cond_signal(&follower->woken);
    pthread_mutex_unlock(&follower->mutex);
    if (follower->started)
        pthread_join(follower->thread, NULL);
    LIST_FREE(&follower->unrelated);
    LIST_FREE(&follower->retired);
    map_clear(&follower->kept);
    free(follower);
}
