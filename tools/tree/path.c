/* Joins, tidies and compares paths. */
#include "tools/tree/path.h"

#include "tools/cli/memory.h"

#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <time.h>

char *path_join(const char *dir, const char *name)
{
    size_t length = strlen(dir);

    return xprintf("%s%s%s", dir, length && dir[length - 1] == '/' ? "" : "/", name);
}

char *path_normalise(const char *path)
{
    char *tidy = xmalloc(strlen(path) + sizeof "/");
    char *end = tidy;

    while (*(path += strspn(path, "/"))) {
        size_t length = strcspn(path, "/");

        if (length == 2 && memcmp(path, "..", 2) == 0) {
            char *slash = memrchr(tidy, '/', (size_t)(end - tidy));

            end = slash ? slash : tidy;
        } else if (length != 1 || *path != '.') {
            *end++ = '/';
            end = mempcpy(end, path, length);
        }
        path += length;
    }
    if (end == tidy)
        *end++ = '/';
    *end = '\0';
    return tidy;
}

/* The real path of `path`, or of the nearest directory above it that exists; or NULL. */
static char *nearest_existing(const char *path)
{
    char *copy = xstrdup(path);
    char *part = copy;
    char *real;

    while (!(real = realpath(part, NULL)) && strcmp(part, ".") != 0 && strcmp(part, "/") != 0)
        part = dirname(part);
    free(copy);
    return real;
}

/* Compares inodes rather than text, so that a bind mount of `dir` counts too. */
bool path_is_within(const char *path, const char *dir)
{
    struct stat outer;
    struct stat st;
    char *real = stat(dir, &outer) == 0 ? nearest_existing(path) : NULL;
    bool within = false;

    for (char *part = real; part && !within; part = strcmp(part, "/") != 0 ? dirname(part) : NULL)
        within = stat(part, &st) == 0 && st.st_dev == outer.st_dev && st.st_ino == outer.st_ino;
    free(real);
    return within;
}

struct fd_path path_of_fd(int fd)
{
    struct fd_path path;

    (void)snprintf(path.text, sizeof path.text, "/proc/self/fd/%d", fd);
    return path;
}

char *path_through(int dir_fd, const char *name)
{
    return dir_fd == AT_FDCWD ? xstrdup(name) : path_join(path_of_fd(dir_fd).text, name);
}

void path_spare_name(char name[SPARE_NAME_SIZE])
{
    static uint64_t next;

    if (!next && getrandom(&next, sizeof next, GRND_NONBLOCK) != sizeof next)
        next = (uint64_t)time(NULL) << 32;
    (void)snprintf(name, SPARE_NAME_SIZE, ".bwtfs-%016" PRIx64, next++);
}
