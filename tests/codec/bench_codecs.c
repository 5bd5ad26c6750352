/* Our three levels and their peers, behind one pair of functions. Each verifies a checksum. */
#include "codec/context.h"
#include "tests/codec/bench.h"

#include <string.h>

static bwc_context *context;

static size_t our_encode(int level, span in, span out)
{
    bwc_recipe recipe = {.level = (bwc_level)level};
    size_t size = 0;
    bwc_status status = bwc_encode(context, &recipe, in.bytes, in.size, out.bytes, out.size, &size);
    return status == BWC_OK ? size : 0;
}

static size_t our_decode(span in, span out)
{
    size_t size = 0;
    return bwc_decode(context, in.bytes, in.size, out.bytes, out.size, &size) == BWC_OK ? size : 0;
}

#if HAVE_BZ2
#include <bzlib.h>

static size_t bzip2_encode(int level, span in, span out)
{
    unsigned size = (unsigned)out.size;
    int status = BZ2_bzBuffToBuffCompress((char *)out.bytes, &size, (char *)in.bytes,
                                          (unsigned)in.size, level, 0, 0);
    return status == BZ_OK ? size : 0;
}

static size_t bzip2_decode(span in, span out)
{
    unsigned size = (unsigned)out.size;
    int status = BZ2_bzBuffToBuffDecompress((char *)out.bytes, &size, (char *)in.bytes,
                                            (unsigned)in.size, 0, 0);
    return status == BZ_OK ? size : 0;
}
#define BZIP2 bzip2_encode, bzip2_decode
#else
#define BZIP2 NULL, NULL
#endif

#if HAVE_BZIP3
#include <libbz3.h>

#define BZIP3_BLOCK_MIN ((size_t)65 << 10)

static struct bz3_state *bzip3;

/* bzip3 works in place. */
static size_t bzip3_encode(int level, span in, span out)
{
    (void)level;
    memcpy(out.bytes, in.bytes, in.size);
    int32_t size = bz3_encode_block(bzip3, out.bytes, (int32_t)in.size);
    return size > 0 ? (size_t)size : 0;
}

static size_t bzip3_decode(span in, span out)
{
    memcpy(out.bytes, in.bytes, in.size);
#ifdef BZ3_ERR_DATA_SIZE_TOO_SMALL /* version 1.5 added this, and the size of the buffer */
    int32_t size = bz3_decode_block(bzip3, out.bytes, 2 * out.size + 1024, (int32_t)in.size,
                                    (int32_t)out.size);
#else
    int32_t size = bz3_decode_block(bzip3, out.bytes, (int32_t)in.size, (int32_t)out.size);
#endif
    return size > 0 ? (size_t)size : 0;
}
#define BZIP3 bzip3_encode, bzip3_decode
#else
#define BZIP3 NULL, NULL
#endif

#if HAVE_LZMA
#include <lzma.h>

static size_t xz_encode(int level, span in, span out)
{
    size_t size = 0;
    lzma_ret status = lzma_easy_buffer_encode((uint32_t)level, LZMA_CHECK_CRC32, NULL, in.bytes,
                                              in.size, out.bytes, &size, out.size);
    return status == LZMA_OK ? size : 0;
}

static size_t xz_decode(span in, span out)
{
    uint64_t memory = UINT64_MAX;
    size_t used = 0;
    size_t size = 0;
    lzma_ret status = lzma_stream_buffer_decode(&memory, 0, NULL, in.bytes, &used, in.size,
                                                out.bytes, &size, out.size);
    return status == LZMA_OK ? size : 0;
}
#define XZ xz_encode, xz_decode
#else
#define XZ NULL, NULL
#endif

#if HAVE_ZSTD
#include <zstd.h>

static ZSTD_CCtx *zstd_encoder;
static ZSTD_DCtx *zstd_decoder;

static size_t zstd_encode(int level, span in, span out)
{
    ZSTD_CCtx_setParameter(zstd_encoder, ZSTD_c_compressionLevel, level);
    ZSTD_CCtx_setParameter(zstd_encoder, ZSTD_c_checksumFlag, 1);
    size_t size = ZSTD_compress2(zstd_encoder, out.bytes, out.size, in.bytes, in.size);
    return ZSTD_isError(size) ? 0 : size;
}

static size_t zstd_decode(span in, span out)
{
    size_t size = ZSTD_decompressDCtx(zstd_decoder, out.bytes, out.size, in.bytes, in.size);
    return ZSTD_isError(size) ? 0 : size;
}
#define ZSTD zstd_encode, zstd_decode
#else
#define ZSTD NULL, NULL
#endif

const bench_codec bench_codecs[BENCH_CODECS] = {
    {"fast", NULL, BWC_LEVEL_FAST, our_encode, our_decode},
    {"default", NULL, BWC_LEVEL_DEFAULT, our_encode, our_decode},
    {"max", NULL, BWC_LEVEL_MAX, our_encode, our_decode},
    [BENCH_BZIP2] = {"bzip2-9", "libbz2", 9, BZIP2},
    {"bzip3", "libbzip3", 0, BZIP3},
    {"xz-6", "liblzma", 6, XZ},
    {"zstd-3", "libzstd", 3, ZSTD},
    {"zstd-19", "libzstd", 19, ZSTD},
};

bool bench_codecs_open(size_t chunk_size, bool portable)
{
    (void)chunk_size;
    context = bwc_context_new();
    bool good = context != NULL;
    if (good && portable)
        bwc_force_portable(context);
#if HAVE_BZIP3
    bzip3 = bz3_new((int32_t)(chunk_size > BZIP3_BLOCK_MIN ? chunk_size : BZIP3_BLOCK_MIN));
    good = good && bzip3;
#endif
#if HAVE_ZSTD
    zstd_encoder = ZSTD_createCCtx();
    zstd_decoder = ZSTD_createDCtx();
    good = good && zstd_encoder && zstd_decoder;
#endif
    return good;
}

void bench_codecs_close(void)
{
    bwc_context_free(context);
#if HAVE_BZIP3
    if (bzip3)
        bz3_free(bzip3);
#endif
#if HAVE_ZSTD
    ZSTD_freeCCtx(zstd_encoder);
    ZSTD_freeDCtx(zstd_decoder);
#endif
}
