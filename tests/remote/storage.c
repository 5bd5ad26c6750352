/* A view is a real directory of empty files, which are its cached listing. */
#include "tests/remote/storage.h"

#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define DESCRIPTORS 4096

struct view {
    char path[PATH_MAX];
    int dir;
    struct stat identity;
    time_t listed_at; /* 0: never */
    enum weather weather, coming;
    unsigned until_change, until_failure; /* in requests, plus one; 0: never */
    bool spoil;
    struct storage_counts counts;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static char bucket_path[PATH_MAX];
static int bucket;
static struct view views[VIEWS];
static struct view *_Atomic opened_by[DESCRIPTORS];
static _Atomic time_t time_passed;

/* The linker's --wrap dictates these names. */
/* NOLINTBEGIN(bugprone-reserved-identifier) */
struct timespec __real_wall_time(void);
struct timespec __wrap_wall_time(void);

struct timespec __wrap_wall_time(void)
{
    struct timespec now = __real_wall_time();

    now.tv_sec += time_passed;
    return now;
}
/* NOLINTEND(bugprone-reserved-identifier) */

static void must(bool succeeded, const char *what)
{
    if (!succeeded) {
        perror(what);
        abort();
    }
}

static struct view *view_of_directory(int dir)
{
    struct stat st;

