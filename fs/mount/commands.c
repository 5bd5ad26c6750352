/* The daemon's side of protocol.h. */
#include "fs/mount/jobs.h"
#include "fs/store/base/util.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define WATCH_NS (NANOSECONDS / 10)
#define WATCHES_TO_STOP 5 /* for which a job that is told to stop is awaited */

union message {
    struct protocol_outcome outcome;
    struct protocol_info info;
    struct protocol_identity identity;
    struct protocol_job job;
    struct protocol_progress progress;
    struct protocol_snapshot snapshot;
    struct protocol_snapshots snapshots;
    struct protocol_names names;
    struct protocol_details details;
};

/* An answer replaces the message. */
struct call {
    struct session *session;
    fuse_ino_t ino;
    int (*give)(struct call *call);
    atomic_bool abandoned; /* its command has had a signal */
    union message message;
};

static bool is_store_writable(const struct session *session)
{
    return !(session->options.flags & MOUNT_READ_ONLY);
}

static int answer_info(struct call *call)
{
    struct protocol_info *answer = &call->message.info;
    const char *snapshot = call->session->snapshot;

    (void)snprintf(answer->snapshot, sizeof answer->snapshot, "%s", snapshot ? snapshot : "");
    return store_info(call->session->store, &answer->info);
}

static int answer_identify(struct call *call)
{
    struct protocol_identity *answer = &call->message.identity;
    struct stat st;

    if (fstat(call->session->last_word, &st) != 0)
        return fail_errno(errno, "cannot examine the daemon's pipe");
    answer->pid = getpid();
    answer->pipe_fd = call->session->last_word;
    answer->pipe_ino = st.st_ino;
    answer->writable = is_store_writable(call->session);
    return 0;
}

static int answer_pack(struct call *call)
{
    return is_store_writable(call->session) ? store_pack(call->session->store) : 0;
}

static int answer_publish(struct call *call)
{
    return is_store_writable(call->session) ? store_publish(call->session->store) : 0;
}

static int answer_compact(struct call *call)
{
    return jobs_compact(call->session, &call->message.job, &call->abandoned);
}

static int answer_scrub(struct call *call)
{
    return jobs_scrub(call->session, &call->message.job, &call->abandoned);
}

static int answer_progress(struct call *call)
{
    jobs_tell_progress(&call->message.progress);
    return 0;
}

static int answer_snapshot_create(struct call *call)
{
    struct store_snapshot *made = &call->message.snapshot.snapshot;
    char name[STORE_NAME_MAX + 1];

    (void)snprintf(name, sizeof name, "%.*s", STORE_NAME_MAX, made->name);
    return store_snapshot_create(call->session->store, *name ? name : NULL, made);
}

static int answer_snapshot_list(struct call *call)
{
    struct protocol_snapshots *list = &call->message.snapshots;
    ssize_t count = store_snapshots(call->session->store, list->first_id, list->measure != 0,
                                    list->snapshots, min64(list->count, PROTOCOL_BATCH));

    list->count = count < 0 ? 0 : (uint64_t)count;
    return count < 0 ? (int)count : 0;
}

static int answer_snapshot_delete(struct call *call)
{
    struct protocol_names *asked = &call->message.names;
    const char *names[PROTOCOL_BATCH];

    if (asked->count > PROTOCOL_BATCH)
        return fail(EINVAL, "too many names in one message");
    for (size_t i = 0; i < asked->count; i++) {
        asked->names[i][STORE_NAME_MAX] = '\0';
        names[i] = asked->names[i];
    }
    return store_snapshot_delete(call->session->store, names, asked->count);
}

static int answer_details(struct call *call)
{
    return store_details(call->session->store, call->ino, &call->message.details.details);
}

static int answer_set_settings(struct call *call)
{
    return store_set_settings(call->session->store, call->ino, &call->message.details.details.own);
}

/* Who may ask, beside root. */
enum audience {
    ANYONE,
    MOUNT_OWNER,
    FILE_OWNER,
};

enum trait {
    CHANGES = 1, /* so that a read-only mount refuses it */
    WAITS = 2,   /* for the packer, or for storage that may hang */
};

