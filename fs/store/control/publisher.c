/*
 * Hands the store's manifests to the remote writer. It takes the index's lock only to note what one
 * manifest needs, and never while it asks the storage.
 */
#include "fs/store/control/publisher.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/control/published.h"
#include "fs/store/disk/io.h"
#include "fs/store/segment/remote_head.h"
#include "fs/store/segment/remote_writer.h"

#include <fcntl.h>
#include <stdio.h>

#define PINS_MAX 128
#define WATCH_MS 60000  /* between an idle store's looks for one that has taken over */
#define SPACING_MS 5000 /* between states that nobody waits for, since each costs requests */
#define RETRY_MIN_MS 1000
#define RETRY_MAX_MS 30000

struct publisher {
    struct parts *parts;
    pthread_t thread;
    bool started;

    pthread_mutex_t turn; /* over the next three; held while the storage is asked */
    struct remote_writer *writer;
    bool failing;
    uint64_t pause; /* until the next try, unless there is a new manifest before */

    pthread_mutex_t mutex; /* over the rest */
    pthread_cond_t woken;
    uint64_t due_at, ready_at; /* of the next turn: without a new manifest, and with one */
    bool notified;
    atomic_bool stopping;
};

struct pin {
    struct remote_name name;
    int fd;
};

/*
 * One manifest on its way. The packer goes on meanwhile, and soon deletes the newest of its files,
 * which are small and get merged. So those are held open.
 */
struct shipment {
    struct publisher *publisher;
    struct remote_state state;
    struct manifest *manifest;
    struct remote_names outbox;
    struct pin pins[PINS_MAX];
    size_t pin_count;
    unsigned punches;
};

/* The copies in segments/ wait to be sent. index/ has every catalog file, and keeps it. */
static struct fileset *outbox_of(const struct publisher *publisher, enum remote_kind kind)
{
    const struct parts *parts = publisher->parts;

    return kind == REMOTE_SEGMENT ? parts->segments.places[0] : parts->catalog.places[1];
}

/* A catalog file may be in index/ alone. A log that is now a segment may be moving just now. */
static int open_copy(const struct publisher *publisher, struct remote_name name)
{
    const struct parts *parts = publisher->parts;
    const struct sealed *files = name.kind == REMOTE_SEGMENT ? &parts->segments : &parts->catalog;
    int fd = -ENOENT;

    for (size_t i = 0; fd == -ENOENT && i <= SEALED_PLACES; i++)
        fd = fileset_open(files->places[i % SEALED_PLACES], name.id, O_RDONLY);
    return fd;
}

static int open_local(void *context, struct remote_name name)
{
    struct shipment *shipment = context;

    if (shipment->publisher->stopping)
        return fail(ECANCELED, "the store is being closed");
    for (size_t i = 0; i < shipment->pin_count; i++) {
        struct pin *pin = &shipment->pins[i];
        if (remote_name_compare(pin->name, name) == 0) {
            int fd = pin->fd;
            *pin = shipment->pins[--shipment->pin_count];
            return fd;
        }
    }
    return open_copy(shipment->publisher, name);
}

/* If this fails, the copy is still in the outbox next time. */
static void drop_local(void *context, struct remote_name name)
{
    const struct shipment *shipment = context;

    if (remote_names_have(&shipment->outbox, name))
        (void)fileset_remove(outbox_of(shipment->publisher, name.kind), name.id);
}

/* On a full disk, the packer punches what a later manifest does not need out of the outbox. */
static bool is_intact(void *context)
{
    const struct shipment *shipment = context;

    return shipment->publisher->parts->segments.punches == shipment->punches;
}

static bool is_read(void *context, struct remote_name name)
{
    const struct shipment *shipment = context;

    return lock_is_held(shipment->publisher->parts->index.lock, name.id);
}

static bool descends_from(void *context, uint64_t catalog)
{
    const struct shipment *shipment = context;

    return manifest_descends_from(shipment->manifest, catalog);
}

static int list_needed(struct view *view, struct remote_names *files)
{
    struct cursor cursor;
    int result = 0;

    cursor_open(&cursor, view, TABLE_SEGMENTS, KEY(0));
    while (result == 0 && cursor_next(&cursor))
        result = LIST_PUSH(
            files, ((struct remote_name){REMOTE_SEGMENT, cursor.row.values[SEGMENT_ID], 0}));
    cursor_close(&cursor);
    for (size_t i = 0; result == 0 && i < view->manifest->files.count; i++)
        result = LIST_PUSH(
            files, ((struct remote_name){REMOTE_CATALOG, view->manifest->files.items[i].id, 0}));
    remote_names_sort(files);
    return result;
}

static void pin_newest(struct shipment *shipment, enum remote_kind kind)
{
    const struct remote_names *files = &shipment->state.files;
    size_t tried = 0;

    for (size_t i = files->count; i-- > 0 && tried < PINS_MAX / 2;) {
        if (files->items[i].kind != kind)
            continue;
        tried++;
        int fd = open_copy(shipment->publisher, files->items[i]);
        if (fd >= 0)
            shipment->pins[shipment->pin_count++] = (struct pin){files->items[i], fd};
    }
}

