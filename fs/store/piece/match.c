/*
 * A greedy search for copies. Blocks of the bases go into a hash table, and each place in the piece
 * is looked up there. Short copies are left to the codec, which codes such text in fewer bytes than
 * an instruction takes, unless they go on where the last one stopped, which is cheap to say.
 */
#include "fs/store/piece/match.h"

#include "codec/bytes.h"
#include "fs/store/base/util.h"

#define BLOCK 16
#define STRIDE 8
#define TRIES 8 /* blocks with one hash that are compared */

/* The shortest copy from anywhere, from within NEAR of an earlier one's end, and in step with it.
 */
#define FAR_MIN 36
#define NEAR_MIN 16
#define IN_STEP_MIN 10
#define NEAR 512

#define ANCHOR_MIN 128  /* a shorter copy may be chance, and says little about the next */
#define LONG_ENOUGH 256 /* ends the search for a better one */
#define REACH_BACK 1024 /* how far a copy may grow back over earlier ones */

struct search {
    const uint8_t *bytes;
    uint32_t size;
    const struct patch_base *bases;
    unsigned base_count;
    uint32_t *heads, *earlier; /* block numbers plus one, by hash and by block */
    unsigned shift;
    struct patch_copy last, anchor; /* the last copy, and the last long one */
};

struct match {
    struct patch_copy copy;
    int64_t gain; /* above 0 if it is worth an instruction */
};

static uint32_t hash_block(const uint8_t *bytes, unsigned shift)
{
    uint64_t mixed = get_le64(bytes) * 0x9e3779b97f4a7c15U;
    return (uint32_t)(((mixed >> 32 | mixed << 32) + get_le64(bytes + 8)) * 0xbf58476d1ce4e5b9U >>
                      shift);
}

static int index_bases(struct matcher *matcher, struct search *search)
{
    uint32_t total = 0;
    unsigned bits = 4;

    for (unsigned i = 0; i < search->base_count; i++)
        total += search->bases[i].size;
    while (((size_t)STRIDE << bits) < 2 * (size_t)total)
        bits++;
    size_t head_count = (size_t)1 << bits;
    if (LIST_RESERVE(&matcher->table, head_count + total / STRIDE + 1) < 0)
        return -ENOMEM;
    search->heads = memset(matcher->table.items, 0, head_count * sizeof *search->heads);
    search->earlier = search->heads + head_count;
    search->shift = 64 - bits;

    /* Backwards, so that the best base is tried first, and a run from its start. */
    for (unsigned i = search->base_count; i-- > 0;) {
        const struct patch_base *base = &search->bases[i];
        uint32_t start = total - base->size;
        for (uint32_t block = total >= BLOCK ? (total - BLOCK) / STRIDE + 1 : 0;
             block > 0 && (block - 1) * STRIDE >= start; block--) {
            const uint8_t *bytes = base->bytes + ((block - 1) * STRIDE - start);
            uint32_t *head = &search->heads[hash_block(bytes, search->shift)];
            search->earlier[block - 1] = *head;
            *head = block;
        }
        total = start;
    }
    return 0;
}

static uint32_t common_length(const uint8_t *a, const uint8_t *b, uint32_t most)
{
    uint32_t length = 0;

    for (; length + 8 <= most; length += 8) {
        uint64_t difference = get_le64(a + length) ^ get_le64(b + length);
        if (difference)
            return length + (uint32_t)__builtin_ctzll(difference) / 8;
    }
    while (length < most && a[length] == b[length])
        length++;
    return length;
}

static uint32_t shortest_worthwhile(const struct search *search, const struct patch_copy *copy)
{
    const struct patch_copy *before[] = {&search->last, &search->anchor};
    uint32_t shortest = FAR_MIN;

    for (size_t i = 0; i < COUNT_OF(before); i++) {
        if (copy->from - copy->to == before[i]->from - before[i]->to)
            return IN_STEP_MIN;
        if (copy->from - (before[i]->from + before[i]->length) + NEAR < 2 * NEAR)
            shortest = NEAR_MIN;
    }
    return shortest;
}

