/* One mapping, and a stack of its free slots. */
#include "fs/store/base/slots.h"

#include "fs/store/base/util.h"

#include <sys/mman.h>
#include <unistd.h>

#define HUGE_PAGE ((size_t)2 << 20)
#define WARM_SLOTS 8 /* free ones that keep their memory */

void slots_init(struct slots *slots, size_t slot_size, size_t count)
{
    *slots = (struct slots){.slot_size = slot_size + -slot_size % (size_t)sysconf(_SC_PAGESIZE)};
    if (count > (SIZE_MAX - HUGE_PAGE) / slots->slot_size || LIST_RESERVE(&slots->free, count) < 0)
        return;

    size_t mapped = count * slots->slot_size + HUGE_PAGE;
    uint8_t *mapping = mmap(NULL, mapped, PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (mapping == MAP_FAILED)
        return;
    (void)madvise(mapping, mapped, MADV_HUGEPAGE);
    slots->mapping = mapping;
    slots->mapped = mapped;
    while (count-- > 0)
        slots->free.items[slots->free.count++] =
            -(uintptr_t)mapping % HUGE_PAGE + count * slots->slot_size;
}

void slots_destroy(struct slots *slots)
{
    if (slots->mapping)
        (void)munmap(slots->mapping, slots->mapped);
    LIST_FREE(&slots->free);
}

static bool is_slot(const struct slots *slots, const uint8_t *buffer)
{
    return (uintptr_t)buffer - (uintptr_t)slots->mapping < slots->mapped;
}

uint8_t *slots_take(struct slots *slots, size_t size)
{
    if (slots->free.count == 0 || size > slots->slot_size || size < slots->slot_size / 4 * 3)
        return malloc(size);
    slots->warm -= slots->warm > 0;
    return slots->mapping + slots->free.items[--slots->free.count];
}

void slots_give_back(struct slots *slots, uint8_t *buffer)
{
    struct id_list *stack = &slots->free;

    if (!is_slot(slots, buffer)) {
        free(buffer);
        return;
    }
    stack->items[stack->count++] = (uint64_t)(buffer - slots->mapping);
    if (slots->warm < WARM_SLOTS)
        slots->warm++;
    else
        (void)madvise(slots->mapping + stack->items[stack->count - 1 - WARM_SLOTS],
                      slots->slot_size, MADV_DONTNEED);
}

size_t slots_footprint(const struct slots *slots, const uint8_t *buffer, size_t size)
{
    return is_slot(slots, buffer) ? slots->slot_size : size;
}