static int list_outbox(struct shipment *shipment, enum remote_kind kind)
{
    struct id_list ids = {0};
    int result = fileset_list(outbox_of(shipment->publisher, kind), &ids);

    for (size_t i = 0; result == 0 && i < ids.count; i++)
        result = LIST_PUSH(&shipment->outbox, ((struct remote_name){kind, ids.items[i], 0}));
    remote_names_sort(&shipment->outbox);
    LIST_FREE(&ids);
    return result;
}

/* The caller owes an end_shipment, whatever this returns. */
static int begin_shipment(struct publisher *publisher, struct shipment *shipment)
{
    struct index *index = &publisher->parts->index;
    struct remote_state *state = &shipment->state;
    struct view view;

    *shipment =
        (struct shipment){.publisher = publisher, .punches = publisher->parts->segments.punches};
    *state = (struct remote_state){.context = shipment,
                                   .open_local = open_local,
                                   .sent = drop_local,
                                   .is_intact = is_intact,
                                   .is_read = is_read,
                                   .descends_from = descends_from};
    state->has_log = index_backlog(index).log_bytes > 0;

    index_read(index, &view);
    state->catalog = index->manifest->id;
    state->contents = published_contents(index->manifest);
    shipment->manifest = manifest_copy(index->manifest);
    int result = shipment->manifest ? list_needed(&view, &state->files) : -ENOMEM;
    pin_newest(shipment, REMOTE_SEGMENT);
    pin_newest(shipment, REMOTE_CATALOG);
    result = index_done(index, &view, result);

    if (result == 0)
        result = list_outbox(shipment, REMOTE_SEGMENT);
    return result < 0 ? result : list_outbox(shipment, REMOTE_CATALOG);
}

static void end_shipment(struct shipment *shipment)
{
    for (size_t i = 0; i < shipment->pin_count; i++)
        io_close(&shipment->pins[i].fd);
    LIST_FREE(&shipment->outbox);
    LIST_FREE(&shipment->state.files);
    manifest_free(shipment->manifest);
}

/* Files that cannot be deleted take room, but all that the store holds is safe. */
static int tidy(struct publisher *publisher, const struct remote_state *state)
{
    const struct parts *parts = publisher->parts;

    publisher->pause = WATCH_MS;

    int result = remote_writer_tidy(publisher->writer, state);
    if (result == 0)
        publisher->pause = min64(remote_writer_next_due(publisher->writer), WATCH_MS);
    else if (result != REMOTE_DISPLACED)
        logger_say(&parts->logger, LOG_WARNING, "%s", fail_cause(result));
    return result == REMOTE_DISPLACED ? result : 0;
}

static int publish(struct publisher *publisher)
{
    struct index *index = &publisher->parts->index;
    struct shipment shipment;

    for (;;) {
        uint64_t epoch = index->epoch;
        int result = begin_shipment(publisher, &shipment);
        /* Another process may have the store by now, and then the ledger is its own. */
        if (result == 0)
            result = lock_check(index->lock);
        if (result == 0 && shipment.state.catalog != 0)
            result = remote_writer_publish(publisher->writer, &shipment.state);
        if (result == 0)
            result = tidy(publisher, &shipment.state);
        end_shipment(&shipment);
        /* A later manifest has made one of the files needless, and the packer has deleted it. */
        bool overtaken = result == -EAGAIN || (result == -ENOENT && index->epoch != epoch);
        if (!overtaken)
            return result == -ENOENT ? fail(EIO, "%s", fail_cause(result)) : result;
    }
}

/* What has been written is kept in the log, from which the store can still be read. */
static int stop_writing(struct publisher *publisher, int result)
{
    char cause[FAIL_TEXT_MAX];

    (void)snprintf(cause, sizeof cause, "%s", fail_cause(result));
    (void)index_sync(&publisher->parts->index);
    return index_break(&publisher->parts->index, fail(EIO, "%s", cause));
}

static int take_turn(struct publisher *publisher)
{
    const struct logger *logger = &publisher->parts->logger;

    pthread_mutex_lock(&publisher->turn);
    uint64_t start = now_ms();
    int result = publish(publisher);
    if (result == REMOTE_DISPLACED)
        result = stop_writing(publisher, result);
    else if (result < 0 && !publisher->failing && !publisher->stopping)
        logger_say(logger, LOG_WARNING,
                   "%s; the changes are safe on the local disk, and publishing is tried again",
                   fail_cause(result));
    else if (result == 0 && publisher->failing)
        logger_say(logger, LOG_NOTICE, "the segments directory is up to date again");
    if (result < 0)
        publisher->pause =
            publisher->failing ? min64(2 * publisher->pause, RETRY_MAX_MS) : RETRY_MIN_MS;
    publisher->failing = result < 0;

    pthread_mutex_lock(&publisher->mutex);
    publisher->due_at = now_ms() + publisher->pause;
    publisher->ready_at =
        publisher->failing ? publisher->due_at : min64(start + SPACING_MS, publisher->due_at);
    pthread_cond_signal(&publisher->woken);
    pthread_mutex_unlock(&publisher->mutex);
    pthread_mutex_unlock(&publisher->turn);
    return result == -EREMOTEIO ? fail(EIO, "%s", fail_cause(result)) : result;
}

