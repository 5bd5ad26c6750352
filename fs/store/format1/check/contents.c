/* Holding each file's extents against the data, and turning what cannot be read into losses. */
#include "fs/store/format1/check/job.h"

#include "fs/store/format1/staged.h"

static int compare_spans(const void *a, const void *b)
{
    const struct span *first = a;
    const struct span *second = b;

    return first->ino != second->ino ? compare64(first->ino, second->ino)
                                     : compare64(first->from, second->from);
}

void v1_spans_join(struct span_list *spans)
{
    size_t kept = 0;

    if (spans->count > 0)
        qsort(spans->items, spans->count, sizeof *spans->items, compare_spans);
    for (size_t i = 0; i < spans->count; i++) {
        const struct span *span = &spans->items[i];
        struct span *last = kept ? &spans->items[kept - 1] : NULL;
        if (last && last->ino == span->ino && last->to >= span->from)
            last->to = max64(last->to, span->to);
        else
            spans->items[kept++] = *span;
    }
    spans->count = kept;
}

size_t v1_spans_seek(const struct span_list *spans, uint64_t ino, uint64_t offset)
{
    size_t low = 0;

    for (size_t high = spans->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        const struct span *span = &spans->items[middle];
        if (span->ino < ino || (span->ino == ino && span->to <= offset))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The part of [from, to) that the span at `place` covers. False if there is none. */
static bool overlap(const struct span_list *spans, size_t place, struct span within,
                    struct span *out)
{
    const struct span *span = place < spans->count ? &spans->items[place] : NULL;

    if (!span || span->ino != within.ino || span->from >= within.to || within.from >= within.to)
        return false;
    *out = (struct span){within.ino, max64(span->from, within.from), min64(span->to, within.to)};
    return true;
}

struct walk {
    struct check *check;
    struct node *node;
    struct LIST_OF(struct range) kept;
    struct map bad_stages;
    uint64_t stored;
};

static void lose(struct walk *walk, struct span span)
{
    if (span.from < span.to) {
        walk->node->damaged = true;
        CHECK_PUSH(walk->check, &walk->check->losses, span);
    }
}

static void check_hole(struct walk *walk, uint64_t from, uint64_t to)
{
    const struct span_list *doubts = &walk->check->doubts;
    struct span hole = {walk->node->inode.ino, from, to};
    struct span part;

    for (size_t i = v1_spans_seek(doubts, hole.ino, from); overlap(doubts, i, hole, &part); i++)
        lose(walk, part);
}

static void keep(struct walk *walk, const struct v1_extent *extent, uint64_t from, uint64_t to,
                 const struct known_chunk *chunk)
{
    if (from < to) {
        struct range range = {.extent = v1_extent_clip(*extent, from, to)};
        walk->stored += chunk ? v1_chunk_share(&chunk->row, range.extent.length) : to - from;
        CHECK_PUSH(walk->check, &walk->kept, range);
    }
}

static void report_stage(struct walk *walk, uint64_t id)
{
    struct check *check = walk->check;
    char name[FILESET_NAME_MAX];
    uint64_t size = 0;

    if (map_find(&walk->bad_stages, id))
        return;
    v1_check_keep(check, map_add(&walk->bad_stages, id) ? 0 : -ENOMEM);
    fileset_name(&check->staging, id, name);
    bool there = fileset_measure(&check->staging, id, &size, &size);
    v1_found(check, CHECK_STORAGE, "%s is %s", name, there ? "damaged" : "missing");
    if (there)
        CHECK_PUSH(check, &check->exhibits, (struct exhibit){&check->staging, id, 0, 0});
}

static void check_extent(struct walk *walk, const struct v1_extent *extent)
{
    const struct span_list *unreadable = &walk->check->unreadable;
    struct span whole = {extent->ino, extent->offset, v1_extent_end(extent)};
    struct span part;

    if (!v1_extent_is_staged(extent)) {
        const struct known_chunk *chunk = v1_verify_find(walk->check, (uint64_t)extent->source);
        if (chunk && chunk->health == CHUNK_SOUND &&
            extent->start + extent->length <= chunk->row.content)
            keep(walk, extent, whole.from, whole.to, chunk);
        else
            lose(walk, whole);
        return;
    }
    uint64_t at = whole.from;
    for (size_t i = v1_spans_seek(unreadable, whole.ino, at); overlap(unreadable, i, whole, &part);
         i++) {
        report_stage(walk, (uint64_t)-extent->source);
        keep(walk, extent, at, part.from, NULL);
        lose(walk, part);
        at = part.to;
    }
    keep(walk, extent, at, whole.to, NULL);
}

static void check_file(struct walk *walk, const struct range *ranges, size_t count)
{
    struct check *check = walk->check;
    struct node *node = walk->node;
    uint64_t at = 0;

    for (size_t i = 0; i < count; i++) {
        struct v1_extent extent = ranges[i].extent;
        /* Nothing says which of two extents is right, so neither may pass for the file's bytes. */
        if (extent.offset < at) {
            v1_found_in(check, CHECK_TREE, node, "two extents overlap at %" PRIu64, extent.offset);
            node->damaged = true;
            if (v1_extent_end(&extent) <= at)
                continue;
            extent = v1_extent_clip(extent, at, STORE_FILE_MAX);
        }
        check_hole(walk, at, extent.offset);
        check_extent(walk, &extent);
        at = v1_extent_end(&extent);
    }
    if (at > node->inode.size && !node->invented && !node->version.borrowed)
        v1_found_in(check, CHECK_TREE, node, "it has data beyond its end, and is made longer");
    node->damaged |= at > node->inode.size;
    node->inode.size = max64(node->inode.size, at);
    check_hole(walk, at, node->inode.size);
}

static void check_node(struct walk *walk, const struct range *ranges, size_t count)
{
    struct check *check = walk->check;
    struct node *node = walk->node;

    walk->stored = 0;
    /* The catalog's row of a file that has been deleted since. */
    if (node->version.borrowed && !node->name && count == 0 && node->inode.ino != STORE_ROOT)
        node->inode.links = 0;
    else if (S_ISREG(node->inode.mode))
        check_file(walk, ranges, count);
    else if (count > 0)
        v1_found_in(check, CHECK_TREE, node,
                    "it has extents but is no regular file; they are dropped");
    if (node->inode.stored != walk->stored && !node->damaged && check->from_index)
        v1_found_in(check, CHECK_ACCOUNTS, node,
                    "its size on disk is given as %" PRIu64 ", not %" PRIu64, node->inode.stored,
                    walk->stored);
    node->inode.stored = walk->stored;
}

static int compare_sources(const void *a, const void *b, void *ranges)
{
    const struct range *all = ranges;

    return compare64((uint64_t)all[*(const uint64_t *)a].extent.source,
                     (uint64_t)all[*(const uint64_t *)b].extent.source);
}

/* Each of the ranges in use is its start times 2^32 plus its end. */
static void count_ranges(struct id_list *ranges, struct known_chunk *chunk)
{
    uint64_t covered = 0;

    id_list_sort(ranges);
    for (size_t i = 0; i < ranges->count; i++) {
        uint64_t start = ranges->items[i] >> 32;
        uint64_t end = (uint32_t)ranges->items[i];
        chunk->shared |= start < covered;
        chunk->live += (uint32_t)excess(end, max64(start, covered));
        covered = max64(covered, end);
    }
}

static void count_use(struct check *check)
{
    struct range *ranges = check->model.ranges.items;
    struct id_list places = {0};
    struct id_list used = {0};

    for (size_t i = 0; i < check->model.ranges.count; i++)
        if (!v1_extent_is_staged(&ranges[i].extent))
            CHECK_PUSH(check, &places, i);
    if (places.count > 0)
        qsort_r(places.items, places.count, sizeof *places.items, compare_sources, ranges);
    for (size_t i = 0; i < places.count; i++) {
        const struct v1_extent *extent = &ranges[places.items[i]].extent;
        CHECK_PUSH(check, &used, extent->start << 32 | (extent->start + extent->length));
        if (i + 1 < places.count && ranges[places.items[i + 1]].extent.source == extent->source)
            continue;
        count_ranges(&used, v1_verify_find(check, (uint64_t)extent->source));
        used.count = 0;
    }
    LIST_FREE(&places);
    LIST_FREE(&used);
}

/* A chunk that is newer than the rows, and that they do not explain, becomes a nameless file. */
static void keep_strays(struct check *check)
{
    for (size_t i = 0; check->incomplete && i < check->chunks.count; i++) {
        struct known_chunk *chunk = &check->chunks.items[i];
        const struct v1_chunk *row = &chunk->row;
        if (chunk->health != CHUNK_SOUND || row->id < check->known_chunks ||
            chunk->live == row->content)
            continue;
        struct node node = v1_names_new_node(check, 0, S_IFREG);
        node.inode.size = row->content;
        node.inode.stored = v1_chunk_share(row, row->content);
        node.from_chunk = row->id;
        chunk->shared = chunk->live > 0;
        chunk->live = row->content;
        CHECK_PUSH(check, &check->model.nodes, node);
        CHECK_PUSH(check, &check->model.ranges,
                   (struct range){.extent = {.ino = node.inode.ino,
                                             .length = row->content,
                                             .source = (int64_t)row->id}});
    }
}

void v1_contents_check(struct check *check)
{
    struct model *model = &check->model;
    struct walk walk = {.check = check};
    size_t first = 0;

    v1_spans_join(&check->doubts);
    v1_spans_join(&check->unreadable);
    /* Every extent has an inode by now, so the two tables go in step. */
    for (size_t i = 0, next = 0; i < model->nodes.count; i++, first = next) {
        walk.node = &model->nodes.items[i];
        while (next < model->ranges.count &&
               model->ranges.items[next].extent.ino == walk.node->inode.ino)
            next++;
        check_node(&walk, next > first ? &model->ranges.items[first] : NULL, next - first);
    }
    free(model->ranges.items);
    model->ranges.items = walk.kept.items;
    model->ranges.count = walk.kept.count;
    model->ranges.capacity = walk.kept.capacity;
    map_clear(&walk.bad_stages);
    v1_spans_join(&check->losses);
    count_use(check);
    keep_strays(check);
}
