/* What the types of file are called. */
#ifndef TREE_KIND_H
#define TREE_KIND_H

#include <sys/types.h>

struct kind {
    mode_t type;
    char letter;      /* as in `ls -l` */
    const char *name; /* as in JSON */
};

const struct kind *kind_of(mode_t mode);

#endif