static void *run(void *argument)
{
    struct publisher *publisher = argument;

    pthread_mutex_lock(&publisher->mutex);
    while (!publisher->stopping) {
        uint64_t next = publisher->notified ? publisher->ready_at : publisher->due_at;
        if (now_ms() < next) {
            wait_until(&publisher->woken, &publisher->mutex, next);
            continue;
        }
        publisher->notified = false;
        pthread_mutex_unlock(&publisher->mutex);
        (void)take_turn(publisher);
        pthread_mutex_lock(&publisher->mutex);
    }
    pthread_mutex_unlock(&publisher->mutex);
    return NULL;
}

static int check_may_write(struct publisher *publisher, bool has_log)
{
    struct shipment shipment;
    int result = begin_shipment(publisher, &shipment);

    shipment.state.has_log |= has_log;
    if (result == 0)
        result = remote_writer_check(publisher->writer, &shipment.state);
    end_shipment(&shipment);
    if (result == REMOTE_DISPLACED || result == -EREMOTEIO)
        return fail(ENOMEDIUM, "%s", fail_cause(result));
    return result;
}

int publisher_start(struct parts *parts, const struct publisher_settings *settings,
                    struct publisher **out)
{
    struct publisher *publisher = malloc(sizeof *publisher);
    if (!publisher)
        return -ENOMEM;

    *publisher = (struct publisher){
        .parts = parts,
        .turn = PTHREAD_MUTEX_INITIALIZER,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .woken = PTHREAD_COND_INITIALIZER,
    };
    int result = remote_writer_open(remote_directory(parts->remote), parts->dir, settings->grace,
                                    &parts->logger, &publisher->writer);
    if (result == 0)
        result = check_may_write(publisher, settings->has_log);
    if (result == 0 && !settings->manual) {
        result = start_thread(&publisher->thread, "bwtfs-publish", run, publisher);
        publisher->started = result == 0;
    }
    if (result < 0)
        publisher_stop(publisher);
    *out = result < 0 ? NULL : publisher;
    return result;
}

void publisher_notify(struct publisher *publisher)
{
    if (!publisher)
        return;
    pthread_mutex_lock(&publisher->mutex);
    publisher->notified = true;
    pthread_cond_signal(&publisher->woken);
    pthread_mutex_unlock(&publisher->mutex);
}

int publisher_wait(struct publisher *publisher)
{
    return publisher ? take_turn(publisher) : 0;
}

void publisher_stop(struct publisher *publisher)
{
    if (!publisher)
        return;
    pthread_mutex_lock(&publisher->mutex);
    publisher->stopping = true;
    pthread_cond_signal(&publisher->woken);
    pthread_mutex_unlock(&publisher->mutex);
    if (publisher->started)
        pthread_join(publisher->thread, NULL);
    remote_writer_close(publisher->writer);
    free(publisher);
}

/* ---- New stores ---- */

int publisher_claim_new(const struct marker *marker, bool resumed)
{
    if (resumed)
        publisher_abandon_new(marker);

    int result = remote_check_new(marker->segments_dir, resumed ? marker : NULL);
    return result < 0 ? result : remote_create(marker);
}

/* A new store has no segments yet, and its other files say whose they are. */
static bool is_of_store(const struct remote_dir *dir, struct remote_name name)
{
    char text[REMOTE_NAME_MAX];
    uint8_t front[CATALOG_FRONT_SIZE];
    struct remote_head head = {0};
    bool known = name.kind == REMOTE_HEAD && remote_head_read(dir->fd, name, &head) == 0;

    if (name.kind == REMOTE_CATALOG) {
        int fd = io_open(dir->fd, remote_name_text(name, text), O_RDONLY);
        known = fd >= 0 && io_read_exact(fd, front, sizeof front, 0) == 0 &&
                manifest_front_uuid(front, head.uuid);
        io_close(&fd);
    }
    remote_head_free(&head);
    return known && memcmp(head.uuid, dir->marker.uuid, sizeof head.uuid) == 0;
}

void publisher_abandon_new(const struct marker *marker)
{
    char text[REMOTE_NAME_MAX];
    struct remote_dir dir;
    struct remote_listing listing;

    if (remote_dir_open(&dir, marker) < 0)
        return;
    int result = remote_list(&dir, &listing);
    for (size_t i = listing.names.count; result == 0 && i-- > 0;)
        result = is_of_store(&dir, listing.names.items[i])
                     ? io_unlink(dir.fd, remote_name_text(listing.names.items[i], text))
                     : -ENOTEMPTY;
    if (result == 0)
        (void)io_unlink(dir.fd, MARKER_COPY_NAME);
    LIST_FREE(&listing.names);
    remote_dir_close(&dir);
}
