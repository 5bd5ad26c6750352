/* bwtfs analyze: estimates what a store of some files would take, from samples of them. */
#include "fs/store/store.h"
#include "tools/analyze/scan.h"
#include "tools/analyze/trial.h"
#include "tools/cli/exit.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/json.h"
#include "tools/cli/output.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/commands.h"
#include "tools/tree/census.h"

#include <stdio.h>
#include <sys/param.h>

#define SAMPLE_BYTES ((uint64_t)32 << 20)
#define SAMPLES_MIN 8
#define SCAN_BYTES ((uint64_t)512 << 20)

/* What a store takes beside its chunks: when empty, and in the index, its copy and the hints. */
#define EMPTY_STORE_BYTES (160 << 10)
#define BYTES_PER_ENTRY 22
#define BYTES_PER_PIECE 15
#define BYTES_PER_CHUNK 100
#define PARITY_FACTOR 1.011

#define COLUMNS "%-8s %12s %7s %14s %14s\n"

struct analysis {
    uint64_t chunk_size;
    struct census census;
    struct rehearsal_totals scanned;
    struct trial trial;
};

struct estimate {
    uint64_t store_bytes;
    uint64_t encode_speed, decode_speed; /* bytes a second; 0 if there was nothing to time */
};

static uint64_t quotient(double dividend, double divisor)
{
    return divisor > 0 ? (uint64_t)MIN(dividend / divisor, 0x1p62) : 0;
}

/* From what was scanned to all the data. */
static uint64_t scaled(const struct analysis *analysis, uint64_t amount)
{
    return quotient((double)amount * (double)analysis->census.data_bytes,
                    (double)analysis->scanned.data_bytes);
}

static uint64_t overhead(const struct analysis *analysis)
{
    const struct rehearsal_totals *scanned = &analysis->scanned;

    return EMPTY_STORE_BYTES + analysis->census.entries * BYTES_PER_ENTRY +
           scaled(analysis, scanned->pieces * BYTES_PER_PIECE +
                                scanned->stream_bytes / analysis->chunk_size * BYTES_PER_CHUNK);
}

static struct estimate estimate(const struct analysis *analysis, const struct trial_level *level)
{
    double sampled = (double)analysis->trial.sampled_bytes;
    double stream = (double)scaled(analysis, analysis->scanned.stream_bytes);

    return (struct estimate){
        .store_bytes = quotient(stream * (double)level->stored_bytes * PARITY_FACTOR, sampled) +
                       overhead(analysis),
        .encode_speed = quotient(sampled, level->encode_seconds),
        .decode_speed = quotient(sampled, level->decode_seconds),
    };
}

static void print_json(const struct analysis *analysis)
{
    const struct census *census = &analysis->census;
    json_t *document = jout_object();
    json_t *levels = jout_array();

    JOUT_SET_COUNTS(document, {"files", census->files}, {"directories", census->directories},
                    {"content_bytes", census->content_bytes}, {"data_bytes", census->data_bytes},
                    {"disk_bytes", census->disk_bytes}, {"chunk_size", analysis->chunk_size},
                    {"sampled_bytes", analysis->trial.sampled_bytes},
                    {"scanned_bytes", analysis->scanned.data_bytes},
                    {"saved_by_duplicates", scaled(analysis, analysis->scanned.duplicate_bytes)},
                    {"saved_by_patches", scaled(analysis, analysis->scanned.patch_saved_bytes)},
                    {"overhead_bytes", overhead(analysis)});
    for (size_t i = 0; i < TRIAL_LEVELS; i++) {
        const struct trial_level *level = &analysis->trial.levels[i];
        struct estimate figures = estimate(analysis, level);
        json_t *row = jout_object();

        jout_set_text(row, "level", bwc_level_name(level->level));
        JOUT_SET_COUNTS(row, {"store_bytes", figures.store_bytes},
                        {"write_bytes_per_second", figures.encode_speed},
                        {"read_bytes_per_second", figures.decode_speed});
        jout_set_ratio(row, "ratio", census->content_bytes, figures.store_bytes);
        jout_append(levels, row);
    }
    jout_set(document, "levels", levels);
    jout_print(document);
}

static struct figure format_speed(uint64_t speed)
{
    struct figure figure = {"-"};

    if (speed)
        (void)snprintf(figure.text, sizeof figure.text, "%.20s/s", format_size(speed).text);
    return figure;
}

