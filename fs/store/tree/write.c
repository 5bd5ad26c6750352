/* Changing a file's contents: writing, punching holes, and sharing another file's pieces. */
#include "fs/store/base/util.h"
#include "fs/store/tree/extent.h"
#include "fs/store/tree/operations.h"

#include <errno.h>
#include <fcntl.h>

static int check_file(const struct inode *inode)
{
    return S_ISREG(inode->mode) ? 0 : S_ISDIR(inode->mode) ? -EISDIR : -EINVAL;
}

/* Loads a file whose bytes from `offset` on are about to change. */
static int load_to_write(struct edit *edit, uint64_t ino, uint64_t offset, struct inode *inode)
{
    int result = edit_load(edit, ino, STORE_FLAG_IMMUTABLE, inode);
    if (result == 0 && inode->flags & STORE_FLAG_APPEND && offset < inode->size)
        return -EPERM;
    return result < 0 ? result : check_file(inode);
}

static void clear(struct edit *edit, const struct inode *inode, uint64_t from, uint64_t to)
{
    edit_cover(edit, inode->ino, from, excess(min64(to, inode->size), from), 0, 0);
}

static void save_grown(struct edit *edit, struct inode *inode, uint64_t size)
{
    edit_resize(edit, inode, max64(inode->size, size));
    edit_touch(edit, inode);
    edit_save(edit, inode);
}

int tree_write(struct tree *tree, uint64_t ino, uint64_t offset, const uint8_t *data, uint32_t size)
{
    bool is_hole = size >= ZERO_RUN_MIN && all_zero(data, size);
    const struct log *log = tree->index->log;
    struct edit edit;
    struct inode inode;
    int result = edit_begin(tree, &edit);
    if (result < 0 || (result = load_to_write(&edit, ino, offset, &inode)) < 0)
        return edit_end(&edit, result);
    if (is_hole) {
        clear(&edit, &inode, offset, offset + size);
    } else {
        edit.change.data = data;
        edit.change.data_size = size;
        for (uint32_t at = 0; at < size; at += LOG_RECORD_DATA)
            edit_cover(&edit, ino, offset + at, min64(size - at, LOG_RECORD_DATA),
                       SOURCE_LOG | log->current.id,
                       log_next_address(log, size, at / LOG_RECORD_DATA));
    }
    save_grown(&edit, &inode, offset + size);
    return edit_end(&edit, 0);
}

int tree_allocate(struct tree *tree, uint64_t ino, int mode, uint64_t offset, uint64_t length)
{
    bool keep_size = mode & FALLOC_FL_KEEP_SIZE;
    int action = mode & ~FALLOC_FL_KEEP_SIZE;
    struct edit edit;
    struct inode inode;
    if (action != 0 && action != FALLOC_FL_ZERO_RANGE &&
        (action != FALLOC_FL_PUNCH_HOLE || !keep_size))
        return -EOPNOTSUPP;
    if (length == 0 || offset > STORE_FILE_MAX || length > STORE_FILE_MAX - offset)
        return length ? -EFBIG : -EINVAL;
    int result = edit_begin(tree, &edit);
    if (result < 0 || (result = load_to_write(&edit, ino, action ? 0 : UINT64_MAX, &inode)) < 0)
        return edit_end(&edit, result);
    if (action)
        clear(&edit, &inode, offset, offset + length);
    save_grown(&edit, &inode, keep_size ? 0 : offset + length);
    return edit_end(&edit, 0);
}

/*
 * Data in the log is not shared, since its file goes once it is packed; the packer finds the copy
 * to be a duplicate. Returns how far the source has been dealt with.
 */
static uint64_t share(struct edit *edit, struct view *view, uint64_t ino,
                      const struct inode *target, struct cloning *cloning)
{
    uint64_t shift = cloning->to_offset - cloning->from_offset;
    uint64_t end = cloning->from_offset + cloning->left;
    uint64_t at = cloning->from_offset;
    struct extent extent;
    for (unsigned i = 0; i < CLONE_EXTENTS && at < end && !cloning->to_copy; i++) {
        bool found = extent_find(view, ino, at, end, &extent);
        uint64_t data = found ? extent.offset : end;
        clear(edit, target, at + shift, data + shift);
        at = data;
        if (found && (extent_is_logged(&extent) || edit->tree->sharing_paused)) {
            cloning->to_copy = extent.length;
        } else if (found) {
            edit_cover(edit, target->ino, at + shift, extent.length, extent.source, extent.start);
            at = extent_end(&extent);
        }
    }
    view_keep(&edit->change.view, view->error);
    return at;
}

static int clone_some(struct edit *edit, struct cloning *cloning)
{
    struct scope scope;
    struct inode source;
    struct inode target;
    uint64_t at = cloning->from_offset;
    int result = scope_load(edit->tree, cloning->from, &scope, &source);
    if (result == 0)
        result = check_file(&source);
    if (result == 0)
        result = load_to_write(edit, cloning->to, cloning->to_offset, &target);
    if (result != 0)
        return result;
    cloning->left = min64(cloning->left, excess(source.size, at));
    if (cloning->from == cloning->to && at < cloning->to_offset + cloning->left &&
        cloning->to_offset < at + cloning->left)
        return -EINVAL;
    uint64_t done = share(edit, &scope.view, source.ino, &target, cloning) - at;
    cloning->from_offset += done;
    cloning->to_offset += done;
    cloning->left -= done;
    if (done > 0)
        save_grown(edit, &target, cloning->to_offset);
    return 0;
}

int tree_clone(struct tree *tree, struct cloning *cloning)
{
    struct cloning next = *cloning;
    struct edit edit;
    int result = edit_begin(tree, &edit);
    result = edit_end(&edit, result < 0 ? result : clone_some(&edit, &next));
    if (result == 0)
        *cloning = next;
    return result;
}
