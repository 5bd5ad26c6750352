/*
 * Contexts: memory that is reused from chunk to chunk, and the run-time choice of instructions.
 */
#include "codec/context.h"

#include <sanitizer/asan_interface.h>
#include <stdlib.h>
#include <sys/mman.h>

#define CACHE_LINE ((size_t)64)
#define HUGE_PAGE ((size_t)2 << 20)

typedef struct area {
    uint8_t *bytes;
    size_t capacity;
} area;

struct bwc_context {
    area scratch;
    area relay[2];
    bool avx2;
};

static bool cpu_has_avx2(void)
{
#if HAVE_AVX2
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
           __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
#else
    return false;
#endif
}

bwc_context *bwc_context_new(void)
{
    bwc_context *context = calloc(1, sizeof *context);
    if (context)
        context->avx2 = cpu_has_avx2();
    return context;
}

void bwc_context_free(bwc_context *context)
{
    if (!context)
        return;
    free(context->scratch.bytes);
    free(context->relay[0].bytes);
    free(context->relay[1].bytes);
    free(context);
}

bool bwc_use_avx2(const bwc_context *context)
{
    return context->avx2;
}

void bwc_force_portable(bwc_context *context)
{
    context->avx2 = false;
}

/* Both transforms jump all over their tables, so large areas ask for huge pages. */
static void area_replace(area *a, size_t size)
{
    size_t alignment = size >= HUGE_PAGE ? HUGE_PAGE : CACHE_LINE;
    size_t capacity = (size / alignment + 1) * alignment;
    free(a->bytes);
    a->bytes = aligned_alloc(alignment, capacity);
    a->capacity = a->bytes ? capacity : 0;
    if (a->bytes && alignment == HUGE_PAGE)
        (void)madvise(a->bytes, capacity, MADV_HUGEPAGE);
}

static uint8_t *area_reserve(area *a, size_t size)
{
    if (size >= a->capacity)
        area_replace(a, size);
    if (!a->bytes)
        return NULL;
    /* Reuse would otherwise hide an overrun from the address sanitiser. */
    ASAN_UNPOISON_MEMORY_REGION(a->bytes, size);
    ASAN_POISON_MEMORY_REGION(a->bytes + size, a->capacity - size);
    return a->bytes;
}

void *bwc_scratch(bwc_context *context, size_t size)
{
    return area_reserve(&context->scratch, size);
}

uint8_t *bwc_relay(bwc_context *context, unsigned which, size_t size)
{
    return area_reserve(&context->relay[which], size);
}
