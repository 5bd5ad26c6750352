/* Reads directories. */
#include "tools/tree/listing.h"

#include "tools/cli/memory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int listing_by_name(const void *left, const void *right)
{
    return strcmp(((const struct entry *)left)->name, ((const struct entry *)right)->name);
}

static struct entry *add_entry(struct listing *listing, const char *name)
{
    XPUSH(listing, (struct entry){.name = xstrdup(name)});
    return &listing->items[listing->count - 1];
}

static bool is_plain_name(const char *name)
{
    return *name && !strchr(name, '/') && strcmp(name, ".") != 0 && strcmp(name, "..") != 0;
}

static bool take_name(void *context, const char *name, const struct stat *st, uint64_t cookie)
{
    struct entry *entry = add_entry(context, name);

    (void)cookie;
    entry->st = *st;
    if (!is_plain_name(name))
        entry->error = -EUCLEAN;
    return true;
}

int listing_read_store_names(struct listing *listing, struct store *store, uint64_t dir)
{
    int result = store_list(store, dir, 0, 0, take_name, listing);

    return result < 0 ? result : 0;
}

int listing_read_store(struct listing *listing, struct store *store, uint64_t dir)
{
    int result = store_list(store, dir, 0, STORE_LIST_ATTRIBUTES, take_name, listing);

    for (size_t i = 0; i < listing->count; i++)
        if (listing->items[i].st.st_nlink == 0 || listing->items[i].st.st_size < 0)
            listing->items[i].error = -EUCLEAN;
    return result < 0 ? result : 0;
}

int listing_read_disk(struct listing *listing, int dir_fd)
{
    int copy = fcntl(dir_fd, F_DUPFD_CLOEXEC, 0);
    DIR *dir = copy < 0 ? NULL : fdopendir(copy);
    int result = dir ? 0 : -errno;

    while (dir) {
        errno = 0;
        const struct dirent *found = readdir(dir);

        if (!found) {
            result = -errno;
            closedir(dir);
            return result;
        }
        if (!is_plain_name(found->d_name))
            continue;

        struct entry *entry = add_entry(listing, found->d_name);

        if (fstatat(dir_fd, entry->name, &entry->st, AT_SYMLINK_NOFOLLOW) != 0)
            entry->error = -errno;
    }
    if (copy >= 0)
        close(copy);
    return result;
}

void listing_sort(struct listing *listing, listing_order *order)
{
    if (order && listing->count > 1)
        qsort(listing->items, listing->count, sizeof *listing->items, order);
}

void listing_free(struct listing *listing)
{
    for (size_t i = 0; i < listing->count; i++)
        free(listing->items[i].name);
    LIST_FREE(listing);
}
