/* Follows version 7.39 of the kernel's protocol, which <linux/fuse.h> may be too old to have. */
#include "fs/mount/backport.h"

#include <linux/fuse.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

enum {
    OPCODE_TMPFILE = 51,
    OPCODE_STATX = 52,
};

struct statx_reply {
    uint64_t seconds_valid;
    uint32_t nanoseconds_valid, flags;
    uint64_t spare[2];
    struct statx status;
};

_Static_assert(sizeof(struct statx_reply) == 288, "the size of the kernel's fuse_statx_out");

static _Thread_local uint32_t opcode_sent;

void backport_rewrite(void *request)
{
    struct fuse_in_header *header = request;

    opcode_sent = header->opcode;
    if (opcode_sent == OPCODE_STATX)
        header->opcode = FUSE_GETATTR;
    else if (opcode_sent == OPCODE_TMPFILE)
        header->opcode = FUSE_CREATE;
}

bool backport_is_statx(void)
{
    return opcode_sent == OPCODE_STATX;
}

bool backport_is_tmpfile(void)
{
    return opcode_sent == OPCODE_TMPFILE;
}

static struct statx_timestamp timestamp_of(struct timespec time)
{
    return (struct statx_timestamp){.tv_sec = time.tv_sec, .tv_nsec = (uint32_t)time.tv_nsec};
}

void backport_reply_statx(fuse_req_t request, const struct stat *st, struct timespec birth,
                          double seconds)
{
    const struct statx_reply reply = {
        .seconds_valid = (uint64_t)seconds,
        .status = {
            .stx_mask = STATX_BASIC_STATS | (birth.tv_sec || birth.tv_nsec ? STATX_BTIME : 0),
            .stx_blksize = (uint32_t)st->st_blksize,
            .stx_nlink = (uint32_t)st->st_nlink,
            .stx_uid = st->st_uid,
            .stx_gid = st->st_gid,
            .stx_mode = (uint16_t)st->st_mode,
            .stx_ino = st->st_ino,
            .stx_size = (uint64_t)st->st_size,
            .stx_blocks = (uint64_t)st->st_blocks,
            .stx_atime = timestamp_of(st->st_atim),
            .stx_btime = timestamp_of(birth),
            .stx_ctime = timestamp_of(st->st_ctim),
            .stx_mtime = timestamp_of(st->st_mtim),
            .stx_rdev_major = major(st->st_rdev),
            .stx_rdev_minor = minor(st->st_rdev),
        }};

    fuse_reply_buf(request, (const char *)&reply, sizeof reply);
}
