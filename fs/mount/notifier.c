/* A list of inodes, and the thread that passes them on to the kernel. */
#include "fs/mount/notifier.h"

#include "fs/mount/session.h"

#include <errno.h>
#include <stdlib.h>

#define FIRST_ROOM 256

struct notice {
    uint64_t ino;
    bool contents;
};

struct notifier {
    struct fuse_session *fuse;
    pthread_t thread;
    pthread_mutex_t lock; /* over the rest; nothing else is taken while it is held */
    pthread_cond_t changed;
    struct notice *notices;
    size_t count, room;
    bool stopped;
};

static void *run(void *argument)
{
    struct notifier *notifier = argument;

    pthread_mutex_lock(&notifier->lock);
    while (!notifier->stopped) {
        if (notifier->count == 0) {
            pthread_cond_wait(&notifier->changed, &notifier->lock);
            continue;
        }
        struct notice notice = notifier->notices[--notifier->count];

        pthread_mutex_unlock(&notifier->lock);
        fuse_lowlevel_notify_inval_inode(notifier->fuse, notice.ino,
                                         notice.contents ? 0 : ATTRIBUTES_ONLY, 0);
        pthread_mutex_lock(&notifier->lock);
    }
    pthread_mutex_unlock(&notifier->lock);
    return NULL;
}

struct notifier *notifier_start(struct fuse_session *fuse)
{
    struct notifier *notifier = malloc(sizeof *notifier);

    if (!notifier)
        return NULL;
    *notifier = (struct notifier){
        .fuse = fuse, .lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};

    int error = pthread_create(&notifier->thread, NULL, run, notifier);
    if (!error)
        return notifier;
    free(notifier);
    errno = error;
    return NULL;
}

static bool make_room(struct notifier *notifier)
{
    if (notifier->count < notifier->room)
        return true;

    size_t room = notifier->room ? 2 * notifier->room : FIRST_ROOM;
    struct notice *notices = reallocarray(notifier->notices, room, sizeof *notices);

    if (!notices)
        return false;
    notifier->notices = notices;
    notifier->room = room;
    return true;
}

void notifier_add(struct notifier *notifier, uint64_t ino, bool contents)
{
    pthread_mutex_lock(&notifier->lock);
    /* Without memory the notice is dropped, which leaves the kernel with an older view. */
    if (!notifier->stopped && make_room(notifier)) {
        notifier->notices[notifier->count++] = (struct notice){ino, contents};
        pthread_cond_signal(&notifier->changed);
    }
    pthread_mutex_unlock(&notifier->lock);
}

void notifier_stop(struct notifier *notifier)
{
    pthread_mutex_lock(&notifier->lock);
    bool running = !notifier->stopped;
    notifier->stopped = true;
    pthread_cond_signal(&notifier->changed);
    pthread_mutex_unlock(&notifier->lock);
    if (running)
        pthread_join(notifier->thread, NULL);
}

void notifier_free(struct notifier *notifier)
{
    notifier_stop(notifier);
    free(notifier->notices);
    free(notifier);
}
