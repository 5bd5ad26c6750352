/* Finds, makes and names things under DEST, without ever leaving it. */
#include "tools/extract/job.h"

#include "tools/cli/memory.h"
#include "tools/cli/report.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define DIR_FLAGS (O_RDONLY | O_DIRECTORY | O_CLOEXEC)

/* A failure here shows when DEST itself is made. */
static void make_parents(const char *dest)
{
    char *path = xstrdup(dest);

    for (char *slash = path; (slash = strchr(slash, '/')); slash++) {
        if (slash == path || !slash[strspn(slash, "/.")])
            continue;
        *slash = '\0';
        (void)mkdir(path, ACCESSPERMS);
        *slash = '/';
    }
    free(path);
}

int dest_open(struct job *job)
{
    /* Until it has the mode of the store's root, a new DEST is nobody else's business. */
    bool made = mkdir(job->dest, S_IRWXU) == 0;

    if (!made && errno == ENOENT) {
        make_parents(job->dest);
        made = mkdir(job->dest, S_IRWXU) == 0;
    }
    if (!made && errno != EEXIST)
        return -errno;

    int fd = open(job->dest, DIR_FLAGS);

    if (fd < 0)
        return -errno;
    XPUSH(&job->chain, (struct open_dir){0, fd});
    return made;
}

static void shorten_chain(struct job *job, size_t length)
{
    while (job->chain.count > length)
        close(job->chain.items[--job->chain.count].fd);
}

void dest_close(struct job *job)
{
    shorten_chain(job, 0);
    LIST_FREE(&job->chain);
}

static bool is_open(const struct job *job, size_t index)
{
    size_t depth = job->nodes.items[index].depth;

    return depth < job->chain.count && job->chain.items[depth].node == index;
}

int dest_dir(struct job *job, size_t index)
{
    size_t depth = job->nodes.items[index].depth;

    XRESERVE(&job->chain, depth + 1);
    for (size_t at = index; !is_open(job, at); at = job->nodes.items[at].parent) {
        shorten_chain(job, job->nodes.items[at].depth);
        job->chain.items[job->nodes.items[at].depth].node = at;
    }
    for (; job->chain.count <= depth; job->chain.count++) {
        struct open_dir *next = &job->chain.items[job->chain.count];

        next->fd = openat(next[-1].fd, job->nodes.items[next->node].name, DIR_FLAGS | O_NOFOLLOW);
        if (next->fd < 0)
            return -errno;
    }
    return job->chain.items[depth].fd;
}

static int refuse_to_replace(void)
{
    return fail(EEXIST, "it exists already; --overwrite replaces it");
}

static int take_directory(const struct job *job, struct node *node, const struct stat *found)
{
    for (size_t i = 0; i < sizeof job->store_dirs / sizeof job->store_dirs[0]; i++)
        if (found->st_dev == job->store_dirs[i].st_dev &&
            found->st_ino == job->store_dirs[i].st_ino)
            return fail(EBUSY, "this is the store that is being extracted");
    node->state = job->overwrite ? NODE_BEGUN : NODE_PLACED;
    return 0;
}

int dest_prepare(struct job *job, struct node *node)
{
    int dir = dest_dir(job, node->parent);
    struct stat found;

    if (dir < 0)
        return dir;

    bool exists = fstatat(dir, node->name, &found, AT_SYMLINK_NOFOLLOW) == 0;

    if (!exists && errno != ENOENT)
        return -errno;
    if (exists && S_ISDIR(found.st_mode) && S_ISDIR(node->st.st_mode))
        return take_directory(job, node, &found);
    if (exists && !job->overwrite)
        return refuse_to_replace();
    if (!S_ISDIR(node->st.st_mode))
        return 0;
    if ((exists && unlinkat(dir, node->name, 0) != 0) || mkdirat(dir, node->name, S_IRWXU) != 0)
        return -errno;
    node->state = NODE_BEGUN;
    return 0;
}

static int rename_beside(int dir, const char *from, const char *to)
{
    struct stat found;

    if (renameat2(dir, from, dir, to, RENAME_NOREPLACE) == 0)
        return 0;
    if (errno != EINVAL && errno != ENOSYS)
        return -errno;

    /* NFS, among others, does not know the flag. */
    if (fstatat(dir, to, &found, AT_SYMLINK_NOFOLLOW) == 0)
        return -EEXIST;
    return renameat(dir, from, dir, to) == 0 ? 0 : -errno;
}

/* A directory gives way only if it is empty. */
static int rename_over(int dir, const char *from, const char *to)
{
    if (renameat(dir, from, dir, to) == 0 ||
        (errno == EISDIR && unlinkat(dir, to, AT_REMOVEDIR) == 0 &&
         renameat(dir, from, dir, to) == 0))
        return 0;
    return -errno;
}

int dest_place(struct job *job, struct node *node)
{
    int dir = dest_dir(job, node->parent);
    bool may_replace = job->overwrite && !node->damaged;

    if (dir < 0)
        return dir;

    int result = (may_replace ? rename_over : rename_beside)(dir, node->spare, node->name);

    if (result == -EEXIST && node->damaged)
        return fail(EEXIST, "left as it was, since the store's copy is damaged");
    if (result == 0)
        node->state = NODE_PLACED;
    return result == -EEXIST && !may_replace ? refuse_to_replace() : result;
}

char *dest_path(const struct job *job, const struct node *node)
{
    size_t size = 1;

    if (node->depth == 0)
        return xstrdup(job->dest);
    for (const struct node *at = node; at->depth; at = &job->nodes.items[at->parent])
        size += strlen(at->name) + 1;

    char *below = xcalloc(size, 1);
    char *start = below + size - 1;

    for (const struct node *at = node; at->depth; at = &job->nodes.items[at->parent]) {
        size_t length = strlen(at->name);

        start -= length;
        memcpy(start, at->name, length);
        *--start = '/';
    }
    char *path = path_join(job->dest, start + 1);

    free(below);
    return path;
}

void dest_fail(struct job *job, struct node *node, int result)
{
    if (result != -EINTR) {
        char *path = dest_path(job, node);

        report_failure(path, result);
        free(path);
    }
    if (node->state == NODE_BEGUN && !S_ISDIR(node->st.st_mode)) {
        int dir = dest_dir(job, node->parent);

        if (dir >= 0)
            (void)unlinkat(dir, node->spare, 0);
    }
    if (takes_no_more(result) && !job->stopped) {
        report("stopped, since %s takes no more; the rest is not restored", job->dest);
        job->stopped = true;
    }
    node->state = NODE_FAILED;
    job->failed = true;
}
