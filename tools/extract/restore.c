/* Carries out the plan: contents in chunk order, then other files, links and directories. */
#include "tools/extract/job.h"

#include "tools/cli/interrupt.h"
#include "tools/cli/memory.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#define BLOCK_SIZE ((size_t)1 << 20)
#define PRIVATE_MODE (S_IRUSR | S_IWUSR)

/* Holds one file open, since the next span is most often of the same. */
struct writer {
    struct job *job;
    struct node *node; /* or NULL */
    int fd;
    char *block;
};

/* Has the chunks that come next decoded on other cores. */
struct lookahead {
    size_t next_span;
    uint64_t chunks, limit; /* asked for and not yet reached */
};

static bool must_stop(const struct job *job)
{
    return job->stopped || interrupted();
}

/* NFS, for one, reports a failed write only here. */
static void close_file(struct writer *writer)
{
    if (writer->node && close(writer->fd) != 0 && writer->node->state != NODE_FAILED)
        dest_fail(writer->job, writer->node, -errno);
    writer->node = NULL;
}

/* The spare name is all that is known of the file, so it must not have become a link to another. */
static int reopen(int dir, const struct node *node)
{
    int fd = openat(dir, node->spare, O_WRONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    struct stat st;

    if (fd < 0)
        return -errno;
    if (fstat(fd, &st) == 0 && S_ISREG(st.st_mode) && st.st_nlink == 1)
        return fd;
    close(fd);
    return fail(ESTALE, "it was replaced while it was being written");
}

static int create(int dir, struct node *node)
{
    path_spare_name(node->spare);

    int fd = openat(dir, node->spare, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, PRIVATE_MODE);

    if (fd < 0)
        return -errno;
    node->state = NODE_BEGUN;
    return fd;
}

static int open_file(struct writer *writer, struct node *node)
{
    if (writer->node == node)
        return 0;
    close_file(writer);

    int dir = dest_dir(writer->job, node->parent);

    if (dir < 0)
        return dir;
    writer->fd = node->state == NODE_BEGUN ? reopen(dir, node) : create(dir, node);
    if (writer->fd < 0)
        return writer->fd;
    writer->node = node;
    return 0;
}

static int finish_file(struct writer *writer, struct node *node)
{
    int result = open_file(writer, node);

    if (result < 0)
        return result;
    if (lseek(writer->fd, 0, SEEK_END) != node->st.st_size &&
        ftruncate(writer->fd, node->st.st_size) != 0)
        return -errno;
    restore_attributes(writer->job, node, writer->fd);
    close_file(writer);
    return node->state == NODE_FAILED ? 0 : dest_place(writer->job, node);
}

static int write_all(int fd, const char *data, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        ssize_t count = pwrite(fd, data + done, size - done, (off_t)(offset + done));

        if (count >= 0)
            done += (size_t)count;
        else if (errno != EINTR)
            return -errno;
    }
    return 0;
}

/* Returns 0 if the file is to be kept all the same. */
static int lose(struct job *job, struct node *node, uint64_t from, uint64_t end, int result)
{
    if (!job->keep_damaged)
        return fail(EIO, "not restored: %s", fail_cause(result));

    char *path = dest_path(job, node);

    report("%s: bytes %" PRIu64 " to %" PRIu64 " are lost, and read as zeros: %s", path, from,
           end - 1, fail_cause(result));
    fail_clear();
    free(path);
    node->damaged = job->failed = true;
    return 0;
}

static int write_extent(struct writer *writer, struct node *node, const struct store_extent *extent)
{
    uint64_t end = MIN(extent->offset + extent->length, (uint64_t)node->st.st_size);
    int result = open_file(writer, node);

    for (uint64_t at = extent->offset; result == 0 && at < end; at += BLOCK_SIZE) {
        size_t size = MIN(BLOCK_SIZE, end - at);
        ssize_t count = store_read(writer->job->store, extent->ino, at, writer->block, size);

        if (count != (ssize_t)size)
            result = lose(writer->job, node, at, at + size, count < 0 ? (int)count : -EIO);
        else
            result = write_all(writer->fd, writer->block, size, at);
    }
    return result;
}

static int in_chunk_order(const void *left, const void *right)
{
    const struct span *a = left;
    const struct span *b = right;

    if (a->chunk != b->chunk)
        return a->chunk < b->chunk ? -1 : 1;
    if (a->node != b->node)
        return a->node < b->node ? -1 : 1;
    return (a->extent.offset > b->extent.offset) - (a->extent.offset < b->extent.offset);
}

static bool starts_chunk(const struct job *job, size_t index)
{
    return index == 0 || job->spans.items[index].chunk != job->spans.items[index - 1].chunk;
}

