/* What the daemon's life cycle and its request handlers share. Private to fs/mount. */
#ifndef MOUNT_SESSION_H
#define MOUNT_SESSION_H

#define FUSE_USE_VERSION 312

#include "fs/mount/options.h"
#include "fs/store/store.h"

#include <fuse_lowlevel.h>
#include <pthread.h>
#include <stdatomic.h>

/* As the offset from which the kernel is to drop an inode's cached contents: none of them. */
#define ATTRIBUTES_ONLY (-1)

#define LOST_CAPABILITIES_SLOTS 251

struct session {
    struct fuse_session *fuse;
    struct store *store;
    struct notifier *notifier;
    struct mount_options options; /* as first given */
    atomic_uint flags_in_force;   /* a remount changes these */
    void (*log)(void *context, int syslog_priority, const char *message);
    const char *snapshot; /* that is mounted in place of the tree, or NULL */
    uid_t owner;
    int last_word; /* the pipe of protocol_identity */

    /* What the kernel can do; set before the first request. */
    bool skips_open, skips_opendir;
    bool checks_chattr; /* who may change which flag */

    atomic_bool stopping;
    atomic_uint collectors;    /* handlers that wait for other requests to be served */
    atomic_int listing_credit; /* see names.c */
    atomic_uint_fast64_t writebacks_begun, writebacks_ended;         /* writes of mapped pages */
    atomic_uint_fast64_t lost_capabilities[LOST_CAPABILITIES_SLOTS]; /* see privileges.c */
};

/* Each adds the handlers of its file to the table. */
void names_add_handlers(struct fuse_lowlevel_ops *ops);
void attributes_add_handlers(struct fuse_lowlevel_ops *ops);
void contents_add_handlers(struct fuse_lowlevel_ops *ops);
void holes_add_handlers(struct fuse_lowlevel_ops *ops);
void commands_add_handlers(struct fuse_lowlevel_ops *ops);

/* Has the kernel write back a range's mapped pages and drop them; a length of 0 is to the end. */
void contents_collect(struct session *session, fuse_ino_t ino, off_t offset, off_t length);

/* Answers any ioctl that is not in protocol.h. */
void flags_ioctl(fuse_req_t request, fuse_ino_t ino, unsigned number, const void *input,
                 size_t size, size_t room);

static inline struct session *session_of(fuse_req_t request)
{
    return fuse_req_userdata(request);
}

static inline struct store *store_of(fuse_req_t request)
{
    return session_of(request)->store;
}

/*
 * How long the kernel may keep a name or attributes. Every change passes through it, so they stay
 * true. But allow_root is enforced by libfuse, which can turn away only what reaches the daemon.
 */
static inline double cache_seconds(fuse_req_t request)
{
    return session_of(request)->options.flags & MOUNT_ALLOW_ROOT ? 0 : 365.0 * 24 * 60 * 60;
}

/* Snapshots come and go without the kernel, so it must ask about their directory each time. */
static inline double attribute_seconds(fuse_req_t request, fuse_ino_t ino)
{
    return ino == STORE_SNAPSHOTS_DIR ? 0 : cache_seconds(request);
}

static inline bool is_in_snapshots(fuse_ino_t ino)
{
    return ino >= STORE_SNAPSHOT_INODES;
}

/* For a change that the reply does not carry. Never waits. */
static inline void forget_attributes(const struct session *session, fuse_ino_t ino)
{
    fuse_lowlevel_notify_inval_inode(session->fuse, ino, ATTRIBUTES_ONLY, 0);
}

/* Waits for no request, unlike the same for a file's pages. */
static inline void forget_listing(const struct session *session, fuse_ino_t dir)
{
    fuse_lowlevel_notify_inval_inode(session->fuse, dir, 0, 0);
}

/*
 * Replies with 0 or a negative errno. Like every reply, it can fail only when the connection is
 * gone; the store is then about to be closed, so there is nothing to undo.
 */
static inline void reply_status(fuse_req_t request, int64_t result)
{
    fail_clear();
    fuse_reply_err(request, (int)-result);
}

#endif
