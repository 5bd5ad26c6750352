/* What the parts of the codec benchmark share. */
#ifndef TESTS_CODEC_BENCH_H
#define TESTS_CODEC_BENCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct span {
    uint8_t *bytes;
    size_t size;
} span;

/*
 * Both functions return the size that they wrote to `out`, or 0 if they failed. For `decode`, `out`
 * has the size of the content, and more than as much again behind it to work in.
 */
typedef struct bench_codec {
    const char *name;
    const char *library; /* NULL for our own levels */
    int level;
    size_t (*encode)(int level, span in, span out); /* NULL if the library is not installed */
    size_t (*decode)(span in, span out);
} bench_codec;

#define BENCH_CODECS 8
#define BENCH_BZIP2 3 /* the row that the others are compared with */
extern const bench_codec bench_codecs[BENCH_CODECS];

/* Makes the state that the codecs reuse from chunk to chunk. */
bool bench_codecs_open(size_t chunk_size, bool portable);
void bench_codecs_close(void);

/* All zero for a codec that was not run. */
typedef struct bench_result {
    size_t content_size, size;
    double encode_seconds, decode_seconds;
} bench_result;

static inline double megabytes_a_second(size_t size, double seconds)
{
    return (double)size / seconds / 1e6;
}

/* Writes an SVG plot of size against decoding speed. On failure errno has the cause. */
bool bench_plot(const char *path, const bench_result results[BENCH_CODECS]);

#endif
