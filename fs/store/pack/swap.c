/* Swapping extents. Neither a file's times nor its contents change, only its st_blocks. */
#include "fs/store/pack/swap.h"

#include "fs/store/core.h"

#define SLICE_MOVES 32

struct swap {
    struct store *store;
    uint64_t chunk;
    uint32_t start;
    struct extent_list current;
    struct id_list changed; /* inodes that the kernel should hear of */
};

static void replace(const struct swap *swap, struct inode *inode, const struct extent *whole,
                    uint64_t from, uint64_t to)
{
    if (from == to)
        return;
    struct extent part = extent_clip(*whole, from, to);
    extent_punch(swap->store, inode, from, to);
    if (swap->chunk)
        extent_add(swap->store, inode, &part);
    inode_save(swap->store, inode);
}

/* Replaces each stretch in which the file's extents still agree with the moves. */
static void replace_unchanged(const struct swap *swap, struct inode *inode,
                              const struct extent *whole, const struct move *moves, size_t count)
{
    uint64_t from = 0;
    uint64_t to = 0;

    for (size_t i = 0, j = 0; i < count && j < swap->current.count;) {
        const struct extent *old = &moves[i].from;
        const struct extent *now = &swap->current.items[j];
        uint64_t low = max64(old->offset, now->offset);
        uint64_t high = min64(extent_end(old), extent_end(now));
        if (low < high && extent_same_mapping(old, now)) {
            if (low != to) {
                replace(swap, inode, whole, from, to);
                from = low;
            }
            to = high;
        }
        i += extent_end(old) == high;
        j += extent_end(now) == high;
    }
    replace(swap, inode, whole, from, to);
}

/* Locked. */
static int swap_run(struct swap *swap, const struct move *moves, size_t count)
{
    struct store *store = swap->store;
    const struct extent whole = {
        .ino = moves->from.ino,
        .offset = moves->from.offset,
        .length = (uint32_t)(extent_end(&moves[count - 1].from) - moves->from.offset),
        .digest = moves->digest,
        .source = (int64_t)swap->chunk,
        .start = swap->start + moves->at,
    };
    struct inode inode;

    int result = extent_collect(store, whole.ino, whole.offset, extent_end(&whole), &swap->current);
    if (result < 0 || swap->current.count == 0)
        return result;
    if (inode_load(store, whole.ino, &inode) < 0)
        index_report_damage(store->index, "extents of the missing inode", whole.ino);
    if (index_has_error(store->index) || LIST_RESERVE(&swap->changed, swap->changed.count + 1) < 0)
        return -ENOMEM;

    replace_unchanged(swap, &inode, &whole, moves, count);
    if (store->options.blocks_changed && orphans_is_looked_up(store, whole.ino))
        swap->changed.items[swap->changed.count++] = whole.ino;
    return 0;
}

int swap_extents(struct store *store, const struct move_list *moves, uint64_t chunk, uint32_t start,
                 bool shared)
{
    struct swap swap = {.store = store, .chunk = chunk, .start = start};
    size_t paced = 0;
    int result = core_lock_to_change(store);

    if (result == 0 && shared)
        chunks_mark_shared(store, chunk);
    for (size_t first = 0, next = 0; result == 0 && first < moves->count; first = next) {
        while (++next < moves->count && moves->items[next].follows)
            ;
        result = swap_run(&swap, moves->items + first, next - first);
        if (result == 0 && (next - paced >= SLICE_MOVES || commit_is_overdue(store))) {
            result = commit_pace(store);
            paced = next;
        }
    }
    result = core_unlock(store, result);

    for (size_t i = 0; i < swap.changed.count; i++)
        if (i == 0 || swap.changed.items[i] != swap.changed.items[i - 1])
            store->options.blocks_changed(store->options.context, swap.changed.items[i]);
    LIST_FREE(&swap.current);
    LIST_FREE(&swap.changed);
    return result;
}
