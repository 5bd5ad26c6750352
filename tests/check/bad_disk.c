/*
 * bad_disk FILE IMAGE BLOCK...: shows IMAGE at FILE, where reading any of the 4 KiB blocks gives
 * EIO. Under a loop device that is a disk with bad sectors.
 */
#define FUSE_USE_VERSION 31

#include <errno.h>
#include <fuse.h>
#include <stdlib.h>
#include <unistd.h>

#define BLOCK_SIZE 4096

static int image;
static char **bad_blocks;

static int get_attributes(const char *path, struct stat *st, struct fuse_file_info *file)
{
    (void)path;
    (void)file;
    return fstat(image, st) < 0 ? -errno : 0;
}

static int open_image(const char *path, struct fuse_file_info *file)
{
    (void)path;
    file->direct_io = 1;
    return 0;
}

static int read_image(const char *path, char *bytes, size_t size, off_t offset,
                      struct fuse_file_info *file)
{
    (void)path;
    (void)file;
    for (char **block = bad_blocks; *block; block++) {
        off_t start = strtoll(*block, NULL, 10) * BLOCK_SIZE;
        if (offset < start + BLOCK_SIZE && start < offset + (off_t)size)
            return -EIO;
    }
    ssize_t got = pread(image, bytes, size, offset);
    return got < 0 ? -errno : (int)got;
}

static int write_image(const char *path, const char *bytes, size_t size, off_t offset,
                       struct fuse_file_info *file)
{
    (void)path;
    (void)file;
    ssize_t put = pwrite(image, bytes, size, offset);
    return put < 0 ? -errno : (int)put;
}

int main(int argc, char **argv)
{
    const struct fuse_operations operations = {
        .getattr = get_attributes, .open = open_image, .read = read_image, .write = write_image};

    if (argc < 3 || (image = open(argv[2], O_RDWR | O_CLOEXEC)) < 0)
        return EXIT_FAILURE;
    bad_blocks = argv + 3;
    return fuse_main(2, argv, &operations, NULL);
}
