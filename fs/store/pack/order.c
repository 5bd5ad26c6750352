/* Sorting files by where they are. */
#include "fs/store/pack/order.h"

#include "fs/store/base/util.h"
#include "fs/store/tree/entry.h"

#include <errno.h>

static int by_place(const void *left, const void *right, void *names)
{
    const struct ordered_file *a = left;
    const struct ordered_file *b = right;
    if (a->dir != b->dir)
        return compare64(a->dir, b->dir);
    int order = strcmp((const char *)names + a->name, (const char *)names + b->name);
    return order ? order : compare64(a->ino, b->ino);
}

void order_files(struct view *view, struct ordered_files *files, uint64_t window)
{
    struct encoder names = {0};
    for (size_t i = 0; i < files->count; i++) {
        struct ordered_file *file = &files->items[i];
        struct inode inode;
        struct entry entry;
        bool named =
            inode_load(view, file->ino, &inode) == 0 && entry_of(view, &inode, false, &entry);
        const char *name = named ? entry.name : "";
        file->dir = inode.parent;
        file->name = names.bytes.count;
        encode_bytes(&names, name, strlen(name) + 1);
    }
    view_keep(view, names.failed ? -ENOMEM : 0);
    for (size_t first = 0, end; first < files->count && !view->error; first = end) {
        uint64_t bytes = 0;
        for (end = first; end < files->count && bytes < window; end++)
            bytes += files->items[end].bytes;
        qsort_r(files->items + first, end - first, sizeof *files->items, by_place,
                names.bytes.items);
    }
    LIST_FREE(&names.bytes);
}
