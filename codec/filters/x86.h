/* Recognising x86 machine code. */
#ifndef CODEC_FILTERS_X86_H
#define CODEC_FILTERS_X86_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Whether the `x86` stage would turn enough different operands into equal ones to pay. */
bool bwc_x86_pays(const uint8_t *content, size_t size);

#endif
