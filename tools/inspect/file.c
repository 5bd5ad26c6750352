/* One file: its extents, the patches among them, and the chunks that they lie in. */
#include "tools/inspect/inspect.h"

#include "tools/cli/exit.h"
#include "tools/cli/json.h"
#include "tools/cli/memory.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/tree/extents.h"
#include "tools/tree/kind.h"
#include "tools/tree/path.h"

#include <inttypes.h>
#include <stdlib.h>

#define LABEL "%-10s"

struct patch {
    struct store_piece piece;
    struct store_piece bases[STORE_BASES_MAX];
};

struct layout {
    char *path;
    struct stat st;
    uint64_t stored;
    struct LIST_OF(struct store_extent) extents;
    struct LIST_OF(struct chunk_facts) chunks; /* in order of first use */
    struct LIST_OF(struct patch) patches;      /* in the same order */
    bool damaged;
};

static int add_chunk(struct store *store, struct layout *layout, uint64_t id)
{
    struct store_chunk chunk;
    int result = chunk_by_id(store, id, &chunk);

    if (result < 0)
        return result;
    XRESERVE(&layout->chunks, layout->chunks.count + 1);

    struct chunk_facts *facts = &layout->chunks.items[layout->chunks.count++];

    chunk_examine(store, &chunk, facts);
    layout->damaged |= facts->damaged;
    return 0;
}

static int add_patch(struct store *store, struct layout *layout, uint64_t id)
{
    struct patch patch = {0};
    int result = store_piece(store, id, &patch.piece);

    for (size_t i = 0; result == 0 && i < patch.piece.base_count; i++)
        result = store_piece(store, patch.piece.bases[i], &patch.bases[i]);
    if (result == 0)
        XPUSH(&layout->patches, patch);
    return result;
}

static int read_extents(struct store *store, struct layout *layout)
{
    struct map known = {0};
    struct map known_patches = {0};
    struct extents extents;
    int result = 0;

    extents_of_file(&extents, store, layout->st.st_ino);
    for (const struct store_extent *extent; result == 0 && (extent = extents_next(&extents));) {
        XPUSH(&layout->extents, *extent);
        if (extent->chunk && !xmap_mark(&known, extent->chunk))
            result = add_chunk(store, layout, extent->chunk);
        if (result == 0 && extent->patched && !xmap_mark(&known_patches, extent->piece))
            result = add_patch(store, layout, extent->piece);
    }
    map_clear(&known);
    map_clear(&known_patches);
    return result < 0 ? result : extents.result;
}

static int read_layout(struct store *store, struct layout *layout)
{
    int result = store_resolve(store, layout->path, &layout->st);

    if (result < 0 || !S_ISREG(layout->st.st_mode))
        return result;
    result = stored_share(store, &layout->st, &layout->stored);
    return result < 0 ? result : read_extents(store, layout);
}

static json_t *describe_extent(const struct store_extent *extent)
{
    json_t *object = jout_object();

    JOUT_SET_COUNTS(object, {"offset", extent->offset}, {"length", extent->length});
    if (extent->chunk) {
        JOUT_SET_COUNTS(object, {"chunk", extent->chunk}, {"chunk_offset", extent->chunk_offset},
                        {"piece", extent->piece});
    } else {
        jout_set(object, "chunk", json_null());
        jout_set(object, "chunk_offset", json_null());
        jout_set(object, "piece", json_null());
    }
    jout_set(object, "patched", json_boolean(extent->patched));
    return object;
}

static json_t *describe_patch(const struct patch *patch)
{
    const struct store_piece *piece = &patch->piece;
    json_t *object = jout_object();
    json_t *bases = jout_array();

    JOUT_SET_COUNTS(object, {"piece", piece->id}, {"chunk", piece->chunk},
                    {"length", piece->length}, {"patch_bytes", piece->size},
                    {"depth", piece->depth}, {"chunks_needed", piece->chunks});
    for (size_t i = 0; i < piece->base_count; i++) {
        const struct store_piece *base = &patch->bases[i];
        json_t *item = jout_object();

        JOUT_SET_COUNTS(item, {"piece", base->id}, {"chunk", base->chunk},
                        {"length", base->length});
        jout_set(item, "patched", json_boolean(base->base_count > 0));
        jout_append(bases, item);
    }
    jout_set(object, "bases", bases);
    return object;
}

