/* Reads the rows and staged bytes of a store of format 1, closed or not, and changes nothing. */
#ifndef V1_READER_H
#define V1_READER_H

#include "codec/bwtfs_codec.h"
#include "fs/store/disk/marker.h"
#include "fs/store/format1/rows.h"

struct v1_reader;

/* The name and the value last until the next attribute is read. */
struct v1_xattr {
    uint64_t ino;
    char name[STORE_NAME_MAX + 1];
    const uint8_t *value;
    uint32_t size;
};

/*
 * -EUCLEAN if the index is missing, damaged or not the latest. With `to_write`, -ENOMEDIUM if
 * another store has taken the segments directory over.
 */
int v1_reader_open(int dir, const struct marker *marker, bool to_write, struct v1_reader **out);
void v1_reader_close(struct v1_reader *reader); /* takes NULL */

const struct v1_state *v1_reader_state(const struct v1_reader *reader);
bwc_recipe v1_reader_recipe(const struct v1_reader *reader);
uint64_t v1_reader_index_size(const struct v1_reader *reader);
uint64_t v1_reader_staged_size(const struct v1_reader *reader);

/*
 * Each gives the rows of its table in order of key, then false, and then starts again. After an
 * error, or a row that makes no sense, all give false.
 */
bool v1_next_inode(struct v1_reader *reader, struct v1_inode *inode);
bool v1_next_entry(struct v1_reader *reader, struct v1_entry *entry);
bool v1_next_xattr(struct v1_reader *reader, struct v1_xattr *xattr);
bool v1_next_extent(struct v1_reader *reader, struct v1_extent *extent);
bool v1_next_segment(struct v1_reader *reader, struct v1_segment *segment);
/* The same for the chunks of one segment, and for the extents that use one chunk. */
bool v1_next_chunk(struct v1_reader *reader, uint64_t segment, struct v1_chunk *chunk);
bool v1_next_user(struct v1_reader *reader, uint64_t chunk, struct v1_extent *extent);

/* Raises the error, as in "bad inode" and its number. Returns false. */
bool v1_reader_damaged(struct v1_reader *reader, const char *what, uint64_t number);
/* Returns the error, with -EUCLEAN for damage, and makes every table start again. */
int v1_reader_finish(struct v1_reader *reader);

/* -EIO if any of a staged extent is missing or damaged. */
int v1_read_staged(struct v1_reader *reader, const struct v1_extent *extent, uint8_t *out);

#endif
