/* Neither copying nor comparing reads holes, which may be terabytes long. */
#include "tools/import/content.h"

#include "tools/cli/interrupt.h"
#include "tools/tree/source.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

static int write_block(struct mover *mover, struct held *copy, uint64_t offset, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t count = mover->sink->calls->write(mover->sink, copy, offset + done,
                                                  mover->source + done, size - done);

        if (count < 0)
            return (int)count;
        done += (size_t)count;
    }
    mover->done += size;
    return 0;
}

int content_copy(struct mover *mover, int fd, const struct stat *st, struct held *copy)
{
    for (struct data_range range = {0}; source_next_data(fd, st, &range);) {
        for (uint64_t at = range.start; at < range.end; at += CONTENT_BLOCK) {
            size_t size = MIN(CONTENT_BLOCK, range.end - at);
            ssize_t count = interrupted() ? -EINTR : source_read(fd, mover->source, size, at);

            if (count < 0)
                return (int)count;
            if ((size_t)count < size)
                return fail(ESTALE, "it shrank while it was being read");

            int result = write_block(mover, copy, at, size);

            if (result < 0)
                return result;
        }
    }
    return 0;
}

/* Where either file next has data, from `at` on. */
static uint64_t next_data(struct sink *sink, struct held *copy, int fd, const struct stat *st,
                          uint64_t at)
{
    struct data_range range = {at, at};
    uint64_t start = source_next_data(fd, st, &range) ? range.start : (uint64_t)st->st_size;
    int64_t stored = start > at ? sink->calls->seek_data(sink, copy, at) : -ENXIO;

    if (stored == -ENXIO)
        return start;
    return stored < 0 ? at : MIN(start, (uint64_t)stored);
}

bool content_matches(struct mover *mover, int fd, const struct stat *st, struct held *copy)
{
    uint64_t end = (uint64_t)st->st_size;

    for (uint64_t at = 0; (at = next_data(mover->sink, copy, fd, st, at)) < end;) {
        size_t size = MIN(CONTENT_BLOCK, end - at);

        if (interrupted() || source_read(fd, mover->source, size, at) != (ssize_t)size ||
            mover->sink->calls->read(mover->sink, copy, at, mover->stored, size) != (ssize_t)size ||
            memcmp(mover->source, mover->stored, size) != 0)
            return false;
        mover->done += size;
        at += size;
    }
    return true;
}

void content_pass_over(struct mover *mover, const struct stat *st)
{
    mover->done += MIN((uint64_t)st->st_size, (uint64_t)st->st_blocks * S_BLKSIZE);
}
