/* Paths, inside a store and outside. Whatever is returned is the caller's to free. */
#ifndef TREE_PATH_H
#define TREE_PATH_H

#include <stdbool.h>

char *path_join(const char *dir, const char *name);

/* A store's path as it is shown: one slash before each name, and no "." or "..". */
char *path_normalise(const char *path);

/* Whether `path`, which need not exist yet, is the directory `dir` or lies under it on disk. */
bool path_is_within(const char *path, const char *dir);

/* Reaches `name` in an open directory, for the system calls that take only a path. */
char *path_through(int dir_fd, const char *name);

/* The same for what a descriptor stands for, if the call follows symlinks. */
struct fd_path {
    char text[32];
};

struct fd_path path_of_fd(int fd);

#define SPARE_NAME_SIZE 32

/* A name that nothing else has, for a file until it is complete. */
void path_spare_name(char name[SPARE_NAME_SIZE]);

#endif
