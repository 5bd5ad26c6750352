/* A whole store: its segments, recipes, ratios and dead space. */
#include "tools/inspect/inspect.h"

#include "tools/cli/exit.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/json.h"
#include "tools/cli/memory.h"
#include "tools/cli/output.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define BATCH 256
#define BAR "##############################"
#define TALLY_COLUMNS "%9s %11s %11s %7s"
#define SEGMENT_COLUMNS "%15s %11s %11s %11s %11s  %s%s\n"

/* The least ratio in each class of the histogram. */
static const double class_floors[] = {0, 1.1, 1.5, 2, 3, 4, 5, 6, 8, 12, 20, 50};
#define CLASS_COUNT (sizeof class_floors / sizeof class_floors[0])

struct tally {
    uint64_t chunks, content, stored;
};

struct recipe_tally {
    const char *level;
    char recipe[BWC_RECIPE_TEXT_MAX];
    struct tally tally;
};

struct survey {
    struct store_info info;
    struct LIST_OF(struct store_segment) segments;
    struct LIST_OF(struct recipe_tally) recipes;
    struct tally all, damaged, classes[CLASS_COUNT];
    uint64_t unused_content;
};

static void count(struct tally *tally, const struct store_chunk *chunk)
{
    tally->chunks++;
    tally->content += chunk->content_size;
    tally->stored += chunk->stored_size;
}

static struct tally *tally_of_recipe(struct survey *survey, const struct chunk_facts *facts)
{
    for (size_t i = 0; i < survey->recipes.count; i++) {
        struct recipe_tally *known = &survey->recipes.items[i];

        if (strcmp(known->level, facts->level) == 0 && strcmp(known->recipe, facts->recipe) == 0)
            return &known->tally;
    }
    XPUSH(&survey->recipes, (struct recipe_tally){.level = facts->level});

    struct recipe_tally *added = &survey->recipes.items[survey->recipes.count - 1];

    memcpy(added->recipe, facts->recipe, sizeof added->recipe);
    return &added->tally;
}

static void add_chunk(struct store *store, struct survey *survey, const struct store_chunk *chunk)
{
    struct chunk_facts facts;
    size_t class = CLASS_COUNT - 1;

    while (chunk->content_size < class_floors[class] * chunk->stored_size)
        class --;
    chunk_examine(store, chunk, &facts);
    count(&survey->all, chunk);
    count(&survey->classes[class], chunk);
    count(facts.damaged ? &survey->damaged : tally_of_recipe(survey, &facts), chunk);
    survey->unused_content += chunk->content_size - MIN(chunk->live_size, chunk->content_size);
    progress_update(survey->all.stored, survey->info.segment_bytes);
}

static int read_chunks(struct store *store, struct survey *survey)
{
    struct store_chunk batch[BATCH];

    for (uint64_t first = 0;; first = batch[BATCH - 1].id + 1) {
        ssize_t found = store_chunks(store, first, batch, BATCH);

        for (ssize_t i = 0; i < found && !interrupted(); i++)
            add_chunk(store, survey, &batch[i]);
        if (found < BATCH || interrupted())
            return (int)MIN(found, 0);
    }
}

static int read_segments(struct store *store, struct survey *survey)
{
    for (uint64_t first = 0;; first = survey->segments.items[survey->segments.count - 1].id + 1) {
        XRESERVE(&survey->segments, survey->segments.count + BATCH);

        ssize_t found =
            store_segments(store, first, survey->segments.items + survey->segments.count, BATCH);

        survey->segments.count += (size_t)MAX(found, 0);
        if (found < BATCH)
            return (int)MIN(found, 0);
    }
}

static int most_content_first(const void *left, const void *right)
{
    const struct recipe_tally *a = left;
    const struct recipe_tally *b = right;

    return (a->tally.content < b->tally.content) - (a->tally.content > b->tally.content);
}

static uint64_t dead_size(const struct store_segment *segment)
{
    return segment->size - MIN(segment->live_size, segment->size);
}

static json_t *with_tally(json_t *object, const struct tally *tally)
{
    JOUT_SET_COUNTS(object, {"chunks", tally->chunks}, {"content_bytes", tally->content},
                    {"stored_bytes", tally->stored});
    jout_set_ratio(object, "ratio", tally->content, tally->stored);
    return object;
}

static json_t *describe_segment(const struct store_segment *segment)
{
    json_t *object = jout_object();

    JOUT_SET_COUNTS(object, {"id", segment->id}, {"size", segment->size},
                    {"live_bytes", segment->live_size}, {"dead_bytes", dead_size(segment)},
                    {"parity_bytes", segment->parity_size});
    jout_set(object, "sealed", json_boolean(segment->sealed));
    jout_set(object, "placed", json_boolean(segment->placed));
    return object;
}

