/*
 * One hints file: blocks in order of key, and then a summary. It is written once, from start to
 * end. Functions return 0 or a negative errno, -EBADMSG for damage, and record no cause.
 */
#ifndef STORE_PIECE_HINT_FILE_H
#define STORE_PIECE_HINT_FILE_H

#include "fs/store/piece/hint_block.h"
#include "fs/store/piece/ranges.h"

#define HINT_NAME_MAX 32

struct hint_file {
    uint64_t id, seed;
    int fd;
    uint64_t oldest; /* it replaces the files from this id up to its own */
    uint64_t piece_count;
    struct id_ranges covered;
    struct LIST_OF(uint32_t) first_keys; /* of its blocks */
    bool damaged;                        /* a block could not be read */
};

struct hint_writer {
    struct hint_file *file;
    uint64_t room;
    size_t count, block_count;
    struct hint waiting[HINT_BLOCK_MOST];
    uint8_t blocks[32][HINT_BLOCK_SIZE]; /* the last `block_count`, not yet written */
};

void hint_file_name(uint64_t id, char name[HINT_NAME_MAX]);
/* 0 if it is not the name of a hints file. */
uint64_t hint_file_id(const char *name);

/* After these two, the file is to be closed whether they fail or not. */
int hint_file_open(struct hint_file *file, int dir, uint64_t id, uint64_t seed);
int hint_file_create(struct hint_file *file, int dir, uint64_t id, uint64_t seed);
void hint_file_close(struct hint_file *file);

/* The block that would hold `key`, or SIZE_MAX. */
size_t hint_file_locate(const struct hint_file *file, uint32_t key);
int hint_file_read(struct hint_file *file, size_t index, struct hint_block *block);

/* Takes all the hints of one key, which is above the last. -ENOSPC once `room` is used up. */
int hint_writer_add(struct hint_writer *writer, const struct hint *hints, size_t count);
/* Writes the rest, and the summary from the file's fields, and syncs. The file can then be read. */
int hint_writer_finish(struct hint_writer *writer);

#endif
