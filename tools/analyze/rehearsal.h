/*
 * Cuts data into pieces and finds their duplicates and patches, as a store would, but stores
 * nothing. What is left is one stream, the content of the store's chunks. Only its patches are kept
 * in memory; the rest is read again from the files.
 */
#ifndef ANALYZE_REHEARSAL_H
#define ANALYZE_REHEARSAL_H

#include <stddef.h>
#include <stdint.h>

struct rehearsal;

struct rehearsal_totals {
    uint64_t pieces;
    uint64_t data_bytes; /* the sum of the next three */
    uint64_t stream_bytes, duplicate_bytes, patch_saved_bytes;
};

struct rehearsal *rehearsal_new(uint32_t chunk_size);
void rehearsal_free(struct rehearsal *rehearsal);

void rehearsal_start_file(struct rehearsal *rehearsal, const char *path);
/*
 * Takes the piece that starts `bytes`, which lie at `offset` in the file, and returns its length.
 * `size` is at least PIECE_MAX, or all that is left of the run.
 */
uint32_t rehearsal_take(struct rehearsal *rehearsal, uint64_t offset, const uint8_t *bytes,
                        size_t size);

const struct rehearsal_totals *rehearsal_totals(const struct rehearsal *rehearsal);

/* Reads from the stream, leaving out what can no longer be read. Returns how much that gave. */
size_t rehearsal_read(const struct rehearsal *rehearsal, uint64_t position, uint8_t *buffer,
                      size_t size);

#endif
