/* One chunk: its header, the size after each stage, and the files that share it. */
#include "tools/inspect/inspect.h"

#include "tools/cli/exit.h"
#include "tools/cli/json.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/tree/extents.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define LABEL "%-10s"
#define STAGE_COLUMNS "%-14s %12s %7s\n"

static struct raw_reason name_raw_reason(enum store_raw_reason by_store, bwc_raw_reason by_codec)
{
    static const struct raw_reason stores[] = {
        [STORE_RAW_BY_FLAG] = {"flag", "its file has the flag m of chattr"},
        [STORE_RAW_NO_ROOM] = {"no_room",
                               "it could not be packed when it was written, as on a full disk"},
        [STORE_RAW_MISMATCH] = {"mismatch", "compressed, it did not decode to the same bytes"},
    };
    static const char *const codecs[] = {
        [BWC_RAW_RECIPE] = "recipe",
        [BWC_RAW_SHORT] = "short",
        [BWC_RAW_RANDOM] = "random",
        [BWC_RAW_NO_GAIN] = "no_gain",
    };

    if (by_store != STORE_RAW_BY_CODEC && by_store < sizeof stores / sizeof stores[0])
        return stores[by_store];
    if (by_codec == BWC_RAW_NOT)
        return (struct raw_reason){0};
    return (struct raw_reason){codecs[by_codec], bwc_raw_reason_text(by_codec)};
}

void chunk_examine(struct store *store, const struct store_chunk *chunk, struct chunk_facts *facts)
{
    bwc_raw_reason by_codec = BWC_RAW_NOT;
    int result = store_chunk_header(store, chunk->id, &facts->header, &by_codec);

    facts->chunk = *chunk;
    facts->damaged = result < 0;
    if (facts->damaged) {
        report("chunk %" PRIu64 ": %s", chunk->id, fail_cause(result));
        fail_clear();
        facts->header = (bwc_chunk_info){0};
        facts->why_raw = (struct raw_reason){0};
        facts->level = "damaged";
        (void)snprintf(facts->recipe, sizeof facts->recipe, "%s", facts->level);
    } else {
        facts->why_raw = name_raw_reason((enum store_raw_reason)result, by_codec);
        facts->level = bwc_level_name(facts->header.recipe.level);
        bwc_recipe_format(&facts->header.recipe, facts->recipe);
    }
}

json_t *chunk_describe(const struct chunk_facts *facts)
{
    const struct store_chunk *chunk = &facts->chunk;
    json_t *object = jout_object();

    JOUT_SET_COUNTS(object, {"id", chunk->id}, {"segment", chunk->segment},
                    {"position", chunk->position}, {"content_bytes", chunk->content_size},
                    {"live_bytes", chunk->live_size}, {"stored_bytes", chunk->stored_size});
    jout_set_ratio(object, "ratio", chunk->content_size, chunk->stored_size);
    jout_set(object, "damaged", json_boolean(facts->damaged));
    jout_set_text(object, "level", facts->damaged ? NULL : facts->level);
    jout_set_text(object, "recipe", facts->damaged ? NULL : facts->recipe);
    jout_set_text(object, "raw_reason", facts->why_raw.word);
    return object;
}

static void name_stage(const bwc_chunk_info *header, size_t index, char name[BWC_RECIPE_TEXT_MAX])
{
    bwc_recipe_format(&(bwc_recipe){.count = 1, .steps = {header->recipe.steps[index]}}, name);
}

static void begin_json(const struct chunk_facts *facts, struct jout_list *users)
{
    const bwc_chunk_info *header = &facts->header;
    json_t *document = chunk_describe(facts);
    json_t *stages = jout_array();

    for (size_t i = 0; i < header->recipe.count; i++) {
        json_t *stage = jout_object();
        char name[BWC_RECIPE_TEXT_MAX];

        name_stage(header, i, name);
        jout_set_text(stage, "stage", name);
        jout_set_count(stage, "size", header->size_after[i]);
        jout_append(stages, stage);
    }
    jout_set_count(document, "header_bytes", header->header_size);
    jout_set(document, "stages", stages);
    jout_list_begin(users, document, "files");
}

