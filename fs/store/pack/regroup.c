/*
 * Programs read a tree directory by directory, whatever order it was written in. This pass walks it
 * so, a window of some chunks' worth at a time, and moves a window's pieces together if they lie in
 * far more chunks than they would fill. Patches, bases and shared pieces stay where they are.
 */
#include "fs/store/pack/batch.h"
#include "fs/store/pack/pass.h"
#include "fs/store/tree/entry.h"
#include "fs/store/tree/extent.h"

#include <errno.h>

#define WINDOW_CHUNKS 8
#define BATCH_MAX (64 * MIB) /* each batch may decode every chunk, so they had better be few */
#define DIRECTORY ((uint64_t)1 << 63)

struct child {
    uint64_t ino;
    bool is_dir;
    size_t name;
};

struct regrouping {
    struct id_list pending; /* files, and directories with DIRECTORY; the next is the last */
    struct map entered;     /* directories, in case a damaged tree has a loop */
    struct batch batch;
    size_t window_start;
    uint64_t window_bytes, window_span;
    struct map window_chunks;
};

static int last_first(const void *left, const void *right, void *names)
{
    const struct child *a = left;
    const struct child *b = right;
    if (a->is_dir != b->is_dir)
        return b->is_dir - a->is_dir;
    return strcmp((const char *)names + b->name, (const char *)names + a->name);
}

static void enter(struct view *view, struct regrouping *regrouping, uint64_t dir, struct pass *pass)
{
    struct LIST_OF(struct child) children = {0};
    struct encoder names = {0};
    struct cursor cursor;
    struct entry entry;
    if (map_find(&regrouping->entered, dir) ||
        !view_keep(view, map_add(&regrouping->entered, dir) ? 0 : -ENOMEM))
        return;
    cursor_open(&cursor, view, TABLE_NAMES, KEY(dir));
    while (cursor_next_of(&cursor, dir) && entry_from_row(view, &cursor.row, &entry)) {
        const struct child child = {entry.ino, S_ISDIR(entry.type), names.bytes.count};
        if ((S_ISREG(entry.type) || child.is_dir) && view_keep(view, LIST_PUSH(&children, child)))
            encode_bytes(&names, entry.name, strlen(entry.name) + 1);
        pass_spend(pass, PASS_ROW_COST);
    }
    cursor_close(&cursor);
    if (view_keep(view, names.failed ? -ENOMEM : 0) && children.count > 0)
        qsort_r(children.items, children.count, sizeof *children.items, last_first,
                names.bytes.items);
    for (size_t i = 0; i < children.count && !view->error; i++)
        view_keep(view,
                  LIST_PUSH(&regrouping->pending,
                            children.items[i].ino | (children.items[i].is_dir ? DIRECTORY : 0)));
    LIST_FREE(&children);
    LIST_FREE(&names.bytes);
}

static void end_window(const struct round *round, struct regrouping *regrouping, struct pass *pass)
{
    uint64_t bytes = regrouping->window_bytes;
    bool scattered =
        regrouping->window_span > bytes + bytes / 2 + round->packer->settings.chunk_size &&
        regrouping->window_chunks.count > 2;
    pass->seen += bytes;
    pass->found += scattered ? bytes : 0;
    if (!scattered || pass->only_survey)
        batch_cut(&regrouping->batch, regrouping->window_start);
    regrouping->window_start = regrouping->batch.items.count;
    regrouping->window_bytes = regrouping->window_span = 0;
    map_clear(&regrouping->window_chunks);
}

static void consider(struct round *round, struct regrouping *regrouping,
                     const struct extent *extent)
{
    struct view *view = &round->base;
    struct piece piece;
    struct chunk chunk;
    if (!piece_load(view, extent->source, &piece) || piece.base_count || piece.dependents ||
        piece.used != piece.length || extent->length != piece.length ||
        !chunk_load(view, piece.chunk, &chunk))
        return;
    if (!map_find(&regrouping->window_chunks, chunk.id))
        regrouping->window_span += chunk.content;
    regrouping->window_bytes += piece.size;
    if (view_keep(view, map_add(&regrouping->window_chunks, chunk.id) ? 0 : -ENOMEM))
        batch_add(round, &regrouping->batch, extent, chunk.id);
}

/* Goes on to the end of the next window. Returns false at the end of the tree. */
static bool walk_window(struct round *round, struct regrouping *regrouping, struct pass *pass)
{
    uint64_t window = WINDOW_CHUNKS * (uint64_t)round->packer->settings.chunk_size;
    struct id_list *pending = &regrouping->pending;
    struct extent extent;
    while (pending->count > 0 && regrouping->window_bytes < window && !round_error(round) &&
           pass->budget > 0) {
        uint64_t ino = pending->items[pending->count - 1];
        if (!(ino & DIRECTORY) && extent_settled(&round->base, ino, pass->offset, &extent)) {
            pass->offset = extent_end(&extent);
            pass_spend(pass, PASS_ROW_COST);
            consider(round, regrouping, &extent);
            continue;
        }
        pending->count--;
        pass->offset = 0;
        if (ino & DIRECTORY)
            enter(&round->base, regrouping, ino & ~DIRECTORY, pass);
    }
    end_window(round, regrouping, pass);
    return pending->count > 0;
}

static void move_batch(struct round *round, struct regrouping *regrouping, struct pass *pass)
{
    struct batch *batch = &regrouping->batch;
    struct chunk chunk;
    batch_read(round, batch);
    for (size_t i = 0; i < batch->items.count && !round_error(round); i++) {
        if (chunk_load(&round->base, batch->items.items[i].chunk, &chunk))
            batch_move_piece(round, &batch->items.items[i], chunk.settings);
        draft_breathe(&round->draft);
    }
    pass->done += batch->size;
    batch_cut(batch, regrouping->window_start = 0);
}

bool pass_regroup(struct round *round, struct pass *pass)
{
    struct regrouping *regrouping = pass->state;
    uint64_t batch = min64(BATCH_MAX, space_look(round->packer->space).free / 4);
    bool more = true;
    if (!regrouping) {
        pass->state = regrouping = calloc(1, sizeof *regrouping);
        if (!regrouping || LIST_PUSH(&regrouping->pending, STORE_ROOT | DIRECTORY) < 0)
            return view_keep(&round->base, -ENOMEM);
    }
    do
        more = walk_window(round, regrouping, pass);
    while (more && pass->budget > 0 && regrouping->batch.size < batch && !round_error(round));
    move_batch(round, regrouping, pass);
    return more;
}

void pass_regroup_end(struct pass *pass)
{
    struct regrouping *regrouping = pass->state;
    if (!regrouping)
        return;
    LIST_FREE(&regrouping->pending);
    batch_destroy(&regrouping->batch);
    map_clear(&regrouping->entered);
    map_clear(&regrouping->window_chunks);
    free(regrouping);
    pass->state = NULL;
}