static void print_text(const struct analysis *analysis)
{
    const struct census *census = &analysis->census;

    output("%s in %s, taking %s on disk now. Sampled %s.\n",
           format_size(census->content_bytes).text,
           format_items(census->files, "file", "files").text, format_size(census->disk_bytes).text,
           format_size(analysis->trial.sampled_bytes).text);
    output("Before compression, duplicates save %s and patches %s.\n",
           format_size(scaled(analysis, analysis->scanned.duplicate_bytes)).text,
           format_size(scaled(analysis, analysis->scanned.patch_saved_bytes)).text);
    if (analysis->scanned.data_bytes < census->data_bytes)
        output("That is judged from %s; a larger --scan may find more.\n",
               format_size(analysis->scanned.data_bytes).text);
    output("\n" COLUMNS, "LEVEL", "STORE", "RATIO", "WRITE", "READ");
    for (size_t i = 0; i < TRIAL_LEVELS; i++) {
        const struct trial_level *level = &analysis->trial.levels[i];
        struct estimate figures = estimate(analysis, level);

        output(COLUMNS, bwc_level_name(level->level), format_size(figures.store_bytes).text,
               format_ratio(census->content_bytes, figures.store_bytes).text,
               format_speed(figures.encode_speed).text, format_speed(figures.decode_speed).text);
    }
    output("\nSizes are for chunks of %s, with %s for the index.\n"
           "Speeds are the codec's, for each core.\n",
           format_size(analysis->chunk_size).text, format_size(overhead(analysis)).text);
}

static int run(const struct args *args)
{
    struct store_options defaults;

    store_default_options(&defaults);

    struct analysis analysis = {.chunk_size = defaults.chunk_size};
    uint64_t threads = defaults.threads;

    if (!args_size(args, "chunk-size", STORE_CHUNK_MIN, STORE_CHUNK_MAX, &analysis.chunk_size) ||
        !args_number(args, "threads", 1, STORE_THREADS_MAX, &threads))
        return STATUS_USAGE;

    uint64_t budget = MAX(SAMPLE_BYTES, SAMPLES_MIN * analysis.chunk_size);

    if (!args_size(args, "sample", STORE_CHUNK_MIN, (uint64_t)1 << 60, &budget))
        return STATUS_USAGE;

    uint64_t scan = MAX(SCAN_BYTES, budget);

    if (!args_size(args, "scan", STORE_CHUNK_MIN, (uint64_t)1 << 60, &scan))
        return STATUS_USAGE;
    walk_allow_depth();
    interrupt_catch();
    progress_begin("scanning");

    bool complete = census_take(&analysis.census, args->operands, false);
    struct rehearsal *rehearsal = rehearsal_new((uint32_t)analysis.chunk_size);

    progress_begin("comparing");
    complete &= scan_files(rehearsal, args->operands, &analysis.census, scan);
    analysis.scanned = *rehearsal_totals(rehearsal);
    progress_begin("sampling");

    struct sampler sampler = sampler_plan(rehearsal, analysis.chunk_size, budget);
    int result = trial_run(&analysis.trial, &sampler, analysis.chunk_size, (unsigned)threads);

    progress_end();
    rehearsal_free(rehearsal);
    if (result < 0)
        return report_failure(NULL, result);
    if (interrupted() || (!complete && analysis.trial.sampled_bytes == 0))
        return STATUS_FAILED;
    (args_flag(args, "json") ? print_json : print_text)(&analysis);
    return complete ? STATUS_OK : STATUS_FAILED;
}

const struct command cmd_analyze = {
    .name = "analyze",
    .usage = "PATH...",
    .summary = "Estimate what each level would save on some files",
    .details = "Looks for duplicates and versions among the files, and compresses samples of\n"
               "what is left. It needs no store, and writes nothing.",
    .example = "bwtfs analyze /var/log project",
    .options =
        (const struct command_option[]){
            {"chunk-size", 0, "SIZE", "estimate for chunks of 64K to 16M (default 1M)"},
            {"sample", 0, "SIZE", "how much to sample (default 32M, or 8 chunks if more)"},
            {"scan", 0, "SIZE", "how much to search for versions (default 512M)"},
            {"threads", 0, "N", "threads that compress (default: one for each core)"},
            JSON_OPTION,
            {0},
        },
    .min_operands = 1,
    .max_operands = OPERANDS_ANY,
    .run = run,
};
