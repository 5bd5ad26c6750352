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
    bool unsaved;
    uint64_t tidied_at; /* what was due by then and is still there, is held */

    /* What the last listing showed. A rival is a head that is neither ours nor an ancestor. */
    struct remote_listing listing;
    struct remote_names rivals;
    struct remote_names held; /* what they need, if `held_known` */
    bool held_known;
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

static int own(struct remote_writer *writer, struct remote_name name, uint64_t state)
{
    int added = remote_ledger_add(&writer->ledger, name, state);

    writer->unsaved |= added > 0;
    return added < 0 ? added : 0;
}

static void set_state(struct remote_writer *writer, struct remote_entry *entry, uint64_t state)
{
    writer->unsaved |= entry->state != state;
    entry->state = state;
}

/*
 * Sending is what frees a full local disk, so it must not depend on this. With an old ledger the
 * store learns its files again from its last head, and at worst fails to delete some.
 */
static void save(struct remote_writer *writer)
{
    if (!writer->unsaved)
        return;

    int result = remote_ledger_write(writer->store_dir, &writer->dir->marker, &writer->ledger);
    writer->unsaved = result < 0;
    if (result < 0)
        logger_say(writer->logger, LOG_INFO, "cannot write the store's " REMOTE_LEDGER_NAME ": %s",
                   strerrordesc_np(-result));
}

/* ---- Looking ---- */

static int read_head(struct remote_writer *writer, struct remote_name name,
                     struct remote_head *head)
{
    writer->dir->reads++;
    int result = remote_head_read(writer->dir->fd, name, head);

    if (result == 0 && memcmp(head->uuid, writer->dir->marker.uuid, sizeof head->uuid) != 0) {
        remote_head_free(head);
        return -EUCLEAN;
    }
    return result;
}

/* Takes on an ancestor's files. Their grace begins at this store's next publication. */
static int inherit(struct remote_writer *writer, struct remote_name name)
{
    struct remote_head head;
    int result = read_head(writer, name, &head);

    if (result < 0 && result != -EUCLEAN)
        return 0; /* it is tried again at the next listing */
    result = own(writer, name, REMOTE_SENT);
    for (size_t i = 0; result == 0 && i < head.needed.count; i++)
        result = own(writer, head.needed.items[i], REMOTE_SENT);
    for (size_t i = 0; result == 0 && i < head.retired.count; i++)
        result = own(writer, head.retired.items[i], REMOTE_SENDING);
    remote_head_free(&head);
    return result;
}

static int sort_out_heads(struct remote_writer *writer, const struct remote_state *state)
{
    const struct remote_names *names = &writer->listing.names;
    struct remote_ledger *ledger = &writer->ledger;
    struct remote_names rivals = {0};
    int result = 0;

    /* The highest first, since it names those before it. */
    for (size_t i = names->count; result == 0 && i-- > 0;) {
        struct remote_name name = names->items[i];
        if (name.kind != REMOTE_HEAD || remote_ledger_find(ledger, name))
            continue;
        if (remote_name_compare(name, ledger->head) != 0 &&
            !state->descends_from(state->context, name.id)) {
            result = LIST_PUSH(&rivals, name);
            continue;
        }
        result = inherit(writer, name);
        if (name.id == state->catalog && remote_name_compare(name, ledger->head) > 0) {
            ledger->head = name;
            ledger->changes = state->changes;
        }
    }
    remote_names_sort(&rivals);
    writer->held_known &= rivals.count == writer->rivals.count;
    for (size_t i = 0; i < rivals.count; i++)
        writer->held_known &= remote_names_have(&writer->rivals, rivals.items[i]);
    LIST_FREE(&writer->rivals);
    writer->rivals = rivals;
    return result;
}

/* The highest rival, if it is above `name`; or else NULL. */
static const struct remote_name *rival_above(const struct remote_writer *writer,
                                             struct remote_name name)
{
    const struct remote_names *rivals = &writer->rivals;

    if (rivals->count == 0 || remote_name_compare(rivals->items[rivals->count - 1], name) <= 0)
        return NULL;
    return &rivals->items[rivals->count - 1];
}

static bool is_unchanged(const struct remote_writer *writer, const struct remote_state *state)
{
    return writer->ledger.head.id != 0 && writer->ledger.changes == state->changes;
}

