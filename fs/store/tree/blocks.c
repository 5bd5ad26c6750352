/* Adding up the shares of a file's extents, in bounded time. */
#include "fs/store/tree/blocks.h"

#include "fs/store/base/util.h"
#include "fs/store/tree/extent.h"

#define FEW 32
#define EXACT 512
#define PARTS 32
#define EACH_PART 4
#define REMEMBER_MS 1000

/* Adds up to `most` extents from `*at`, and leaves `*at` at `to` if that was all of them. */
static uint64_t add_up(struct view *view, uint64_t ino, uint64_t *at, uint64_t to, unsigned most)
{
    struct extent extent;
    uint64_t bytes = 0;
    for (; most > 0 && extent_find(view, ino, *at, to, &extent); most--) {
        bytes += extent_share(view, &extent);
        *at = extent_end(&extent);
    }
    *at = most > 0 ? to : *at;
    return bytes;
}

static uint64_t estimate(struct view *view, uint64_t ino, uint64_t from, uint64_t to)
{
    uint64_t step = (to - from) / PARTS + 1;
    double bytes = 0;
    for (; from < to; from += min64(step, to - from)) {
        uint64_t end = from + min64(step, to - from);
        uint64_t at = from;
        uint64_t sampled = add_up(view, ino, &at, end, EACH_PART);
        bytes += (double)sampled * (double)(end - from) / (double)(at - from);
    }
    return bytes < (double)STORE_FILE_MAX ? (uint64_t)bytes : STORE_FILE_MAX;
}

/* Where the file's last data ends, to within a part in PARTS, so that no sample spans a long hole.
 */
static uint64_t end_of_data(struct view *view, uint64_t ino, uint64_t from, uint64_t to)
{
    struct extent extent;
    for (uint64_t low = from; to - low > (to - from) / PARTS + 1;) {
        uint64_t middle = low + (to - low) / 2;
        if (extent_find(view, ino, middle, to, &extent))
            low = middle;
        else
            to = middle;
    }
    return to;
}

uint64_t blocks_of(struct blocks *blocks, struct view *view, uint64_t user_ino,
                   const struct inode *inode)
{
    size_t slot = user_ino % BLOCKS_REMEMBERED;
    uint64_t at = 0;
    if (!S_ISREG(inode->mode))
        return 0;
    uint64_t bytes = add_up(view, inode->ino, &at, inode->size, FEW);
    if (at == inode->size)
        return bytes;

    pthread_mutex_lock(&blocks->mutex);
    uint64_t known = blocks->known[slot].ino == user_ino && blocks->known[slot].until > now_ms() &&
                             blocks->known[slot].manifest == view->manifest->id
                         ? blocks->known[slot].bytes
                         : 0;
    pthread_mutex_unlock(&blocks->mutex);
    if (known)
        return known;

    bytes += add_up(view, inode->ino, &at, inode->size, EXACT - FEW);
    if (at < inode->size)
        bytes += estimate(view, inode->ino, at, end_of_data(view, inode->ino, at, inode->size));
    pthread_mutex_lock(&blocks->mutex);
    blocks->known[slot].ino = view->error ? 0 : user_ino;
    blocks->known[slot].manifest = view->manifest->id;
    blocks->known[slot].until = now_ms() + REMEMBER_MS;
    blocks->known[slot].bytes = bytes;
    pthread_mutex_unlock(&blocks->mutex);
    return bytes;
}

void blocks_forget(struct blocks *blocks, uint64_t user_ino)
{
    pthread_mutex_lock(&blocks->mutex);
    blocks->known[user_ino % BLOCKS_REMEMBERED].ino = 0;
    pthread_mutex_unlock(&blocks->mutex);
}