static void print_json(const struct survey *survey)
{
    json_t *document = with_tally(jout_object(), &survey->all);
    json_t *recipes = jout_array();
    json_t *histogram = jout_array();
    struct jout_list segments;

    JOUT_SET_COUNTS(document, {"damaged_chunks", survey->damaged.chunks},
                    {"dead_bytes", survey->info.dead_bytes},
                    {"unused_content_bytes", survey->unused_content},
                    {"backlog_bytes", survey->info.backlog_bytes});
    for (size_t i = 0; i < survey->recipes.count; i++) {
        json_t *row = jout_object();

        jout_set_text(row, "level", survey->recipes.items[i].level);
        jout_set_text(row, "recipe", survey->recipes.items[i].recipe);
        jout_append(recipes, with_tally(row, &survey->recipes.items[i].tally));
    }
    for (size_t i = 0; i < CLASS_COUNT; i++) {
        json_t *row = jout_object();

        jout_set(row, "from", json_real(class_floors[i]));
        jout_set(row, "below", i + 1 < CLASS_COUNT ? json_real(class_floors[i + 1]) : json_null());
        jout_append(histogram, with_tally(row, &survey->classes[i]));
    }
    jout_set(document, "recipes", recipes);
    jout_set(document, "histogram", histogram);
    jout_list_begin(&segments, document, "segments");
    for (size_t i = 0; i < survey->segments.count; i++)
        jout_list_add(&segments, describe_segment(&survey->segments.items[i]));
    jout_list_end();
}

static void print_segments(const struct survey *survey)
{
    output("\nSegments:\n" SEGMENT_COLUMNS, "SEGMENT", "SIZE", "LIVE", "DEAD", "PARITY", "STATE",
           "");
    for (size_t i = 0; i < survey->segments.count; i++) {
        const struct store_segment *segment = &survey->segments.items[i];

        output(SEGMENT_COLUMNS, format_bytes(segment->id, false).text,
               format_size(segment->size).text, format_size(segment->live_size).text,
               format_size(dead_size(segment)).text, format_size(segment->parity_size).text,
               segment->sealed ? "sealed" : "open",
               segment->placed ? ", in the segments directory" : "");
    }
}

static void print_recipe(const struct tally *tally, const char *level, const char *recipe)
{
    output(TALLY_COLUMNS "  %-8s %s\n", format_count(tally->chunks).text,
           format_size(tally->content).text, format_size(tally->stored).text,
           format_ratio(tally->content, tally->stored).text, level, recipe);
}

static void print_recipes(const struct survey *survey)
{
    output("\nRecipes:\n" TALLY_COLUMNS "  %-8s %s\n", "CHUNKS", "CONTENT", "STORED", "RATIO",
           "LEVEL", "RECIPE");
    for (size_t i = 0; i < survey->recipes.count; i++)
        print_recipe(&survey->recipes.items[i].tally, survey->recipes.items[i].level,
                     survey->recipes.items[i].recipe);
    if (survey->damaged.chunks)
        print_recipe(&survey->damaged, "-", "damaged");
}

static void print_histogram(const struct survey *survey)
{
    uint64_t most = 1;

    for (size_t i = 0; i < CLASS_COUNT; i++)
        most = MAX(most, survey->classes[i].chunks);
    output("\nChunks by ratio:\n%12s %9s %11s\n", "RATIO", "CHUNKS", "STORED");
    for (size_t i = 0; i < CLASS_COUNT; i++) {
        const struct tally *tally = &survey->classes[i];
        int bar = (int)howmany(tally->chunks * strlen(BAR), most);
        char range[32];

        if (i + 1 < CLASS_COUNT)
            (void)snprintf(range, sizeof range, "%g to %g", class_floors[i], class_floors[i + 1]);
        else
            (void)snprintf(range, sizeof range, "%g or more", class_floors[i]);
        output("%12s %9s %11s%s%.*s\n", range, format_count(tally->chunks).text,
               format_size(tally->stored).text, bar ? "  " : "", bar, BAR);
    }
}

static void print_text(const struct survey *survey)
{
    output("Chunks:      %s, holding %s in %s, ratio %s\n", format_count(survey->all.chunks).text,
           format_size(survey->all.content).text, format_size(survey->all.stored).text,
           format_ratio(survey->all.content, survey->all.stored).text);
    output("Dead space:  %s; %s of the chunks' content is no longer in use\n",
           format_size(survey->info.dead_bytes).text, format_size(survey->unused_content).text);
    output("Backlog:     %s not yet packed\n", format_size(survey->info.backlog_bytes).text);
    if (survey->segments.count)
        print_segments(survey);
    if (survey->all.chunks) {
        print_recipes(survey);
        print_histogram(survey);
    }
}

int inspect_store(struct store *store, bool json)
{
    struct survey survey = {0};
    int result = store_info(store, &survey.info);

    interrupt_catch();
    progress_begin("reading chunks");
    if (result == 0)
        result = read_segments(store, &survey);
    if (result == 0)
        result = read_chunks(store, &survey);
    progress_end();
    if (survey.recipes.count)
        qsort(survey.recipes.items, survey.recipes.count, sizeof *survey.recipes.items,
              most_content_first);
    if (result < 0)
        report_failure(NULL, result);
    else if (!interrupted())
        (json ? print_json : print_text)(&survey);
    LIST_FREE(&survey.segments);
    LIST_FREE(&survey.recipes);
    return result < 0 || survey.damaged.chunks ? STATUS_FAILED : STATUS_OK;
}
