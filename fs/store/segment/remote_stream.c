/* Descriptors of remote files, and telling a fault of a file from an outage of its storage. */
#include "fs/store/segment/remote_stream.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>

#define SLICE_SIZE (256 * KIB) /* so that a slow link is not taken for a stalled one */

void remote_streams_init(struct remote_streams *streams, struct remote_dir *dir)
{
    *streams = (struct remote_streams){.dir = dir, .mutex = PTHREAD_MUTEX_INITIALIZER};
}

static struct remote_stream remove_idle(struct remote_streams *streams, size_t at)
{
    struct remote_stream stream = streams->idle[at];

    memmove(&streams->idle[at], &streams->idle[at + 1],
            (--streams->idle_count - at) * sizeof stream);
    return stream;
}

void remote_streams_close(struct remote_streams *streams, uint64_t time)
{
    pthread_mutex_lock(&streams->mutex);
    while (streams->idle_count > 0 && streams->idle[0].used_at < time) {
        struct remote_stream stream = remove_idle(streams, 0);
        pthread_mutex_unlock(&streams->mutex);
        io_close(&stream.fd);
        pthread_mutex_lock(&streams->mutex);
    }
    pthread_mutex_unlock(&streams->mutex);
}

/* One page of the index leads to the next, anywhere in the file, and a seek costs less than an
 * open. */
static bool is_for_seeking(const struct remote_fetch *fetch)
{
    return fetch->name.kind == REMOTE_CATALOG;
}

/* The file's idle stream that stands nearest before the range. Its `fd` is -1 if there is none. */
static struct remote_stream take(struct remote_streams *streams, const struct remote_fetch *fetch)
{
    struct remote_stream stream = {.name = fetch->name, .fd = -1};
    size_t best = REMOTE_STREAMS_MAX;

    pthread_mutex_lock(&streams->mutex);
    for (size_t i = 0; i < streams->idle_count; i++) {
        const struct remote_stream *idle = &streams->idle[i];
        if (remote_name_compare(idle->name, fetch->name) != 0 ||
            (idle->position > fetch->offset && !is_for_seeking(fetch)))
            continue;
        if (best == REMOTE_STREAMS_MAX ||
            fetch->offset - idle->position < fetch->offset - streams->idle[best].position)
            best = i;
    }
    if (best < REMOTE_STREAMS_MAX)
        stream = remove_idle(streams, best);
    pthread_mutex_unlock(&streams->mutex);
    return stream;
}

static void keep(struct remote_streams *streams, struct remote_stream stream)
{
    struct remote_stream oldest = {.fd = -1};

    pthread_mutex_lock(&streams->mutex);
    if (streams->idle_count == REMOTE_STREAMS_MAX)
        oldest = remove_idle(streams, 0);
    stream.used_at = now_ms();
    streams->idle[streams->idle_count++] = stream;
    pthread_mutex_unlock(&streams->mutex);
    io_close(&oldest.fd);
}

static void note_start(struct remote_streams *streams)
{
    pthread_mutex_lock(&streams->mutex);
    if (streams->busy++ == 0)
        streams->quiet_since = now_ms();
    pthread_mutex_unlock(&streams->mutex);
}

static void note_answer(struct remote_streams *streams, bool last)
{
    pthread_mutex_lock(&streams->mutex);
    streams->busy -= last;
    streams->quiet_since = now_ms();
    pthread_mutex_unlock(&streams->mutex);
}

bool remote_streams_stalled(struct remote_streams *streams)
{
    pthread_mutex_lock(&streams->mutex);
    bool stalled = streams->busy > 0 && now_ms() - streams->quiet_since >= REMOTE_PATIENCE_MS;
    pthread_mutex_unlock(&streams->mutex);
    return stalled;
}

static int try_open(struct remote_streams *streams, struct remote_fetch *fetch)
{
    char text[REMOTE_NAME_MAX];

    streams->dir->reads++;
    return io_open(streams->dir->fd, remote_name_text(fetch->name, text), O_RDONLY);
}

static int read_slices(struct remote_streams *streams, int fd, struct remote_fetch *fetch)
{
    int64_t file_size = io_size(fd);
    if (file_size < 0)
        return (int)file_size;

    fetch->file_size = (uint64_t)file_size;
    io_read_ahead(fd, fetch->goes_on);
    if (fetch->uncached)
        io_drop_cached(fd, fetch->offset, fetch->size);
    for (fetch->got = 0; fetch->got < fetch->size;) {
        size_t slice = min64(fetch->size - fetch->got, SLICE_SIZE);
        ssize_t got = io_read(fd, fetch->buffer + fetch->got, slice, fetch->offset + fetch->got);
        if (got < 0)
            return (int)got;
        note_answer(streams, false);
        fetch->got += (uint64_t)got;
        streams->dir->read_bytes += (uint64_t)got;
        if ((size_t)got < slice)
            break;
    }
    return 0;
}

static int try_fetch(struct remote_streams *streams, struct remote_fetch *fetch)
{
    struct remote_stream stream = {.name = fetch->name, .fd = -1};

    /* The client may have downloaded the range for a descriptor that was open before. */
    if (!fetch->uncached)
        stream = take(streams, fetch);
    if (stream.fd < 0)
        stream.fd = try_open(streams, fetch);
    else if (stream.position != fetch->offset)
        streams->dir->reads++;

    int result = stream.fd < 0 ? stream.fd : read_slices(streams, stream.fd, fetch);
    stream.position = fetch->offset + fetch->got;
    bool wanted = is_for_seeking(fetch) || (fetch->goes_on && stream.position < fetch->file_size);
    if (result == 0 && wanted)
        keep(streams, stream);
    else
        io_close(&stream.fd);
    return result;
}

static int reopen(struct remote_streams *streams)
{
    remote_streams_close(streams, UINT64_MAX);
    int result = remote_dir_reopen(streams->dir);
    if (result == 0 || io_is_shortage(result))
        return result;
    return fail(EREMOTEIO, "%s", fail_cause(result));
}

/* An error is the file's own only if the directory answers both before and after it. */
static int persist(struct remote_streams *streams, struct remote_fetch *fetch,
                   int (*attempt)(struct remote_streams *, struct remote_fetch *))
{
    char text[REMOTE_NAME_MAX];
    int outage = 0;

    note_start(streams);
    int result = streams->dir->away ? -EREMOTEIO : attempt(streams, fetch);
    if (result < 0 && (outage = reopen(streams)) == 0) {
        result = attempt(streams, fetch);
        if (result < 0)
            outage = reopen(streams);
    }
    note_answer(streams, true);
    if (outage < 0 || result >= 0)
        return outage < 0 ? outage : result;

    bool of_file = result == -ENOENT || result == -EIO || result == -EINVAL || result == -ELOOP ||
                   result == -EBADMSG || result == -EUCLEAN || io_is_shortage(result);
    return fail(of_file ? -result : EREMOTEIO, "cannot read %s in %s: %s",
                remote_name_text(fetch->name, text), streams->dir->marker.segments_dir,
                strerrordesc_np(-result));
}

int remote_streams_fetch(struct remote_streams *streams, struct remote_fetch *fetch)
{
    return persist(streams, fetch, try_fetch);
}

int remote_streams_open(struct remote_streams *streams, struct remote_name name)
{
    return persist(streams, &(struct remote_fetch){.name = name}, try_open);
}
