/* An encoder that goes wrong, for a program that is linked with --wrap=bwc_encode. */
#ifndef TESTS_CHECK_FAULTY_ENCODER_H
#define TESTS_CHECK_FAULTY_ENCODER_H

#include <stdatomic.h>

enum encoder_fault {
    ENCODER_WRONG_CONTENT, /* a sound chunk of other bytes, which no checksum shows; the default */
    ENCODER_WRONG_CHUNK,   /* a bit is flipped in the chunk */
    ENCODER_SOUND,
};

extern atomic_int encoder_fault;

#endif
