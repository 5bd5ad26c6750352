/* The witness is a commit's number and the checksum of that. */
#include "fs/store/disk/witness.h"

#include "codec/bytes.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <xxhash.h>

#define WORD 8

uint64_t witness_read(int dir, uint64_t seed)
{
    uint8_t bytes[2 * WORD];
    int fd = io_open(dir, WITNESS_NAME, O_RDONLY);
    bool sound = fd >= 0 && io_read_exact(fd, bytes, sizeof bytes, 0) == 0 &&
                 get_le64(bytes + WORD) == XXH3_64bits_withSeed(bytes, WORD, seed);

    io_close(&fd);
    return sound ? get_le64(bytes) : 0;
}

int witness_open(int dir)
{
    return io_open(dir, WITNESS_NAME, O_WRONLY | O_CREAT);
}

void witness_write(int fd, uint64_t seed, uint64_t commit)
{
    uint8_t bytes[2 * WORD];

    put_le64(bytes, commit);
    put_le64(bytes + WORD, XXH3_64bits_withSeed(bytes, WORD, seed));
    if (fd >= 0)
        io_write(fd, bytes, sizeof bytes, 0);
}
