/* Walks with a stack of its own, so that depth is limited neither by PATH_MAX nor by recursion. */
#include "tools/tree/walk.h"

#include "tools/cli/interrupt.h"
#include "tools/cli/memory.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/tree/path.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* A directory that the walk is in. */
struct level {
    struct walk_item item;
    size_t path_length;
    struct listing listing;
    size_t next;
    bool unread; /* in part, or at all */
    int fd;
};

struct walk {
    struct store *store; /* NULL on disk */
    listing_order *order;
    bool quiet, failed;
    bool at_start;
    bool descend; /* into `item`, at the next step */
    char *start;
    struct LIST_OF(char) path;
    struct walk_item item;
    struct listing left; /* of the directory that was left last */
    struct LIST_OF(struct level) levels;
    struct map entered;
    bool shows_progress;
    uint64_t passed, total; /* lengths of regular files; the total is 0 if it is unknown */
};

static void pass_over(struct walk *walk, int result)
{
    if (!walk->quiet)
        report_failure(walk->path.items, result);
    fail_clear();
    walk->failed = true;
}

/* Cuts the path to `length`, and appends `name`. */
static void set_path(struct walk *walk, size_t length, const char *name)
{
    size_t size = strlen(name) + 1;

    XRESERVE(&walk->path, length + 1 + size);
    if (*name && length && walk->path.items[length - 1] != '/')
        walk->path.items[length++] = '/';
    memcpy(walk->path.items + length, name, size);
}

static struct walk *new_walk(char *start, listing_order *order)
{
    struct walk *walk = xcalloc(1, sizeof *walk);

    walk->start = start;
    walk->order = order;
    walk->item = (struct walk_item){.name = start, .parent_fd = AT_FDCWD};
    set_path(walk, 0, start);
    return walk;
}

struct walk *walk_store(struct store *store, const char *path, listing_order *order)
{
    struct walk *walk = new_walk(path_normalise(path), order);
    int result = store_resolve(store, walk->path.items, &walk->item.st);

    walk->store = store;
    walk->item.name = strrchr(walk->start, '/') + 1;
    walk->at_start = result == 0;
    if (result < 0)
        pass_over(walk, result);
    return walk;
}

void walk_show_progress(struct walk *walk, const char *label)
{
    struct store_info info;

    walk->shows_progress = progress_wanted();
    if (!walk->shows_progress)
        return;
    if (walk->at_start && walk->item.st.st_ino == STORE_ROOT && store_info(walk->store, &info) == 0)
        walk->total = info.content_bytes;
    progress_begin(label);
}

/* A directory's own files have more in common with each other than with its subdirectories. */
static int files_first(const void *left, const void *right)
{
    int a = S_ISDIR(((const struct entry *)left)->st.st_mode);
    int b = S_ISDIR(((const struct entry *)right)->st.st_mode);

    return a != b ? a - b : listing_by_name(left, right);
}

struct walk *walk_disk(const char *path, bool quiet)
{
    struct walk *walk = new_walk(xstrdup(path), files_first);

    walk->quiet = quiet;
    walk->at_start = stat(path, &walk->item.st) == 0;
    if (!walk->at_start)
        pass_over(walk, -errno);
    return walk;
}

int walk_open(const struct walk_item *item)
{
    /* O_NONBLOCK, in case a FIFO has taken the file's place since it was listed. */
    int flags = O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK | (item->depth ? O_NOFOLLOW : 0) |
                (S_ISDIR(item->st.st_mode) ? O_DIRECTORY : 0);
    int fd = openat(item->parent_fd, item->name, flags | O_NOATIME);

    if (fd < 0 && errno == EPERM)
        fd = openat(item->parent_fd, item->name, flags);
    return fd < 0 ? -errno : fd;
}

