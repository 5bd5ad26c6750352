/* The parts of the `bwt` stage that someone who wants to show it at work needs. */
#ifndef CODEC_CLASSIC_BWT_H
#define CODEC_CLASSIC_BWT_H

#include <stddef.h>
#include <stdint.h>

#define BWT_ROW_SIZE 4 /* the original's row, ahead of the column */

/* Fills `next` with, for each row, the row that holds its rotation by one byte to the left. */
void bwc_bwt_next_rows(const uint8_t *column, size_t size, uint32_t *next);

#endif
