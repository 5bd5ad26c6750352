/* Cutting data into pieces by its content, and sketching each piece in the same pass. */
#ifndef STORE_PIECE_CUT_H
#define STORE_PIECE_CUT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PIECE_MIN ((uint32_t)64 << 10)  /* but for the last of a run */
#define PIECE_MAX ((uint32_t)512 << 10) /* of a new piece, and of any patch or base */
#define SKETCH_MAX 16

/* What finds a piece again: its digest finds its duplicates, and its features similar pieces. */
struct sketch {
    uint32_t digest;
    uint32_t count;
    uint32_t features[SKETCH_MAX];
};

/*
 * The length of the piece that starts `bytes`: at most `limit` (PIECE_MIN to PIECE_MAX). `size` is
 * at least `limit`, or all that is left of the run. Fills in the piece's sketch; without
 * `features`, the digest alone.
 */
uint32_t cut_piece(const uint8_t *bytes, size_t size, uint32_t limit, bool features,
                   struct sketch *sketch);

/* The sketch that cut_piece gives for a piece whose bounds are known (any length up to 16 MiB). */
void sketch_of(const uint8_t *bytes, uint32_t size, bool features, struct sketch *sketch);

/*
 * How many of its first features the hints keep for a piece that is stored whole. Most such pieces
 * never get a second version, so they keep few. A patch has shown that it has versions, and keeps
 * all.
 */
uint32_t literal_features(uint32_t length);

/* The sketch to give the hints, once it is known how the piece is stored. */
struct sketch sketch_to_keep(const struct sketch *sketch, uint32_t length, bool patched);

#endif
