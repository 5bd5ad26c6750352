/* Keeps the ledger in step with the segments directory. The rules are in the header. */
#include "fs/store/segment/remote_writer.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"
#include "fs/store/segment/remote_send.h"

struct remote_writer {
    struct remote_dir *dir;
    const struct logger *logger;
    const char *path;
    int store_dir;
    uint64_t grace_ms;

    struct remote_ledger ledger;
    struct remote_survey survey;
    uint64_t tidied_at; /* what was due by then and is still there, is held */
};

static uint64_t wall_ms(void)
{
    struct timespec now = wall_time();

    return max64((uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000, REMOTE_SENT + 1);
}

static bool is_spent(const struct remote_entry *entry)
{
    return entry->state > REMOTE_SENT;
}

static void set_state(struct remote_writer *writer, struct remote_entry *entry, uint64_t state)
{
    writer->ledger.unsaved |= entry->state != state;
    entry->state = state;
}

/*
 * Sending is what frees a full local disk, so it must not depend on this. With an old ledger the
 * store learns its files again from its last head, and at worst fails to delete some.
 */
static void save(struct remote_writer *writer)
{
    if (!writer->ledger.unsaved)
        return;

    int result = remote_ledger_write(writer->store_dir, &writer->dir->marker, &writer->ledger);
    writer->ledger.unsaved = result < 0;
    if (result < 0)
        logger_say(writer->logger, LOG_INFO, "cannot write the store's " REMOTE_LEDGER_NAME ": %s",
                   strerrordesc_np(-result));
}

/*
 * A rival under this store's claim is a copy's. If that has published since this store did, one of
 * the two would hide the other's changes, and a repair of an old copy would hide all since.
 */
int remote_writer_check(struct remote_writer *writer, const struct remote_state *state)
{
    int result = remote_survey_take(&writer->survey, state);
    const struct remote_name last = {REMOTE_HEAD, writer->ledger.head.id,
                                     writer->dir->marker.claim};

    if (result == 0 && remote_survey_rival_above(&writer->survey, last))
        return remote_survey_refuse_behind(&writer->survey);
    return result;
}

/* ---- Publishing ---- */

/* Returns 1 if it was sent now, 0 if it is there already, and -ENOENT if it is nowhere. */
static int send_one(struct remote_writer *writer, const struct remote_state *state,
                    struct remote_entry *entry)
{
    bool listed = remote_survey_shows(&writer->survey, entry->name);
    int sent = 0;

    if (entry->state != REMOTE_SENT || !listed) {
        int from = state->open_local(state->context, entry->name);
        if (from < 0 && (from != -ENOENT || !listed))
            return from;
        int result = from < 0 ? 0 : remote_send_file(writer->dir, entry->name, from, listed);
        sent = from >= 0;
        io_close(&from);
        if (result < 0)
            return result;
        set_state(writer, entry, REMOTE_SENT);
    }
    state->sent(state->context, entry->name);
    return sent;
}

/*
 * A file that has vanished from the directory is missing from the last head too, so it goes into
 * `*lost` and keeps nothing else from being published. Returns how many were sent.
 */
static int send_files(struct remote_writer *writer, const struct remote_state *state,
                      struct remote_name *lost)
{
    char text[REMOTE_NAME_MAX];
    int count = 0;

    for (size_t i = 0; i < state->files.count; i++) {
        struct remote_entry *entry = remote_ledger_find(&writer->ledger, state->files.items[i]);
        int result = send_one(writer, state, entry);
        if (result == -ENOENT && entry->state == REMOTE_SENT)
            *lost = entry->name;
        else if (result == -ENOENT)
            return fail(ENOENT, "%s is neither in the store nor in %s; run `bwtfs fsck`",
                        remote_name_text(entry->name, text), writer->path);
        else if (result < 0)
            return result;
        count += result > 0;
    }
    return count;
}

static int send_head(struct remote_writer *writer, const struct remote_state *state,
                     struct remote_name name)
{
    struct remote_ledger *ledger = &writer->ledger;
    struct remote_head head = {.name = name, .contents = state->contents, .needed = state->files};
    int result = 0;

    memcpy(head.uuid, writer->dir->marker.uuid, sizeof head.uuid);
    for (size_t i = 0; result == 0 && i < ledger->entries.count; i++) {
        struct remote_name other = ledger->entries.items[i].name;
        if (!remote_names_have(&state->files, other) && remote_name_compare(other, name) != 0)
            result = LIST_PUSH(&head.retired, other);
    }
    if (result == 0)
        result = remote_send_head(writer->dir, &head, remote_survey_shows(&writer->survey, name));
    LIST_FREE(&head.retired);
    if (result == 0)
        set_state(writer, remote_ledger_find(ledger, name), REMOTE_SENT);
    return result;
}

static void note_published(struct remote_writer *writer, const struct remote_state *state,
                           struct remote_name head)
{
    struct remote_ledger *ledger = &writer->ledger;
    uint64_t now = wall_ms();

    writer->ledger.unsaved |= remote_name_compare(head, ledger->head) != 0;
    ledger->head = head;
    ledger->contents = state->contents;
    for (size_t i = 0; i < ledger->entries.count; i++) {
        struct remote_entry *entry = &ledger->entries.items[i];
        if (!is_spent(entry) && !remote_names_have(&state->files, entry->name) &&
            remote_name_compare(entry->name, head) != 0)
            set_state(writer, entry, now);
    }
}

/*
 * A rebuilt store may have missed the newest head. One of its own would hide that for good, so it
 * writes none until it has changes to keep, or has had time to see that there is no other.
 */
static bool holds_back(const struct remote_writer *writer, const struct remote_state *state)
{
    const struct remote_survey *survey = &writer->survey;
    struct remote_name last = writer->ledger.head;
    uint64_t claim = writer->dir->marker.claim;

    if (!remote_survey_is_unchanged(survey, state) || !remote_survey_shows(survey, last))
        return false;
    return remote_survey_has_missed(survey) ||
           (last.claim != claim && state->catalog != last.id &&
            wall_ms() < remote_claim_time(claim) + writer->grace_ms);
}

static int publish(struct remote_writer *writer, const struct remote_state *state,
                   struct remote_name head, struct remote_name *lost)
{
    int result = remote_ledger_add(&writer->ledger, head, REMOTE_SENDING);

    for (size_t i = 0; result == 0 && i < state->files.count; i++)
        result = remote_ledger_add(&writer->ledger, state->files.items[i], REMOTE_SENDING);
    if (result < 0)
        return result;
    save(writer);

    result = send_files(writer, state, lost);
    if (result >= 0 && !state->is_intact(state->context))
        return -EAGAIN;
    if (result > 0) /* that may have taken long */
        result = remote_survey_take(&writer->survey, state);
    if (result == 0 && (remote_ledger_find(&writer->ledger, head)->state != REMOTE_SENT ||
                        !remote_survey_shows(&writer->survey, head)))
        result = send_head(writer, state, head);
    if (result == 0)
        note_published(writer, state, head);
    return result;
}

int remote_writer_publish(struct remote_writer *writer, const struct remote_state *state)
{
    char text[REMOTE_NAME_MAX];
    struct remote_name lost = {0};
    int result = remote_survey_take(&writer->survey, state);
    if (result < 0 || holds_back(writer, state))
        return result;

    struct remote_name head = {REMOTE_HEAD, state->catalog, writer->dir->marker.claim};
    if (writer->ledger.head.id == state->catalog &&
        remote_survey_shows(&writer->survey, writer->ledger.head))
        head = writer->ledger.head;
    result = publish(writer, state, head, &lost);
    if (result == 0) /* before the ledger has the head, which tells a check why it may be torn */
        result = remote_dir_update_marker(writer->dir);
    save(writer);
    if (result < 0)
        return result;

    const struct remote_name *rival = remote_survey_rival_above(&writer->survey, head);
    if (rival && remote_survey_rival_above(&writer->survey, writer->ledger.seen))
        return fail(-REMOTE_DISPLACED,
                    "a copy of this store writes to %s too, and its %s hides this store's state",
                    writer->path, remote_name_text(*rival, text));
    if (lost.id)
        return fail(EIO, "%s has vanished from %s; run `bwtfs fsck`", remote_name_text(lost, text),
                    writer->path);
    return 0;
}

/* ---- Deleting ---- */

static bool is_due(const struct remote_writer *writer, const struct remote_entry *entry,
                   uint64_t time)
{
    return is_spent(entry) && entry->state <= excess(time, writer->grace_ms);
}

static int delete_due(struct remote_writer *writer, const struct remote_state *state, bool heads,
                      uint64_t time)
{
    char text[REMOTE_NAME_MAX];
    struct remote_ledger *ledger = &writer->ledger;
    size_t kept = 0;
    int result = 0;

    for (size_t i = 0; i < ledger->entries.count; i++) {
        struct remote_entry entry = ledger->entries.items[i];
        bool goes = result == 0 && (entry.name.kind == REMOTE_HEAD) == heads &&
                    is_due(writer, &entry, time) &&
                    !remote_names_have(&writer->survey.held, entry.name) &&
                    !remote_names_have(&state->files, entry.name) &&
                    !state->is_read(state->context, entry.name);
        if (goes)
            result = io_unlink(writer->dir->fd, remote_name_text(entry.name, text));
        if (!goes || result < 0)
            ledger->entries.items[kept++] = entry;
    }
    bool deleted = kept < ledger->entries.count;
    ledger->entries.count = kept;
    writer->ledger.unsaved |= deleted;
    if (result < 0)
        return fail_errno(-result, "cannot delete %s in %s", text, writer->path);
    result = deleted ? io_sync_dir(writer->dir->fd) : 0;
    return result < 0 ? fail_errno(-result, "cannot sync %s", writer->path) : 0;
}

int remote_writer_tidy(struct remote_writer *writer, const struct remote_state *state)
{
    uint64_t time = wall_ms(); /* before the listing, which must show all that happened by then */
    bool any = false;

    for (size_t i = 0; i < writer->ledger.entries.count; i++)
        any |= is_due(writer, &writer->ledger.entries.items[i], time);
    if (!any)
        return 0;

    int result = remote_survey_take(&writer->survey, state);
    /* Without its own head in sight, or with a rival that cannot be read, nothing is proven. */
    if (result == 0 && remote_survey_shows(&writer->survey, writer->ledger.head) &&
        remote_survey_learn_held(&writer->survey)) {
        /* Heads go first, so that none is left that names a missing file. */
        result = delete_due(writer, state, true, time);
        if (result == 0)
            result = delete_due(writer, state, false, time);
    }
    if (result == 0)
        writer->tidied_at = time;
    save(writer);
    return result;
}

uint64_t remote_writer_next_due(const struct remote_writer *writer)
{
    uint64_t now = wall_ms();
    uint64_t wait = UINT64_MAX;

    for (size_t i = 0; i < writer->ledger.entries.count; i++) {
        const struct remote_entry *entry = &writer->ledger.entries.items[i];
        if (is_spent(entry) && !is_due(writer, entry, writer->tidied_at))
            wait = min64(wait, excess(entry->state + writer->grace_ms, now));
    }
    return wait;
}

/* ---- Opening ---- */

int remote_writer_open(struct remote_dir *dir, int store_dir, uint32_t grace_seconds,
                       const struct logger *logger, struct remote_writer **out)
{
    struct remote_writer *writer = malloc(sizeof *writer);
    if (!writer)
        return -ENOMEM;

    *writer = (struct remote_writer){
        .dir = dir,
        .logger = logger,
        .path = dir->marker.segments_dir,
        .store_dir = store_dir,
        .survey = {.dir = dir, .logger = logger, .ledger = &writer->ledger},
        .grace_ms = (uint64_t)grace_seconds * 1000,
    };
    int result = remote_ledger_read(store_dir, &dir->marker, &writer->ledger);
    if (io_is_shortage(result)) {
        free(writer);
        return result;
    }
    if (result < 0 && result != -ENOENT)
        logger_say(logger, LOG_NOTICE,
                   "the store's " REMOTE_LEDGER_NAME " cannot be used, and is made anew from %s",
                   writer->path);
    *out = writer;
    return 0;
}

void remote_writer_close(struct remote_writer *writer)
{
    if (!writer)
        return;
    LIST_FREE(&writer->ledger.entries);
    remote_survey_free(&writer->survey);
    free(writer);
}

int remote_writer_seed(int store_dir, const struct marker *marker, struct remote_name head,
                       struct remote_name highest, uint64_t contents)
{
    const struct remote_ledger ledger = {.head = head, .seen = highest, .contents = contents};
    int result = remote_ledger_write(store_dir, marker, &ledger);

    return result < 0 ? fail_errno(-result, "cannot write the store's " REMOTE_LEDGER_NAME) : 0;
}
