/* The daemon's side of protocol.h. */
#include "fs/mount/protocol.h"
#include "fs/mount/session.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

union message {
    struct protocol_outcome outcome;
    struct protocol_info info;
    struct protocol_identity identity;
    struct protocol_compact compact;
    struct protocol_progress progress;
};

static int answer_info(fuse_req_t request, union message *message)
{
    return store_info(store_of(request), &message->info.info);
}

static int answer_identify(fuse_req_t request, union message *message)
{
    const struct session *session = session_of(request);
    struct stat st;

    if (fstat(session->last_word, &st) != 0)
        return fail_errno(errno, "cannot examine the daemon's pipe");
    message->identity.pid = getpid();
    message->identity.pipe_fd = session->last_word;
    message->identity.pipe_ino = st.st_ino;
    message->identity.writable = !(session->options.flags & MOUNT_READ_ONLY);
    return 0;
}

static int answer_pack(fuse_req_t request, union message *message)
{
    const struct session *session = session_of(request);

    (void)message;
    return session->options.flags & MOUNT_READ_ONLY ? 0 : store_pack(session->store);
}

static bool note_progress(void *context, uint64_t done, uint64_t total)
{
    fuse_req_t request = context;
    struct session *session = session_of(request);
    struct compaction_state *state = &session->compaction;

    pthread_mutex_lock(&state->lock);
    state->done = done;
    state->total = total;
    bool stop = state->stop;
    pthread_mutex_unlock(&state->lock);
    return !stop && !session->stopping && !fuse_req_interrupted(request);
}

/* Hands the state from one token to another; false if `from` does not have it. */
static bool hand_over(struct compaction_state *state, uint64_t from, uint64_t to)
{
    pthread_mutex_lock(&state->lock);
    bool held = state->token == from;
    if (held) {
        state->token = to;
        state->done = state->total = 0;
        state->stop = false;
    }
    pthread_mutex_unlock(&state->lock);
    return held;
}

static int answer_compact(fuse_req_t request, union message *message)
{
    struct session *session = session_of(request);
    struct protocol_compact *asked = &message->compact;
    char why[FAIL_TEXT_MAX];
    bwc_recipe recipe;

    asked->recipe[sizeof asked->recipe - 1] = '\0';
    if (asked->recipe[0] && bwc_recipe_parse(asked->recipe, &recipe, why, sizeof why) != BWC_OK)
        return fail(EINVAL, "%s", why);
    if (session->options.flags & MOUNT_READ_ONLY)
        return fail(EROFS, "the store is mounted read-only");
    if (!hand_over(&session->compaction, 0, asked->token))
        return fail(EALREADY, "another compaction is running");

    int result =
        store_compact(session->store, asked->recipe[0] ? &recipe : NULL, note_progress, request);
    (void)hand_over(&session->compaction, asked->token, 0);
    return result;
}

static int answer_progress(fuse_req_t request, union message *message)
{
    struct compaction_state *state = &session_of(request)->compaction;
    struct protocol_progress *asked = &message->progress;

    pthread_mutex_lock(&state->lock);
    if (state->token == asked->token) {
        state->stop |= asked->stop != 0;
        asked->done = state->done;
        asked->total = state->total;
    }
    pthread_mutex_unlock(&state->lock);
    return 0;
}

static const struct answer {
    unsigned number;
    bool for_anyone;
    int (*give)(fuse_req_t request, union message *message);
} answers[] = {
    {PROTOCOL_INFO, true, answer_info},          {PROTOCOL_IDENTIFY, true, answer_identify},
    {PROTOCOL_PACK, false, answer_pack},         {PROTOCOL_COMPACT, false, answer_compact},
    {PROTOCOL_PROGRESS, false, answer_progress}, {0, false, NULL},
};

static void on_ioctl(fuse_req_t request, fuse_ino_t ino, unsigned number, void *address,
                     struct fuse_file_info *file, unsigned flags, const void *input, size_t size,
                     size_t room)
{
    const struct answer *answer = answers;
    uid_t caller = fuse_req_ctx(request)->uid;
    union message message;
    int result;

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
    memcpy(&message, input, size);
    fail_clear();
    if (answer->for_anyone || caller == 0 || caller == session_of(request)->owner)
        result = answer->give(request, &message);
    else
        result = fail(EPERM, "only root and the user who mounted the store may do that");
    protocol_set_outcome(&message.outcome, result);
    fuse_reply_ioctl(request, 0, &message, size);
}

void commands_add_handlers(struct fuse_lowlevel_ops *ops)
{
    ops->ioctl = on_ioctl;
}
