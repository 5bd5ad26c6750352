/* The totals of chunks, segments and the whole store. */
#include "fs/store/format1/check/job.h"

static void compare(struct check *check, const char *what, uint64_t given, uint64_t counted)
{
    if (given != counted)
        v1_found(check, CHECK_ACCOUNTS, "the index gives %s as %" PRIu64 ", not %" PRIu64, what,
                 given, counted);
}

static void count_nodes(const struct model *model, struct v1_state *totals)
{
    totals->inodes = totals->files = totals->directories = totals->content_bytes = 0;
    for (size_t i = 0; i < model->nodes.count; i++) {
        const struct v1_inode *inode = &model->nodes.items[i].inode;
        totals->inodes++;
        totals->files += S_ISREG(inode->mode);
        totals->directories += S_ISDIR(inode->mode);
        totals->content_bytes += S_ISREG(inode->mode) ? inode->size : 0;
    }
}

static void count_chunks(struct check *check, struct v1_state *totals)
{
    totals->chunks = totals->chunk_bytes = totals->dead_bytes = totals->waste_bytes = 0;
    for (size_t i = 0; i < check->segment_files.count; i++)
        check->segment_files.items[i].live = 0;
    for (size_t i = 0; i < check->chunks.count; i++) {
        const struct v1_chunk *row = &check->chunks.items[i].row;
        totals->chunks++;
        totals->chunk_bytes += row->stored;
        totals->dead_bytes += v1_chunk_share(row, row->content - row->live);
        totals->waste_bytes += (uint64_t)row->stored * v1_chunk_decay(row) / V1_PER_MILLE;
        v1_site_segment(check, row->segment)->live += row->stored;
    }
}

static void audit_chunks(struct check *check)
{
    for (size_t i = 0; i < check->chunks.count; i++) {
        const struct known_chunk *chunk = &check->chunks.items[i];
        const struct v1_chunk *row = &chunk->row;
        if (row->id >= check->state.next_chunk)
            v1_found(check, CHECK_ACCOUNTS, "chunk %" PRIu64 " has an id that is still to come",
                     row->id);
        if (row->stale)
            continue;
        if (row->live != chunk->live || chunk->live == 0)
            v1_found(check, CHECK_ACCOUNTS,
                     "chunk %" PRIu64 " has %" PRIu32 " bytes in use, and the index says %" PRIu32,
                     row->id, chunk->live, row->live);
        else if (chunk->shared && !row->shared)
            v1_found(check, CHECK_ACCOUNTS, "chunk %" PRIu64 " is shared, but not marked so",
                     row->id);
    }
}

static void audit_segments(struct check *check, struct v1_state *totals)
{
    char name[FILESET_NAME_MAX];
    uint64_t live = 0;

    for (size_t i = 0; i < check->segment_rows.count; i++) {
        const struct v1_segment *row = &check->segment_rows.items[i];
        const struct segment_file *file = v1_site_segment(check, row->id);
        fileset_name(&check->segments, row->id, name);
        totals->segments += row->size > 0;
        totals->segment_bytes += row->size;
        live += row->live_size;
        /* After a crash, the open segment may go on past the last commit. */
        if (!file)
            v1_found(check, CHECK_STORAGE, "%s is missing", name);
        else if (row->sealed ? file->length != row->size : file->length < row->size)
            v1_found(check, CHECK_STORAGE, "%s has %" PRIu64 " bytes, and should have %" PRIu64,
                     name, file->length, row->size);
        else if (row->live_size != file->live)
            v1_found(check, CHECK_ACCOUNTS, "%s has %" PRIu64 " bytes in use, not %" PRIu64, name,
                     file->live, row->live_size);
    }
    compare(check, "the segments' bytes in use", live, totals->chunk_bytes);
}

static void audit(struct check *check)
{
    const struct v1_state *given = &check->state;
    struct v1_state counted = {0};

    count_nodes(&check->model, &counted);
    count_chunks(check, &counted);
    audit_chunks(check);
    audit_segments(check, &counted);
    compare(check, "the number of inodes", given->inodes, counted.inodes);
    compare(check, "the number of files", given->files, counted.files);
    compare(check, "the number of directories", given->directories, counted.directories);
    compare(check, "the files' bytes", given->content_bytes, counted.content_bytes);
    compare(check, "the number of chunks", given->chunks, counted.chunks);
    compare(check, "the chunks' bytes", given->chunk_bytes, counted.chunk_bytes);
    compare(check, "the chunks' dead bytes", given->dead_bytes, counted.dead_bytes);
    compare(check, "the chunks' wasted bytes", given->waste_bytes, counted.waste_bytes);
    compare(check, "the number of segments", given->segments, counted.segments);
    compare(check, "the segments' bytes", given->segment_bytes, counted.segment_bytes);
}

/* Keeps the chunks that are in use, with the counts that were found for them. */
static void settle_chunks(struct check *check)
{
    size_t kept = 0;

    for (size_t i = 0; i < check->chunks.count; i++) {
        struct known_chunk chunk = check->chunks.items[i];
        check->state.next_chunk = max64(check->state.next_chunk, chunk.row.id + 1);
        chunk.row.live = chunk.live;
        chunk.row.shared = chunk.shared;
        chunk.row.stale = false;
        if (chunk.live > 0)
            check->chunks.items[kept++] = chunk;
    }
    check->chunks.count = kept;
}

void v1_accounts_check(struct check *check)
{
    struct check_summary *summary = check->summary;
    struct v1_state *state = &check->state;

    /* Any other damage upsets the totals, and a repair works them all out afresh anyway. */
    if (summary->problems == 0)
        audit(check);
    settle_chunks(check);
    count_nodes(&check->model, state);
    count_chunks(check, state);
    summary->inodes = state->inodes;
    summary->files = state->files;
    summary->directories = state->directories;
    summary->content_bytes = state->content_bytes;
    summary->chunks = state->chunks;
}