static void enter(struct walk *walk)
{
    XPUSH(&walk->levels,
          (struct level){.item = walk->item, .path_length = strlen(walk->path.items), .fd = -1});

    struct level *level = &walk->levels.items[walk->levels.count - 1];
    struct listing *listing = &level->listing;
    int result;

    if (walk->store) {
        result = listing_read_store(listing, walk->store, level->item.st.st_ino);
    } else {
        level->fd = walk_open(&level->item);
        result = level->fd < 0 ? level->fd : listing_read_disk(listing, level->fd);
    }
    if (result < 0)
        pass_over(walk, result);
    level->unread = result < 0;
    listing_sort(listing, walk->order);
}

static void leave(struct walk *walk)
{
    struct level *level = &walk->levels.items[--walk->levels.count];

    listing_free(&walk->left);
    walk->left = level->listing;
    if (level->fd >= 0)
        close(level->fd);
    set_path(walk, level->path_length, "");
    walk->item = level->item;
    walk->item.leaving = true;
    walk->item.entries = level->unread ? NULL : &walk->left;
}

/* A store has one name for each directory. On disk, bind mounts may give more. */
static bool comes_again(struct walk *walk, const struct stat *st)
{
    if (walk->store)
        return xmap_mark(&walk->entered, st->st_ino) ||
               st->st_ino == walk->levels.items[0].item.st.st_ino;
    for (size_t i = 0; i < walk->levels.count; i++) {
        const struct stat *above = &walk->levels.items[i].item.st;

        if (above->st_dev == st->st_dev && above->st_ino == st->st_ino)
            return true;
    }
    return false;
}

/* Returns whether it has arrived at an item. */
static bool step(struct walk *walk)
{
    struct level *level = &walk->levels.items[walk->levels.count - 1];

    if (level->next == level->listing.count) {
        leave(walk);
        return true;
    }
    const struct entry *entry = &level->listing.items[level->next++];

    set_path(walk, level->path_length, entry->name);
    if (entry->error == -EUCLEAN && walk->store) {
        pass_over(walk, fail(EUCLEAN, "this entry is damaged; 'bwtfs fsck' tells more"));
    } else if (entry->error) {
        level->unread |= entry->error != -ENOENT;
        pass_over(walk, entry->error);
    } else if (S_ISDIR(entry->st.st_mode) && comes_again(walk, &entry->st)) {
        pass_over(walk, fail(ELOOP, "this directory has already been entered by another name"));
    } else {
        walk->item = (struct walk_item){.name = entry->name,
                                        .st = entry->st,
                                        .depth = walk->levels.count,
                                        .parent_fd = level->fd};
        return true;
    }
    return false;
}

const struct walk_item *walk_next(struct walk *walk)
{
    bool arrived = walk->at_start;

    if (interrupted())
        return NULL;
    if (walk->descend)
        enter(walk);
    while (!arrived && walk->levels.count)
        arrived = step(walk);
    walk->at_start = false;
    walk->descend = arrived && S_ISDIR(walk->item.st.st_mode) && !walk->item.leaving;
    walk->item.path = walk->path.items;
    if (arrived && walk->shows_progress && S_ISREG(walk->item.st.st_mode)) {
        walk->passed = add_sizes(walk->passed, (uint64_t)walk->item.st.st_size);
        progress_update(walk->passed, walk->total);
    }
    return arrived ? &walk->item : NULL;
}

void walk_skip(struct walk *walk)
{
    if (walk->descend)
        walk->total = 0;
    walk->descend = false;
}

bool walk_end(struct walk *walk)
{
    bool complete = !walk->failed;

    if (walk->shows_progress)
        progress_end();
    while (walk->levels.count)
        leave(walk);
    listing_free(&walk->left);
    map_clear(&walk->entered);
    LIST_FREE(&walk->levels);
    LIST_FREE(&walk->path);
    free(walk->start);
    free(walk);
    return complete;
}

void walk_allow_depth(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        (void)setrlimit(RLIMIT_NOFILE, &limit);
    }
}