/* Grows a match between `to` and `from` both ways, and keeps it if it is the best so far. */
static void consider(const struct search *search, uint32_t to, uint32_t from, struct match *best)
{
    const struct patch_base *base = search->bases, *end = base + search->base_count;
    uint32_t offset = from;

    for (; base < end && offset >= base->size; base++)
        offset -= base->size;
    if (base == end)
        return;
    const uint8_t *here = search->bytes + to, *there = base->bytes + offset;
    uint32_t ahead =
        common_length(here, there, (uint32_t)min64(search->size - to, base->size - offset));
    if (ahead < IN_STEP_MIN)
        return;
    uint32_t pending = to - (search->last.to + search->last.length);
    uint32_t reach = (uint32_t)min64(min64(to, offset), pending + REACH_BACK), back = 0;
    while (back < reach && *(here - back - 1) == *(there - back - 1))
        back++;

    struct patch_copy copy = {to - back, from - back, ahead + back};
    int64_t gain = (int64_t)(ahead + min64(back, pending)) + 1 - shortest_worthwhile(search, &copy);
    if (back >= pending + search->last.length && search->last.length > 0)
        gain += NEAR_MIN; /* it saves the last instruction */
    if (gain > best->gain)
        *best = (struct match){copy, gain};
}

static struct match best_at(const struct search *search, uint32_t to)
{
    const struct patch_copy *last = &search->last, *anchor = &search->anchor;
    struct match best = {.gain = 0};

    consider(search, to, to + (last->from - last->to), &best);
    if (anchor->from - anchor->to != last->from - last->to)
        consider(search, to, to + (anchor->from - anchor->to), &best);
    if (search->size - to < BLOCK || best.gain >= LONG_ENOUGH)
        return best;
    consider(search, to, anchor->from + anchor->length, &best);
    uint32_t block = search->heads[hash_block(search->bytes + to, search->shift)];
    for (unsigned tries = 0; block && tries < TRIES && best.gain < LONG_ENOUGH; tries++) {
        consider(search, to, (block - 1) * STRIDE, &best);
        block = search->earlier[block - 1];
    }
    return best;
}

/* Drops the copies that the new one all but covers, and starts it after those that remain. */
static int add_copy(struct copy_list *copies, struct patch_copy copy)
{
    while (copies->count > 0 && copies->items[copies->count - 1].to + STRIDE > copy.to)
        copies->count--;
    if (copies->count > 0) {
        const struct patch_copy *last = &copies->items[copies->count - 1];
        uint32_t shared = (uint32_t)excess(last->to + last->length, copy.to);
        copy = (struct patch_copy){copy.to + shared, copy.from + shared, copy.length - shared};
    }
    return LIST_PUSH(copies, copy);
}

int matcher_run(struct matcher *matcher, const uint8_t *bytes, uint32_t size,
                const struct patch_base *bases, unsigned base_count)
{
    struct search search = {.bytes = bytes, .size = size, .bases = bases, .base_count = base_count};
    struct copy_list *copies = &matcher->copies;

    copies->count = 0;
    if (index_bases(matcher, &search) < 0)
        return -ENOMEM;
    for (uint32_t to = 0; to + IN_STEP_MIN <= size;) {
        struct match best = best_at(&search, to);
        if (best.gain <= 0) {
            to++;
            continue;
        }
        /* Only one place in STRIDE is in the table, so a better match may show a little later. */
        for (uint32_t next = to + 1; best.gain < LONG_ENOUGH && next < to + STRIDE && next < size;
             next++) {
            struct match other = best_at(&search, next);
            if (other.gain > best.gain + (int64_t)excess(other.copy.to, best.copy.to))
                best = other;
        }
        if (add_copy(copies, best.copy) < 0)
            return -ENOMEM;
        search.last = copies->items[copies->count - 1];
        if (search.last.length >= ANCHOR_MIN)
            search.anchor = search.last;
        to = search.last.to + search.last.length;
    }
    return 0;
}

void matcher_free(struct matcher *matcher)
{
    LIST_FREE(&matcher->copies);
    LIST_FREE(&matcher->table);
}
