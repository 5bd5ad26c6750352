/*
 * Contexts: memory that is reused from chunk to chunk, and the run-time choice of instructions.
 */
#include "codec/context.h"

#include <stdlib.h>
#include <sys/mman.h>

#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)0)
#endif

#define HUGE_PAGE ((size_t)2 << 20)

/*
 * Mapped rather than allocated: pages cost nothing until used, and go back to the system when
 * freed.
 */
typedef struct area {
    void *mapping;
    size_t mapped;
    uint8_t *bytes;
    size_t capacity;
    size_t lent; /* how much of it the address sanitiser lets be used */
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

static void area_release(area *a)
{
    if (a->mapping) {
        ASAN_UNPOISON_MEMORY_REGION(a->mapping, a->mapped);
        (void)munmap(a->mapping, a->mapped);
    }
    *a = (area){0};
}

void bwc_context_free(bwc_context *context)
{
    if (!context)
        return;
    area_release(&context->scratch);
    area_release(&context->relay[0]);
    area_release(&context->relay[1]);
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

static void area_replace(area *a, size_t size)
{
    area_release(a);
    size_t capacity = size + size / 8 + 64; /* so that slightly larger chunks fit too */
    size_t mapped = capacity + (size >= HUGE_PAGE ? HUGE_PAGE : 0);
    void *mapping = mmap(NULL, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED)
        return;
    *a = (area){.mapping = mapping, .mapped = mapped, .bytes = mapping};
    a->lent = a->capacity = capacity;
    /* Both directions of the sort jump all over their tables, and gain much by huge pages. */
    if (size >= HUGE_PAGE) {
        a->bytes += -(uintptr_t)mapping % HUGE_PAGE;
        (void)madvise(a->bytes, (size + size / 64) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
    }
}

static uint8_t *area_reserve(area *a, size_t size)
{
    if (size >= a->capacity)
        area_replace(a, size);
    if (!a->bytes)
        return NULL;
    /* Reuse would otherwise hide an overrun from the address sanitiser. */
    ASAN_POISON_MEMORY_REGION(a->bytes, a->lent);
    ASAN_UNPOISON_MEMORY_REGION(a->bytes, size);
    a->lent = size;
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
