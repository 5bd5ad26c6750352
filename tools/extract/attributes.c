/* Gives a restored entry its owner, extended attributes, mode and times. */
#include "tools/extract/job.h"

#include "tools/cli/report.h"
#include "tools/tree/xattrs.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

struct subject {
    struct job *job;
    const struct node *node;
    char *shown;
    int fd; /* or -1 for the spare name in `dir` */
    int dir;
};

static void check(const struct subject *subject, int outcome, const char *what)
{
    if (outcome == 0)
        return;
    report_failure(subject->shown, fail_errno(errno, "cannot restore its %s", what));
    subject->job->failed = true;
}

static int set_owner(const struct subject *subject, uid_t uid, gid_t gid)
{
    return subject->fd >= 0
               ? fchown(subject->fd, uid, gid)
               : fchownat(subject->dir, subject->node->spare, uid, gid, AT_SYMLINK_NOFOLLOW);
}

/* Returns the mode that is safe: a file must not come to run as someone other than it did. */
static mode_t restore_owner(const struct subject *subject)
{
    const struct stat *st = &subject->node->st;
    mode_t mode = st->st_mode & ALLPERMS;
    bool has_group = false;

    if (subject->job->owners) {
        int outcome = set_owner(subject, st->st_uid, st->st_gid);

        if (outcome == 0)
            return mode;

        /* Only root can give files away, so for anyone else this is no failure. */
        if (geteuid() == 0)
            check(subject, outcome, "owner");
        has_group = set_owner(subject, (uid_t)-1, st->st_gid) == 0;
    }
    if (S_ISDIR(st->st_mode))
        return mode;
    if (!subject->job->owners || st->st_uid != geteuid())
        mode &= ~(mode_t)S_ISUID;
    return has_group ? mode : mode & ~(mode_t)S_ISGID;
}

static void restore_xattrs(const struct subject *subject)
{
    struct xattr_holder from = {.store = subject->job->store, .ino = subject->node->st.st_ino};

    /* A symlink inherits no ACL, so most need no path, which would need /proc. */
    if (S_ISLNK(subject->node->st.st_mode) && store_listxattr(from.store, from.ino, NULL, 0) == 0)
        return;

    char *path = subject->fd < 0 ? path_through(subject->dir, subject->node->spare) : NULL;

    if (!xattrs_copy(&from, &(struct xattr_holder){.path = path, .fd = subject->fd}, false,
                     subject->shown))
        subject->job->failed = true;
    free(path);
}

void restore_attributes(struct job *job, const struct node *node, int fd)
{
    struct subject subject = {job, node, dest_path(job, node), fd,
                              fd < 0 ? dest_dir(job, node->parent) : -1};
    const struct timespec times[] = {node->st.st_atim, node->st.st_mtim};

    /* The owner comes first, since changing it clears setuid and a file's capabilities. */
    mode_t mode = restore_owner(&subject);

    if (job->xattrs)
        restore_xattrs(&subject);
    if (!S_ISLNK(node->st.st_mode))
        check(&subject,
              fd >= 0 ? fchmod(fd, mode)
                      : fchmodat(subject.dir, node->spare, mode, AT_SYMLINK_NOFOLLOW),
              "mode");
    check(&subject,
          fd >= 0 ? futimens(fd, times)
                  : utimensat(subject.dir, node->spare, times, AT_SYMLINK_NOFOLLOW),
          "times");
    free(subject.shown);
}
