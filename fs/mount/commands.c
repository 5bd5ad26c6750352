/* The daemon's side of protocol.h. */
#include "fs/mount/jobs.h"
#include "fs/store/base/util.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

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
    fuse_req_t request;
    struct session *session;
    fuse_ino_t ino;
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
    return jobs_compact(call->request, &call->message.job);
}

static int answer_scrub(struct call *call)
{
    return jobs_scrub(call->request, &call->message.job);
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

static const struct answer {
    unsigned number;
    enum audience audience;
    bool changes; /* so that a read-only mount refuses it */
    int (*give)(struct call *call);
} answers[] = {
    {PROTOCOL_INFO, ANYONE, false, answer_info},
    {PROTOCOL_IDENTIFY, ANYONE, false, answer_identify},
    {PROTOCOL_PACK, MOUNT_OWNER, false, answer_pack},
    {PROTOCOL_PUBLISH, MOUNT_OWNER, false, answer_publish},
    {PROTOCOL_COMPACT, MOUNT_OWNER, true, answer_compact},
    {PROTOCOL_SCRUB, MOUNT_OWNER, false, answer_scrub},
    {PROTOCOL_PROGRESS, MOUNT_OWNER, false, answer_progress},
    {PROTOCOL_SNAPSHOT_CREATE, MOUNT_OWNER, true, answer_snapshot_create},
    {PROTOCOL_SNAPSHOT_LIST, MOUNT_OWNER, false, answer_snapshot_list},
    {PROTOCOL_SNAPSHOT_DELETE, MOUNT_OWNER, true, answer_snapshot_delete},
    {PROTOCOL_DETAILS, ANYONE, false, answer_details},
    {PROTOCOL_SET_SETTINGS, FILE_OWNER, true, answer_set_settings},
    {0, ANYONE, false, NULL},
};

static int admit(const struct call *call, const struct answer *answer)
{
    uid_t caller = fuse_req_ctx(call->request)->uid;
    struct stat st;

    if (answer->changes && call->session->flags_in_force & MOUNT_READ_ONLY)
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

static void on_ioctl(fuse_req_t request, fuse_ino_t ino, unsigned number, void *address,
                     struct fuse_file_info *file, unsigned flags, const void *input, size_t size,
                     size_t room)
{
    const struct answer *answer = answers;
    struct call call = {.request = request, .session = session_of(request), .ino = ino};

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

    int result = admit(&call, answer);

    protocol_set_outcome(&call.message.outcome, result < 0 ? result : answer->give(&call));
    fuse_reply_ioctl(request, 0, &call.message, size);
}

void commands_add_handlers(struct fuse_lowlevel_ops *ops)
{
    ops->ioctl = on_ioctl;
}