static void print_json(const struct layout *layout)
{
    json_t *document = jout_object();
    json_t *chunks = jout_array();
    json_t *patches = jout_array();
    struct jout_list extents;

    jout_set_text(document, "path", layout->path);
    jout_set_text(document, "type", kind_of(layout->st.st_mode)->name);
    JOUT_SET_COUNTS(document, {"inode", layout->st.st_ino}, {"size", (uint64_t)layout->st.st_size},
                    {"stored_bytes", layout->stored});
    jout_set_ratio(document, "ratio", (uint64_t)layout->st.st_size, layout->stored);
    for (size_t i = 0; i < layout->chunks.count; i++)
        jout_append(chunks, chunk_describe(&layout->chunks.items[i]));
    jout_set(document, "chunks", chunks);
    for (size_t i = 0; i < layout->patches.count; i++)
        jout_append(patches, describe_patch(&layout->patches.items[i]));
    jout_set(document, "patches", patches);
    jout_list_begin(&extents, document, "extents");
    for (size_t i = 0; i < layout->extents.count; i++)
        jout_list_add(&extents, describe_extent(&layout->extents.items[i]));
    jout_list_end();
}

static void print_hole(uint64_t start, uint64_t end)
{
    if (start < end)
        output("%14" PRIu64 " %14" PRIu64 " %10s\n", start, end - start, "hole");
}

static void print_extents(const struct layout *layout)
{
    uint64_t end = 0;

    output("\n%14s %14s %10s %10s %10s\n", "OFFSET", "LENGTH", "CHUNK", "IN CHUNK", "PIECE");
    for (size_t i = 0; i < layout->extents.count; i++) {
        const struct store_extent *extent = &layout->extents.items[i];

        print_hole(end, extent->offset);
        output("%14" PRIu64 " %14u ", extent->offset, extent->length);
        if (extent->chunk)
            output("%10" PRIu64 " %10u %10" PRIu64 "%s\n", extent->chunk, extent->chunk_offset,
                   extent->piece, extent->patched ? "  patch" : "");
        else
            output("%s\n", "not yet packed");
        end = extent->offset + extent->length;
    }
    print_hole(end, (uint64_t)layout->st.st_size);
}

static void print_patches(const struct layout *layout)
{
    output("\n%10s %10s %10s %6s %7s  %s\n", "PIECE", "LENGTH", "PATCH", "DEPTH", "CHUNKS",
           "BASES");
    for (size_t i = 0; i < layout->patches.count; i++) {
        const struct patch *patch = &layout->patches.items[i];
        const struct store_piece *piece = &patch->piece;

        output("%10" PRIu64 " %10u %10u %6u %7u ", piece->id, piece->length, piece->size,
               piece->depth, piece->chunks);
        for (size_t n = 0; n < piece->base_count; n++)
            output("%s %" PRIu64 " in chunk %" PRIu64, n ? "," : "", patch->bases[n].id,
                   patch->bases[n].chunk);
        output("\n");
    }
}

static void print_text(const struct layout *layout)
{
    uint64_t size = (uint64_t)layout->st.st_size;

    output(LABEL, "Path:");
    output_name(layout->path);
    output("\n" LABEL "%ju, a %s\n", "Inode:", (uintmax_t)layout->st.st_ino,
           kind_of(layout->st.st_mode)->name);
    if (S_ISDIR(layout->st.st_mode))
        output("Only files have extents and chunks; 'bwtfs du' adds up what a directory takes.\n");
    if (!S_ISREG(layout->st.st_mode))
        return;
    output(LABEL "%s bytes\n", "Size:", format_count(size).text);
    output(LABEL "%s bytes, ratio %s\n", "Stored:", format_count(layout->stored).text,
           format_ratio(size, layout->stored).text);
    if (size)
        print_extents(layout);
    if (layout->patches.count)
        print_patches(layout);
    if (layout->chunks.count)
        output("\n%10s %15s %10s %10s %7s  %s\n", "CHUNK", "SEGMENT", "CONTENT", "STORED", "RATIO",
               "RECIPE");
    for (size_t i = 0; i < layout->chunks.count; i++) {
        const struct store_chunk *chunk = &layout->chunks.items[i].chunk;
        const char *why_raw = layout->chunks.items[i].why_raw.phrase;

        output("%10" PRIu64 " %15" PRIu64 " %10u %10u %7s  %s%s%s\n", chunk->id, chunk->segment,
               chunk->content_size, chunk->stored_size,
               format_ratio(chunk->content_size, chunk->stored_size).text,
               layout->chunks.items[i].recipe, why_raw ? ": " : "", why_raw ? why_raw : "");
    }
}

int inspect_path(struct store *store, const char *path, bool json)
{
    struct layout layout = {.path = path_normalise(path)};
    int result = read_layout(store, &layout);

    if (result < 0)
        report_failure(layout.path, result);
    else if (json)
        print_json(&layout);
    else
        print_text(&layout);
    free(layout.path);
    LIST_FREE(&layout.extents);
    LIST_FREE(&layout.chunks);
    LIST_FREE(&layout.patches);
    return result < 0 || layout.damaged ? STATUS_FAILED : STATUS_OK;
}