static const struct answer {
    unsigned number;
    enum audience audience;
    unsigned traits;
    int (*give)(struct call *call);
} answers[] = {
    {PROTOCOL_INFO, ANYONE, 0, answer_info},
    {PROTOCOL_IDENTIFY, ANYONE, 0, answer_identify},
    {PROTOCOL_PACK, MOUNT_OWNER, WAITS, answer_pack},
    {PROTOCOL_PUBLISH, MOUNT_OWNER, WAITS, answer_publish},
    {PROTOCOL_COMPACT, MOUNT_OWNER, CHANGES | WAITS, answer_compact},
    {PROTOCOL_SCRUB, MOUNT_OWNER, WAITS, answer_scrub},
    {PROTOCOL_PROGRESS, MOUNT_OWNER, 0, answer_progress},
    {PROTOCOL_SNAPSHOT_CREATE, MOUNT_OWNER, CHANGES, answer_snapshot_create},
    {PROTOCOL_SNAPSHOT_LIST, MOUNT_OWNER, WAITS, answer_snapshot_list},
    {PROTOCOL_SNAPSHOT_DELETE, MOUNT_OWNER, CHANGES, answer_snapshot_delete},
    {PROTOCOL_DETAILS, ANYONE, 0, answer_details},
    {PROTOCOL_SET_SETTINGS, FILE_OWNER, CHANGES, answer_set_settings},
    {0, ANYONE, 0, NULL},
};

static int admit(const struct call *call, const struct answer *answer, uid_t caller)
{
    struct stat st;

    if (answer->traits & CHANGES && call->session->flags_in_force & MOUNT_READ_ONLY)
        return fail(EROFS, "the store is mounted read-only");
    if (caller == 0 || answer->audience == ANYONE)
        return 0;
    if (answer->audience == MOUNT_OWNER)
        return caller == call->session->owner
                   ? 0
                   : fail(EPERM, "only root and the user who mounted the store may do that");

    int result = store_getattr(call->session->store, call->ino, &st);

    return result < 0 || caller == st.st_uid ? result
                                             : fail(EPERM, "only root and its owner may do that");
}

static void *give(void *argument)
{
    struct call *call = argument;

    protocol_set_outcome(&call->message.outcome, call->give(call));
    return NULL;
}

static bool join_soon(pthread_t thread)
{
    struct timespec deadline = wall_time();

    deadline.tv_sec += (deadline.tv_nsec + WATCH_NS) / NANOSECONDS;
    deadline.tv_nsec = (deadline.tv_nsec + WATCH_NS) % NANOSECONDS;
    return pthread_timedjoin_np(thread, NULL, &deadline) == 0;
}

/*
 * Not even SIGKILL ends a command before its request is answered. So the work has a thread of its
 * own, and goes on after a signal without the command. Returns false if it has answered so.
 */
static bool give_watchfully(fuse_req_t request, struct call *call)
{
    pthread_t thread;
    int result = start_thread(&thread, "command", give, call);

    if (result < 0) {
        protocol_set_outcome(&call->message.outcome, result);
        return true;
    }
    for (unsigned watches = 0; watches < WATCHES_TO_STOP; watches += call->abandoned) {
        if (join_soon(thread))
            return true;
        call->abandoned = fuse_req_interrupted(request);
    }
    reply_status(request, -EINTR);
    pthread_join(thread, NULL);
    return false;
}

static void on_ioctl(fuse_req_t request, fuse_ino_t ino, unsigned number, void *address,
                     struct fuse_file_info *file, unsigned flags, const void *input, size_t size,
                     size_t room)
{
    const struct answer *answer = answers;
    struct call call = {.session = session_of(request), .ino = ino};

    (void)address, (void)file, (void)flags;
    while (answer->give && answer->number != number)
        answer++;
    if (!answer->give) {
        flags_ioctl(request, ino, number, input, size, room);
        return;
    }
    if (size != _IOC_SIZE(number) || room != size) {
        reply_status(request, -ENOTTY);
        return;
    }
    memcpy(&call.message, input, size);
    fail_clear();

    int result = admit(&call, answer, fuse_req_ctx(request)->uid);

    call.give = answer->give;
    if (result < 0)
        protocol_set_outcome(&call.message.outcome, result);
    else if (!(answer->traits & WAITS))
        give(&call);
    else if (!give_watchfully(request, &call))
        return;
    fuse_reply_ioctl(request, 0, &call.message, size);
}

void commands_add_handlers(struct fuse_lowlevel_ops *ops)
{
    ops->ioctl = on_ioctl;
}