static int look(struct remote_writer *writer, const struct remote_state *state)
{
    LIST_FREE(&writer->listing.names);
    int result = remote_list(writer->dir, &writer->listing);
    if (result < 0)
        return io_is_shortage(result) ? result : fail(EREMOTEIO, "%s", fail_cause(result));
    if (writer->listing.claim > writer->dir->marker.claim)
        return fail(-REMOTE_DISPLACED,
                    "a store that was rebuilt from %s has taken that directory over, so this one "
                    "may only be read",
                    writer->path);

    result = sort_out_heads(writer, state);
    if (result == 0 && is_unchanged(writer, state) && rival_above(writer, writer->ledger.head) &&
        rival_above(writer, writer->ledger.seen))
        return fail(-REMOTE_DISPLACED,
                    "%s holds a newer state than this store has, so this one may only be read; "
                    "`bwtfs fsck --repair --segments %s NEW-STORE` gets the newer state",
                    writer->path, writer->path);
    return result;
}

static void report_foreign(struct remote_writer *writer, const struct remote_state *state)
{
    char text[REMOTE_NAME_MAX];
    uint64_t count = writer->listing.strangers;
    const struct remote_name *example = NULL;

    for (size_t i = 0; i < writer->listing.names.count; i++) {
        const struct remote_name *name = &writer->listing.names.items[i];
        if (name->kind != REMOTE_CLAIM && !remote_ledger_find(&writer->ledger, *name) &&
            !remote_names_have(&state->files, *name)) {
            count++;
            example = name;
        }
    }
    if (count <= atomic_exchange(&writer->dir->foreign_files, count))
        return;
    logger_say(writer->logger, LOG_WARNING,
               "%s has %llu file%s that this store does not know as its own and leaves alone%s%s",
               writer->path, (unsigned long long)count, count == 1 ? "" : "s",
               example ? ", such as " : "", example ? remote_name_text(*example, text) : "");
    if (writer->rivals.count > 0)
        logger_say(writer->logger, LOG_WARNING,
                   "another store has published %s there; what it needs is kept for as long as "
                   "that file is",
                   remote_name_text(writer->rivals.items[writer->rivals.count - 1], text));
}

/* Format 1 kept no ledger. Its segments are known from the state, and its catalog is replaced. */
static int own_format_1(struct remote_writer *writer, const struct remote_state *state)
{
    int result = 0;

    for (size_t i = 0; result == 0 && i < writer->listing.names.count; i++) {
        struct remote_name name = writer->listing.names.items[i];
        bool ours = name.kind == REMOTE_CATALOG ? writer->dir->outdated
                                                : remote_names_have(&state->files, name);
        if (ours && name.id < REMOTE_FIRST_ID)
            result = own(writer, name, REMOTE_SENDING);
    }
    return result;
}

int remote_writer_check(struct remote_writer *writer, const struct remote_state *state)
{
    int result = look(writer, state);

    if (result == 0)
        result = own_format_1(writer, state);
    if (result == 0)
        report_foreign(writer, state);
    return result;
}

/* ---- Publishing ---- */

static bool is_listed(const struct remote_writer *writer, struct remote_name name)
{
    return remote_names_have(&writer->listing.names, name);
}

/* Returns 1 if it was sent now, 0 if it is there already, and -ENOENT if it is nowhere. */
static int send_one(struct remote_writer *writer, const struct remote_state *state,
                    struct remote_entry *entry)
{
    bool listed = is_listed(writer, entry->name);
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
            return fail(EIO, "%s is neither in the store nor in %s; run `bwtfs fsck`",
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
    struct remote_head head = {.name = name, .needed = state->files};
    int result = 0;

    memcpy(head.uuid, writer->dir->marker.uuid, sizeof head.uuid);
    for (size_t i = 0; result == 0 && i < ledger->entries.count; i++) {
        struct remote_name other = ledger->entries.items[i].name;
        if (!remote_names_have(&state->files, other) && remote_name_compare(other, name) != 0)
            result = LIST_PUSH(&head.retired, other);
    }
    if (result == 0)
        result = remote_send_head(writer->dir, &head, is_listed(writer, name));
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

    writer->unsaved |= remote_name_compare(head, ledger->head) != 0;
    ledger->head = head;
    ledger->changes = state->changes;
    for (size_t i = 0; i < ledger->entries.count; i++) {
        struct remote_entry *entry = &ledger->entries.items[i];
        if (!is_spent(entry) && !remote_names_have(&state->files, entry->name) &&
            remote_name_compare(entry->name, head) != 0)
            set_state(writer, entry, now);
    }
}

/*
 * A rebuilt store may have missed the newest head. One of its own would hide that for good, so it
 * writes none until it has changes to keep or has had time to see the other.
 */
static bool holds_back(const struct remote_writer *writer, const struct remote_state *state)
{
    uint64_t claim = writer->dir->marker.claim;

    return is_unchanged(writer, state) && writer->ledger.head.claim != claim &&
           is_listed(writer, writer->ledger.head) && state->catalog != writer->ledger.head.id &&
           wall_ms() < remote_claim_time(claim) + writer->grace_ms;
}

static int publish(struct remote_writer *writer, const struct remote_state *state,
                   struct remote_name head, struct remote_name *lost)
{
    int result = own(writer, head, REMOTE_SENDING);

