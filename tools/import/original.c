/* Opens an entry of the source as late as it can, since most of a mirror's are not needed. */
#include "tools/import/original.h"

#include "tools/tree/path.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

int original_open(struct original *original)
{
    const struct walk_item *item = original->item;

    if (S_ISLNK(item->st.st_mode) && !*original->target) {
        ssize_t length =
            readlinkat(item->parent_fd, item->name, original->target, STORE_TARGET_MAX);

        return length < 0 ? -errno : 0;
    }
    if (!S_ISREG(item->st.st_mode) || original->fd >= 0)
        return 0;
    original->fd = walk_open(item);
    if (original->fd < 0)
        return original->fd;
    if (fstat(original->fd, &original->st) != 0)
        return -errno;
    return S_ISREG(original->st.st_mode) ? 0 : fail(ESTALE, "it was replaced during the import");
}

static bool same_time(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

int original_has_content_of(struct import_job *job, struct original *original, struct held *copy)
{
    const struct stat *st = &original->st;
    char target[STORE_TARGET_MAX + 1];

    if ((copy->st.st_mode & S_IFMT) != (st->st_mode & S_IFMT))
        return false;
    if (S_ISREG(st->st_mode) && copy->st.st_size != st->st_size)
        return false;
    if (S_ISREG(st->st_mode) && !job->checksum && same_time(copy->st.st_mtim, st->st_mtim)) {
        content_pass_over(&job->mover, st);
        return true;
    }

    int result = original_open(original);

    if (result < 0)
        return result;
    if (S_ISREG(st->st_mode))
        return copy->st.st_size == st->st_size &&
               content_matches(&job->mover, original->fd, st, copy);
    if (S_ISLNK(st->st_mode))
        return job->sink.calls->readlink(&job->sink, copy, target) == 0 &&
               strcmp(target, original->target) == 0;
    return copy->st.st_rdev == st->st_rdev;
}

static struct stat wanted_attributes(const struct import_job *job, const struct original *original)
{
    struct stat wanted = original->st;

    if (job->sink.calls->limit)
        job->sink.calls->limit(&wanted);
    return wanted;
}

/* The caller frees `*through`. */
static struct xattr_holder xattrs_of(const struct original *original, char **through)
{
    const struct walk_item *item = original->item;

    *through = NULL;
    if (original->fd >= 0)
        return (struct xattr_holder){.fd = original->fd};
    if (strlen(item->path) < PATH_MAX)
        return (struct xattr_holder){.path = item->path};
    *through = path_through(item->parent_fd, item->name);
    return (struct xattr_holder){.path = *through};
}

/* Reading a file changes its access time, so that alone is no difference to a mirror. */
bool original_has_attributes_of(struct import_job *job, const struct original *original,
                                const struct held *copy)
{
    struct stat wanted = wanted_attributes(job, original);

    if (copy->st.st_mode != wanted.st_mode || !sink_has_owner(&copy->st, &wanted) ||
        !same_time(copy->st.st_mtim, wanted.st_mtim) ||
        !(job->mirror || same_time(copy->st.st_atim, wanted.st_atim)))
        return false;

    char *through;
    struct xattr_holder from = xattrs_of(original, &through);
    struct xattr_holder to = job->sink.calls->xattrs(&job->sink, copy, false);
    bool same = xattrs_match(&from, &to, job->mirror);

    free(through);
    return same;
}

/* Setting the owner drops a file's capabilities, so extended attributes come between two rounds. */
int original_give_attributes(struct import_job *job, const struct original *original,
                             struct held *copy)
{
    const struct sink_calls *calls = job->sink.calls;
    struct stat wanted = wanted_attributes(job, original);
    char *through;
    struct xattr_holder from = xattrs_of(original, &through);
    struct xattr_holder to = calls->xattrs(&job->sink, copy, false);
    int result = calls->setattr(&job->sink, copy, &wanted);

    if (result == 0 && !xattrs_match(&from, &to, job->mirror) &&
        (result = calls->refresh(&job->sink, copy)) == 0) {
        to = calls->xattrs(&job->sink, copy, true);
        job->failed |= !xattrs_copy(&from, &to, job->mirror, original->item->path);
        result = calls->setattr(&job->sink, copy, &wanted);
    }
    free(through);
    return result;
}

bool original_has_changed(const struct original *original)
{
    struct stat now;

    return original->fd >= 0 &&
           (fstat(original->fd, &now) != 0 || now.st_size != original->st.st_size ||
            !same_time(now.st_mtim, original->st.st_mtim));
}
