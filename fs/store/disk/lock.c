/*
 * No one kind of lock works everywhere, so a writer takes up to three:
 *
 * - flock() on the directory. It needs no file and every release takes it, but on FUSE and NFS it
 *   holds only within one mount. A record lock on the directory is its sign of closing.
 * - Record locks on LOCK_NAME, which reach as far as the storage passes locks on.
 * - Off local disks, a holder's record in that file, which reaches as far as its bytes do.
 */
#include "fs/store/disk/lock.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/fileset.h"
#include "fs/store/disk/holder.h"
#include "fs/store/disk/io.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/vfs.h>

#define BEAT_MS 1000
#define SILENCE_MS 10000

/* The locked bytes. Those of the file lie past its end, because SMB's locks bar reads and writes.
 */
enum {
    DIR_CLOSING_BYTE = 0,
    USER_BYTE = 1 << 20,
    CLOSING_BYTE,
    GUEST_BYTE, /* holds all files */
    FILE_BYTES  /* from here on, each holds the files with one count in their ids */
};

struct lock {
    int dir;
    int fd; /* of LOCK_NAME, or -1 */
    struct holder *holder;
    bool beside_writer;
};

static bool is_shared_storage(int dir)
{
    static const uint32_t TYPES[] = {
        0x65735546, /* FUSE */
        0x00006969, /* NFS */
        0xff534d42, /* CIFS */
        0xfe534d42, /* SMB2 */
        0x01021997, /* 9p */
        0x00c36400, /* Ceph */
        0x5346414f, /* OpenAFS */
        0x6b414653, /* kAFS */
        0x73757245, /* Coda */
        0x0bd00bd0, /* Lustre */
        0x47504653, /* GPFS */
        0x19830326, /* BeeGFS */
        0x20030528, /* OrangeFS */
        0x01161970, /* GFS2 */
        0x7461636f, /* OCFS2 */
        0x786f4256, /* VirtualBox's shared folders */
    };
    struct statfs info;

    if (fstatfs(dir, &info) < 0)
        return true;
    for (size_t i = 0; i < COUNT_OF(TYPES); i++)
        if ((uint32_t)info.f_type == TYPES[i])
            return true;
    return false;
}

/* False only if another has it. Storage without record locks is left to the other two kinds. */
static bool set_byte(int fd, off_t byte, short type)
{
    struct flock range = {.l_type = type, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};

    return fcntl(fd, F_OFD_SETLK, &range) == 0 || (errno != EAGAIN && errno != EACCES);
}

