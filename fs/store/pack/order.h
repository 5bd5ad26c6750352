/* The order in which a generation's files are packed. */
#ifndef STORE_PACK_ORDER_H
#define STORE_PACK_ORDER_H

#include "fs/store/index/view.h"

struct ordered_file {
    uint64_t ino, bytes;
    uint64_t dir; /* these two are order_files's own */
    size_t name;
};

struct ordered_files LIST_OF(struct ordered_file);

/*
 * They come by inode number, which is the order of creation and of listings. Within each `window`
 * bytes of that order they are sorted by directory and name, so that several writers at once
 * compress as well as one, and a walk in either order needs no more cache than the window.
 */
void order_files(struct view *view, struct ordered_files *files, uint64_t window);

#endif
