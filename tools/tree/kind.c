/* The table of file types. */
#include "tools/tree/kind.h"

#include <sys/stat.h>

const struct kind *kind_of(mode_t mode)
{
    static const struct kind kinds[] = {
        {S_IFREG, '-', "file"},         {S_IFDIR, 'd', "directory"}, {S_IFLNK, 'l', "symlink"},
        {S_IFIFO, 'p', "fifo"},         {S_IFSOCK, 's', "socket"},   {S_IFCHR, 'c', "char_device"},
        {S_IFBLK, 'b', "block_device"}, {0, '?', "unknown"},
    };
    const struct kind *kind = kinds;

    while (kind->type && kind->type != (mode & S_IFMT))
        kind++;
    return kind;
}
