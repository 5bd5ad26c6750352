/*
 * The bwtfs codec: buffers in, self-describing checksummed chunks out, and back.
 *
 * Every function is thread-safe, as long as no two threads use one context at a time. The same
 * input and recipe give the same bytes on every CPU. The decoder trusts nothing that it reads.
 */
#ifndef BWTFS_CODEC_H
#define BWTFS_CODEC_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BWC_API __attribute__((visibility("default")))

#define BWC_CHUNK_MAX ((size_t)16 << 20) /* most content in one chunk */
#define BWC_STEPS_MAX 8                  /* most stages in one recipe */
#define BWC_RECIPE_TEXT_MAX 192          /* room for any recipe as text, with its NUL */

typedef enum bwc_status {
    BWC_OK = 0,
    BWC_E_MEMORY = 1,      /* out of memory */
    BWC_E_ARGUMENT = 2,    /* a bad recipe, or more than BWC_CHUNK_MAX bytes */
    BWC_E_SPACE = 3,       /* the output buffer is too small */
    BWC_E_FOREIGN = 4,     /* the input is not this codec's */
    BWC_E_TRUNCATED = 5,   /* the input ends too soon */
    BWC_E_CORRUPT = 6,     /* the input is damaged */
    BWC_E_UNSUPPORTED = 7, /* the input needs a newer codec */
} bwc_status;

typedef enum bwc_level {
    BWC_LEVEL_CUSTOM = 0, /* exactly the listed steps */
    BWC_LEVEL_FAST = 1,
    BWC_LEVEL_DEFAULT = 2,
    BWC_LEVEL_MAX = 3,
} bwc_level;

typedef struct bwc_step {
    uint8_t stage; /* the stage's id, as stored in a chunk */
    uint8_t param; /* 0 for a stage that takes none */
} bwc_step;

/* How to encode. With a level, the steps are ignored and chosen for each chunk. */
typedef struct bwc_recipe {
    bwc_level level;
    uint8_t count;
    bwc_step steps[BWC_STEPS_MAX];
} bwc_recipe;

/* What a chunk's header says. */
typedef struct bwc_chunk_info {
    size_t content_size;
    size_t header_size;
    size_t chunk_size;                /* header included */
    bwc_recipe recipe;                /* the level asked for and the steps taken; none if raw */
    size_t size_after[BWC_STEPS_MAX]; /* each step's output */
} bwc_chunk_info;

/* Why a chunk holds its content as it is. */
typedef enum bwc_raw_reason {
    BWC_RAW_NOT = 0,     /* it does not */
    BWC_RAW_RECIPE = 1,  /* no level was asked for: either no stages, or some that gained nothing */
    BWC_RAW_SHORT = 2,   /* under 1 KiB, and it did not shrink */
    BWC_RAW_RANDOM = 3,  /* it looks compressed, encrypted or random, and was not sorted */
    BWC_RAW_NO_GAIN = 4, /* it was sorted, and did not shrink */
} bwc_raw_reason;

/* Working memory, which grows on demand and is reused from chunk to chunk. */
typedef struct bwc_context bwc_context;

BWC_API bwc_context *bwc_context_new(void); /* NULL when out of memory */
BWC_API void bwc_context_free(bwc_context *context);

BWC_API const char *bwc_status_text(bwc_status status);

/* Reads a level's name, or a list such as "delta:2,bwt,mtf,ari". On failure `why` has the cause. */
BWC_API bwc_status bwc_recipe_parse(const char *text, bwc_recipe *recipe, char *why,
                                    size_t why_size);
/* Writes the steps as a list; "raw" if there are none. */
BWC_API void bwc_recipe_format(const bwc_recipe *recipe, char text[BWC_RECIPE_TEXT_MAX]);
/* "fast", "default", "max" or "custom". */
BWC_API const char *bwc_level_name(bwc_level level);

/* The most that bwc_encode writes for `content_size` bytes, with any recipe. */
BWC_API size_t bwc_bound(size_t content_size);

/* Encodes one chunk. Content that does not shrink is stored as it is. */
BWC_API bwc_status bwc_encode(bwc_context *context, const bwc_recipe *recipe, const void *content,
                              size_t content_size, void *chunk, size_t capacity,
                              size_t *chunk_size);

/* Checks and reads the header that starts `chunk`; the rest of the chunk need not be there. */
BWC_API bwc_status bwc_peek(const void *chunk, size_t available, bwc_chunk_info *info);

/* Decodes the chunk that starts `chunk`, and verifies the content against its checksum. */
BWC_API bwc_status bwc_decode(bwc_context *context, const void *chunk, size_t available,
                              void *content, size_t capacity, size_t *content_size);

/* Tells why the chunk that starts `chunk` is raw. All of it must be there; nothing is decoded. */
BWC_API bwc_status bwc_why_raw(bwc_context *context, const void *chunk, size_t available,
                               bwc_raw_reason *reason);
/* A phrase that can follow "stored raw: ". */
BWC_API const char *bwc_raw_reason_text(bwc_raw_reason reason);

#ifdef __cplusplus
}
#endif

#endif