static void print_stages(const bwc_chunk_info *header)
{
    output(LABEL "%zu bytes\n\n", "Header:", header->header_size);
    output(STAGE_COLUMNS, "STAGE", "BYTES AFTER", "RATIO");
    output(STAGE_COLUMNS, "(content)", format_count(header->content_size).text, "1.00");
    for (size_t i = 0; i < header->recipe.count; i++) {
        char name[BWC_RECIPE_TEXT_MAX];

        name_stage(header, i, name);
        output(STAGE_COLUMNS, name, format_count(header->size_after[i]).text,
               format_ratio(header->content_size, header->size_after[i]).text);
    }
}

static void begin_text(const struct chunk_facts *facts)
{
    const struct store_chunk *chunk = &facts->chunk;

    output(LABEL "%" PRIu64 ", in segment %" PRIu64 " at byte %" PRIu64 "\n", "Chunk:", chunk->id,
           chunk->segment, chunk->position);
    output(LABEL "%s bytes, %s in use\n", "Content:", format_count(chunk->content_size).text,
           format_count(chunk->live_size).text);
    output(LABEL "%s bytes, ratio %s\n", "Stored:", format_count(chunk->stored_size).text,
           format_ratio(chunk->content_size, chunk->stored_size).text);
    output(LABEL "%s\n" LABEL "%s\n", "Level:", facts->level, "Recipe:", facts->recipe);
    if (facts->why_raw.phrase)
        output(LABEL "%s\n", "Why raw:", facts->why_raw.phrase);
    if (!facts->damaged)
        print_stages(&facts->header);
    output("\n%10s %10s %14s  %s\n", "IN CHUNK", "LENGTH", "IN FILE", "PATH");
}

/* `path` is NULL for a file that has lost its last name. */
static void show_user(const struct store_extent *extent, const char *path, struct jout_list *json)
{
    if (json) {
        json_t *user = jout_object();

        jout_set_text(user, "path", path);
        JOUT_SET_COUNTS(user, {"inode", extent->ino}, {"offset", extent->offset},
                        {"length", extent->length}, {"chunk_offset", extent->chunk_offset});
        jout_set(user, "patched", json_boolean(extent->patched));
        jout_list_add(json, user);
        return;
    }
    output("%10u %10u %14" PRIu64 "  ", extent->chunk_offset, extent->length, extent->offset);
    if (path)
        output_name(path);
    else
        output("(inode %" PRIu64 ", which has no name)", extent->ino);
    output("%s\n", extent->patched ? " (as a patch)" : "");
}

static bool show_users(struct store *store, uint64_t id, struct jout_list *json)
{
    struct extents users;
    bool complete = true;

    extents_of_chunk(&users, store, id);
    for (const struct store_extent *extent; output_ok() && (extent = extents_next(&users));) {
        char *path = NULL;
        int result = store_path(store, extent->ino, &path);

        if (result < 0 && result != -ENOENT) {
            report_failure("cannot find a file's name", result);
            complete = false;
        }
        fail_clear();
        show_user(extent, path, json);
        free(path);
    }
    if (users.result < 0)
        report_failure("cannot list the chunk's files", users.result);
    return complete && users.result == 0;
}

int inspect_chunk(struct store *store, uint64_t id, bool json)
{
    struct store_chunk chunk;
    struct chunk_facts facts;
    struct jout_list users;
    int result = chunk_by_id(store, id, &chunk);

    if (result < 0)
        return report_failure(NULL, result);
    chunk_examine(store, &chunk, &facts);
    if (json)
        begin_json(&facts, &users);
    else
        begin_text(&facts);

    bool complete = show_users(store, id, json ? &users : NULL);

    if (json)
        jout_list_end();
    return complete && !facts.damaged ? STATUS_OK : STATUS_FAILED;
}