    for (size_t i = 0; result == 0 && i < state->files.count; i++)
        result = own(writer, state->files.items[i], REMOTE_SENDING);
    if (result < 0)
        return result;
    save(writer);

    result = send_files(writer, state, lost);
    if (result > 0) /* that may have taken long */
        result = look(writer, state);
    if (result == 0 && (remote_ledger_find(&writer->ledger, head)->state != REMOTE_SENT ||
                        !is_listed(writer, head)))
        result = send_head(writer, state, head);
    if (result == 0)
        note_published(writer, state, head);
    return result;
}

int remote_writer_publish(struct remote_writer *writer, const struct remote_state *state)
{
    char text[REMOTE_NAME_MAX];
    struct remote_name lost = {0};
    int result = remote_writer_check(writer, state);
    if (result < 0 || holds_back(writer, state))
        return result;

    struct remote_name head = {REMOTE_HEAD, state->catalog, writer->dir->marker.claim};
    if (writer->ledger.head.id == state->catalog && is_listed(writer, writer->ledger.head))
        head = writer->ledger.head;
    result = publish(writer, state, head, &lost);
    save(writer);
    if (result == 0)
        result = remote_dir_update_marker(writer->dir);
    if (result < 0)
        return result;

    const struct remote_name *rival = rival_above(writer, head);
    if (rival && rival_above(writer, writer->ledger.seen))
        return fail(-REMOTE_DISPLACED,
                    "a copy of this store writes to %s too, and its %s hides this store's state",
                    writer->path, remote_name_text(*rival, text));
    if (lost.id)
        return fail(EIO, "%s has vanished from %s; run `bwtfs fsck`", remote_name_text(lost, text),
                    writer->path);
    return 0;
}

/* ---- Deleting ---- */

static bool learn_what_is_held(struct remote_writer *writer)
{
    int result = 0;

    if (writer->held_known)
        return true;
    writer->held.count = 0;
    for (size_t i = 0; result == 0 && i < writer->rivals.count; i++) {
        struct remote_head head;
        result = read_head(writer, writer->rivals.items[i], &head);
        for (size_t j = 0; result == 0 && j < head.needed.count; j++)
            result = LIST_PUSH(&writer->held, head.needed.items[j]);
        remote_names_sort(&writer->held);
        remote_head_free(&head);
    }
    writer->held_known = result == 0;
    return writer->held_known;
}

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
                    is_due(writer, &entry, time) && !remote_names_have(&writer->held, entry.name) &&
                    !remote_names_have(&state->files, entry.name);
        if (goes)
            result = io_unlink(writer->dir->fd, remote_name_text(entry.name, text));
        if (!goes || result < 0)
            ledger->entries.items[kept++] = entry;
    }
    bool deleted = kept < ledger->entries.count;
    ledger->entries.count = kept;
    writer->unsaved |= deleted;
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

    int result = look(writer, state);
    /* Without its own head in sight, or with a rival that cannot be read, nothing is proven. */
    if (result == 0 && is_listed(writer, writer->ledger.head) && learn_what_is_held(writer)) {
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
    LIST_FREE(&writer->listing.names);
    LIST_FREE(&writer->rivals);
    LIST_FREE(&writer->held);
    free(writer);
}

int remote_writer_seed(int store_dir, const struct marker *marker, struct remote_name head,
                       struct remote_name highest, uint64_t changes)
{
    const struct remote_ledger ledger = {.head = head, .seen = highest, .changes = changes};
    int result = remote_ledger_write(store_dir, marker, &ledger);

    return result < 0 ? fail_errno(-result, "cannot write the store's " REMOTE_LEDGER_NAME) : 0;
}