/* Whether another's lock stands in the way of one of this type. */
static bool is_byte_taken(int fd, off_t byte, short type)
{
    struct flock range = {.l_type = type, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};

    return fcntl(fd, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

static int refuse(int fd, off_t closing_byte)
{
    if (is_byte_taken(fd, closing_byte, F_WRLCK))
        return fail(EINPROGRESS, "another process is still closing the store");
    return fail(EBUSY, "the store is in use by another process");
}

static bool is_refusal(int result)
{
    return result == -EBUSY || result == -EINPROGRESS;
}

static int lock_directory(const struct lock *lock, int how)
{
    if (flock(lock->dir, how | LOCK_NB) == 0)
        return 0;
    return errno == EWOULDBLOCK ? refuse(lock->dir, DIR_CLOSING_BYTE)
                                : fail_errno(errno, "cannot lock the store");
}

static struct holder_file holder_file_of(const struct lock *lock)
{
    return (struct holder_file){lock->dir, LOCK_NAME, BEAT_MS, SILENCE_MS};
}

/* A local directory may be another's shared storage, so a record is heeded there too. */
static int lock_file(const struct lock *lock, short type)
{
    struct holder_file file = holder_file_of(lock);

    if (!set_byte(lock->fd, USER_BYTE, type))
        return refuse(lock->fd, CLOSING_BYTE);
    if (!is_shared_storage(lock->dir) && io_size(lock->fd) == 0)
        return 0;
    return holder_await(&file, type == F_RDLCK);
}

static int take_for_reading(struct lock *lock, bool as_guest)
{
    lock->fd = io_open(lock->dir, LOCK_NAME, O_RDONLY);
    if (io_is_shortage(lock->fd))
        return fail_errno(-lock->fd, "cannot lock the store");
    if (lock->fd < 0) /* then no writer could see a guest */
        return lock_directory(lock, LOCK_SH);

    if (as_guest)
        set_byte(lock->fd, GUEST_BYTE, F_RDLCK);
    int result = lock_directory(lock, LOCK_SH);
    /* A writer that has only the directory is of a release that knows nothing of guests. */
    if (result < 0 && !is_byte_taken(lock->fd, USER_BYTE, F_RDLCK))
        return result;
    if (result == 0)
        result = lock_file(lock, F_RDLCK);
    if (!as_guest || !is_refusal(result))
        return result;

    (void)flock(lock->dir, LOCK_UN);
    set_byte(lock->fd, USER_BYTE, F_UNLCK);
    lock->beside_writer = true;
    fail_clear();
    return 0;
}

int lock_take(int dir, enum lock_kind kind, struct lock **out)
{
    struct lock *lock = malloc(sizeof *lock);

    if (!lock)
        return -ENOMEM;
    *lock = (struct lock){.dir = dir, .fd = -1};
    int result = kind == LOCK_WRITER ? lock_directory(lock, LOCK_EX)
                                     : take_for_reading(lock, kind == LOCK_GUEST);
    if (result < 0)
        lock_release(lock);
    else
        *out = lock;
    return result;
}

static int extend(struct lock *lock)
{
    struct holder_file file = holder_file_of(lock);

    lock->fd = io_open(lock->dir, LOCK_NAME, O_RDWR | O_CREAT);
    if (lock->fd < 0)
        return fail_errno(-lock->fd, "cannot open the file %s", LOCK_NAME);
    int result = lock_file(lock, F_WRLCK);
    if (result < 0)
        return result;
    if (is_shared_storage(lock->dir))
        return holder_start(&file, &lock->holder);
    result = io_size(lock->fd) > 0 ? io_truncate(lock->fd, 0) : 0; /* ousts a silent holder */
    return result < 0 ? fail_errno(-result, "cannot write the file %s", LOCK_NAME) : 0;
}

int lock_extend(struct lock *lock)
{
    int result = lock->fd < 0 ? extend(lock) : 0;

    /* Deleting must stay possible on a full disk, so the locks that need no room have to do. */
    return io_is_full(result) ? 0 : result;
}

void lock_release(struct lock *lock)
{
    if (!lock)
        return;
    holder_stop(lock->holder);
    io_close(&lock->fd);
    (void)flock(lock->dir, LOCK_UN);
    set_byte(lock->dir, DIR_CLOSING_BYTE, F_UNLCK);
    free(lock);
}

int lock_check(struct lock *lock)
{
    return lock->holder ? holder_check(lock->holder) : 0;
}

static off_t byte_of(uint64_t file)
{
    return FILE_BYTES + (off_t)(file >> FILE_TAG_BITS);
}

void lock_hold_up_to(struct lock *lock, uint64_t file)
{
    struct flock range = {.l_type = F_RDLCK,
                          .l_whence = SEEK_SET,
                          .l_start = FILE_BYTES,
                          .l_len = byte_of(file) + 1 - FILE_BYTES};

    if (lock->beside_writer && fcntl(lock->fd, F_OFD_SETLK, &range) == 0)
        set_byte(lock->fd, GUEST_BYTE, F_UNLCK);
}

/* In this order, since a guest lets go of the first only once it has the second. */
bool lock_is_held(const struct lock *lock, uint64_t file)
{
    return lock->fd >= 0 && (is_byte_taken(lock->fd, GUEST_BYTE, F_WRLCK) ||
                             is_byte_taken(lock->fd, byte_of(file), F_WRLCK));
}

bool lock_has_guests(const struct lock *lock)
{
    return lock_is_held(lock, 0);
}

bool lock_is_beside_writer(const struct lock *lock)
{
    return lock->beside_writer;
}

void lock_announce_closing(struct lock *lock)
{
    set_byte(lock->dir, DIR_CLOSING_BYTE, F_RDLCK);
    if (lock->fd >= 0)
        set_byte(lock->fd, CLOSING_BYTE, F_RDLCK);
    if (lock->holder)
        holder_announce_closing(lock->holder);
}