    for (unsigned i = 0; i < VIEWS && dir != AT_FDCWD && fstat(dir, &st) == 0; i++)
        if (st.st_dev == views[i].identity.st_dev && st.st_ino == views[i].identity.st_ino)
            return &views[i];
    return NULL;
}

/* Whether the storage serves a request. Called with the mutex held. */
static bool request(struct view *view)
{
    if (view->until_change && --view->until_change == 0)
        view->weather = view->coming;
    view->counts.hanging++;
    while (view->weather == HANGING)
        pthread_cond_wait(&changed, &mutex);
    view->counts.hanging--;

    bool fails = (view->until_failure && --view->until_failure == 0) || view->weather == AWAY;
    errno = EIO;
    return !fails;
}

static void add_name(int dir, const char *name)
{
    int fd = openat(dir, name, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);

    must(fd >= 0 && close(fd) == 0, name);
}

static bool has_name(int dir, const char *name)
{
    return faccessat(dir, name, F_OK, 0) == 0;
}

/* Adds the bucket's names to the view, or takes from the view those that the bucket lacks. */
static void copy_names(struct view *view, bool adding)
{
    DIR *stream = opendir(adding ? bucket_path : view->path);

    must(stream != NULL, "opendir");
    for (const struct dirent *entry; (entry = readdir(stream));) {
        if (has_name(adding ? view->dir : bucket, entry->d_name))
            continue;
        if (adding)
            add_name(view->dir, entry->d_name);
        else
            must(unlinkat(view->dir, entry->d_name, 0) == 0, entry->d_name);
    }
    closedir(stream);
}

static bool have_listing(struct view *view)
{
    if (view->listed_at && __wrap_wall_time().tv_sec - view->listed_at < LISTING_SECONDS)
        return true;
    if (!request(view))
        return false;
    copy_names(view, true);
    copy_names(view, false);
    view->listed_at = __wrap_wall_time().tv_sec;
    return true;
}

static int open_in_view(struct view *view, const char *name, int flags, mode_t mode)
{
    if (!have_listing(view))
        return -1;
    if (flags & O_DIRECTORY)
        return openat(view->dir, name, flags, mode);
    if ((!(flags & O_CREAT) && !has_name(view->dir, name)) || !request(view))
        return -1;
    if (flags & O_CREAT)
        add_name(view->dir, name);
    view->counts.opens++;
    return openat(bucket, name, flags, mode);
}

static int simulated_openat(int dir, const char *name, int flags, mode_t mode)
{
    struct view *view = view_of_directory(dir);

    if (view)
        pthread_mutex_lock(&mutex);
    int fd = view ? open_in_view(view, name, flags, mode) : openat(dir, name, flags, mode);
    if (view)
        pthread_mutex_unlock(&mutex);
    must(fd < DESCRIPTORS, "too many descriptors");
    if (fd >= 0)
        opened_by[fd] = view;
    return fd;
}

static int simulated_unlinkat(int dir, const char *name, int flags)
{
    struct view *view = view_of_directory(dir);
    if (!view)
        return unlinkat(dir, name, flags);

    int result = -1;
    pthread_mutex_lock(&mutex);
    if (have_listing(view) && request(view) && unlinkat(view->dir, name, flags) == 0) {
        view->counts.deletes++;
        result = unlinkat(bucket, name, flags);
    }
    pthread_mutex_unlock(&mutex);
    return result;
}

static ssize_t simulated_pread(int fd, void *buffer, size_t size, off_t offset)
{
    struct view *view = fd >= 0 && fd < DESCRIPTORS ? opened_by[fd] : NULL;
    if (!view)
        return pread(fd, buffer, size, offset);

    pthread_mutex_lock(&mutex);
    ssize_t got = request(view) ? pread(fd, buffer, size, offset) : -1;
    view->counts.read_bytes += got > 0 ? (uint64_t)got : 0;
    pthread_mutex_unlock(&mutex);
    return got;
}

static ssize_t simulated_pwritev(int fd, const struct iovec *parts, int count, off_t offset)
{
    struct view *view = fd >= 0 && fd < DESCRIPTORS ? opened_by[fd] : NULL;
    if (!view)
        return pwritev(fd, parts, count, offset);

    pthread_mutex_lock(&mutex);
    ssize_t put = request(view) ? pwritev(fd, parts, count, offset) : -1;
    if (put > 0 && view->spoil) {
        uint8_t wrong = *(const uint8_t *)parts[0].iov_base ^ 1U;
        must(pwrite(fd, &wrong, 1, offset) == 1, "pwrite");
        view->spoil = false;
    }
    pthread_mutex_unlock(&mutex);
    return put;
}

/* Nothing here loses power, so syncs would only take time. */
static int skipped_sync(int fd)
{
    (void)fd;
    return 0;
}

static int make_directory(const char *top, const char *name, char path[PATH_MAX])
{
    must(snprintf(path, PATH_MAX, "%s/%s", top, name) < PATH_MAX && mkdir(path, 0700) == 0, name);
    int dir = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    must(dir >= 0, path);
    return dir;
}

void storage_start(const char *top)
{
    static struct io_calls calls;

    bucket = make_directory(top, "bucket", bucket_path);
    for (unsigned i = 0; i < VIEWS; i++) {
        views[i] = (struct view){0};
        views[i].dir = make_directory(top, (const char[]){(char)('a' + i), '\0'}, views[i].path);
        must(fstat(views[i].dir, &views[i].identity) == 0, "fstat");
    }
    calls = io_system_calls;
    calls.openat = simulated_openat;
    calls.unlinkat = simulated_unlinkat;
    calls.pread = simulated_pread;
    calls.pwritev = simulated_pwritev;
    calls.fdatasync = calls.fsync = skipped_sync;
    io_install(&calls);
}

void storage_stop(void)
{
    io_install(&io_system_calls);
    close(bucket);
    for (unsigned i = 0; i < VIEWS; i++)
        close(views[i].dir);
}

const char *storage_bucket(void)
{
    return bucket_path;
}

const char *storage_view(unsigned view)
{
    return views[view].path;
}

void storage_set(unsigned view, enum weather weather)
{
    pthread_mutex_lock(&mutex);
    views[view].weather = weather;
    views[view].until_change = views[view].until_failure = 0;
    views[view].spoil = false;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&mutex);
}

void storage_set_later(unsigned view, enum weather weather, unsigned requests)
{
    pthread_mutex_lock(&mutex);
    views[view].coming = weather;
    views[view].until_change = requests + 1;
    pthread_mutex_unlock(&mutex);
}

void storage_fail_once(unsigned view, unsigned requests)
{
    pthread_mutex_lock(&mutex);
    views[view].until_failure = requests + 1;
    pthread_mutex_unlock(&mutex);
}

void storage_spoil_write(unsigned view)
{
    pthread_mutex_lock(&mutex);
    views[view].spoil = true;
    pthread_mutex_unlock(&mutex);
}

void storage_forget_listing(unsigned view)
{
    pthread_mutex_lock(&mutex);
    views[view].listed_at = 0;
    pthread_mutex_unlock(&mutex);
}

void storage_pass_time(uint64_t seconds)
{
    time_passed += (time_t)seconds;
}

struct storage_counts storage_counts(unsigned view)
{
    pthread_mutex_lock(&mutex);
    struct storage_counts counts = views[view].counts;
    pthread_mutex_unlock(&mutex);
    return counts;
}