/* No more than the cache holds, or they would be decoded twice. */
static uint64_t lookahead_limit(struct store *store)
{
    struct store_info info;

    if (store_info(store, &info) < 0 || info.chunk_size == 0)
        return 1;
    return MAX(1, MIN(2 * (uint64_t)info.threads, info.cache_size / info.chunk_size / 2));
}

/* To be called on reaching each chunk. */
static void look_ahead(const struct job *job, struct lookahead *ahead)
{
    for (; ahead->chunks <= ahead->limit && ahead->next_span < job->spans.count;
         ahead->next_span++) {
        uint64_t chunk = job->spans.items[ahead->next_span].chunk;

        if (!starts_chunk(job, ahead->next_span))
            continue;
        if (chunk)
            store_prefetch(job->store, chunk);
        ahead->chunks++;
    }
    ahead->chunks--;
}

static void write_spans(struct writer *writer)
{
    struct job *job = writer->job;
    struct lookahead ahead = {.limit = lookahead_limit(job->store)};
    uint64_t total = 0;
    uint64_t done = 0;

    if (job->spans.count)
        qsort(job->spans.items, job->spans.count, sizeof *job->spans.items, in_chunk_order);
    for (size_t i = 0; i < job->spans.count; i++)
        total += job->spans.items[i].extent.length;
    for (size_t i = 0; i < job->spans.count && !must_stop(job); i++) {
        const struct span *span = &job->spans.items[i];
        struct node *node = &job->nodes.items[span->node];

        if (starts_chunk(job, i))
            look_ahead(job, &ahead);
        if (node->state != NODE_FAILED) {
            int result = write_extent(writer, node, &span->extent);

            if (result == 0 && --node->spans_left == 0)
                result = finish_file(writer, node);
            if (result < 0)
                dest_fail(job, node, result);
        }
        done += span->extent.length;
        progress_update(done, total);
    }
}

static int make_special(struct job *job, struct node *node)
{
    char target[STORE_TARGET_MAX + 1];
    bool is_symlink = S_ISLNK(node->st.st_mode);
    int result = is_symlink ? store_readlink(job->store, node->st.st_ino, target) : 0;
    int dir = result < 0 ? result : dest_dir(job, node->parent);

    if (dir < 0)
        return dir;
    path_spare_name(node->spare);
    if (is_symlink ? symlinkat(target, dir, node->spare)
                   : mknodat(dir, node->spare, (node->st.st_mode & S_IFMT) | PRIVATE_MODE,
                             node->st.st_rdev))
        return -errno;
    node->state = NODE_BEGUN;
    restore_attributes(job, node, -1);
    return dest_place(job, node);
}

static int make_link(struct job *job, struct node *node)
{
    const struct node *original = &job->nodes.items[node->original];

    if (original->state != NODE_PLACED)
        return fail(EIO, "not restored: it is a hard link to a file that is not");

    int dir = dest_dir(job, original->parent);
    int from = dir < 0 ? -1 : fcntl(dir, F_DUPFD_CLOEXEC, 0);

    if (from < 0)
        return dir < 0 ? dir : -errno;
    path_spare_name(node->spare);
    dir = dest_dir(job, node->parent);

    int result = dir < 0 ? dir : 0;

    if (result == 0 && linkat(from, original->name, dir, node->spare, 0) != 0)
        result = -errno;
    close(from);
    if (result < 0)
        return result;
    node->state = NODE_BEGUN;
    node->damaged = original->damaged;
    result = dest_place(job, node);
    return result == 0 && node->damaged ? fail(EIO, "a hard link to a damaged file") : result;
}

/* Whatever has no data. A hard link comes after its original in the plan. */
static void make_the_rest(struct writer *writer)
{
    struct job *job = writer->job;

    for (size_t i = 1; i < job->nodes.count && !must_stop(job); i++) {
        struct node *node = &job->nodes.items[i];
        int result;

        if (node->state != NODE_PLANNED)
            continue;
        if (node->original)
            result = make_link(job, node);
        else if (S_ISREG(node->st.st_mode))
            result = finish_file(writer, node);
        else
            result = make_special(job, node);
        if (result < 0)
            dest_fail(job, node, result);
    }
}

/* Backwards, since a directory's mode may shut out the work below it. */
static void tidy_up(struct job *job)
{
    for (size_t i = job->nodes.count; i-- > 0;) {
        struct node *node = &job->nodes.items[i];

        if (node->state != NODE_BEGUN)
            continue;

        int fd = S_ISDIR(node->st.st_mode) ? dest_dir(job, i) : -EINTR;

        if (fd < 0)
            dest_fail(job, node, fd);
        else
            restore_attributes(job, node, fd);
    }
}

void restore_nodes(struct job *job)
{
    struct writer writer = {.job = job, .block = xmalloc(BLOCK_SIZE)};

    write_spans(&writer);
    make_the_rest(&writer);
    close_file(&writer);
    tidy_up(job);
    free(writer.block);
}
