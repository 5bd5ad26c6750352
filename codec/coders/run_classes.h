/*
 * Ranks and lengths are coded as one of 16 classes, followed by plain bits that pick a value within
 * the class. Classes are consecutive ranges, each a power of two wide.
 */
#ifndef CODEC_CODERS_RUN_CLASSES_H
#define CODEC_CODERS_RUN_CLASSES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CLASSES 16
#define RANK_MAX 255
#define RANK_BITS_MAX 7

/* The last class of lengths has no plain bits: an excess follows in the stream. */
#define LONG_CLASS (CLASSES - 1)
#define LONG_LENGTH 641

typedef struct class_layout {
    uint8_t bits[CLASSES];
    uint16_t first[CLASSES];
} class_layout;

extern const class_layout bwc_length_classes;
extern const class_layout bwc_usual_rank_classes;

/* Fills in `first`, from 1 upwards. */
void bwc_classes_place(class_layout *layout);

/* Gives each value from 1 to `last` its class. */
void bwc_classes_index(const class_layout *layout, size_t last, uint8_t *class_of);

/*
 * Gives `layout` the classes whose plain bits waste least on ranks with these counts, and returns
 * true; or the usual classes and false, if those are nearly as good.
 */
bool bwc_classes_choose(const uint32_t counts[RANK_MAX + 1], class_layout *layout);

#endif
