/*
 * Trains starting distributions for the `runs` stage, and prints them as
 * codec/coders/runs_priors.c. Other numbers than those make another format, which needs a stage id
 * of its own.
 *
 * Each is the share of every class in its context, with each chunk of input weighted by the square
 * root of its runs, so that no large file drowns the small ones, which need the head start most.
 */
#include "codec/coders/run_list.h"
#include "codec/coders/runs_model.h"
#include "codec/stage.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHUNK_SIZE ((size_t)1 << 20)
#define ROWS (sizeof(shared_odds) / sizeof(odds))
#define ROW_OF(field) (offsetof(shared_odds, field) / sizeof(odds))
/* A context that is seldom seen leans on the overall shares, as if seen this often more. */
#define SMOOTHING 0.01

static double counts[ROWS][CLASSES];
static run_model model;

static void tally(const odds *row, size_t cls, double weight)
{
    counts[(size_t)((const char *)row - (const char *)&model.shared) / sizeof *row][cls] += weight;
}

/* Stands in for a coder that writes nothing. */
static size_t count_runs(const struct run_loops *loops, const run_list *runs, void *memory,
                         uint8_t *out, size_t room)
{
    (void)loops, (void)memory;
    memset(out, 0, room);
    double weight = 1 / sqrt((double)runs->count);
    recent_history recent = {0};
    bwc_runs_model_start(&model, &bwc_usual_rank_classes);
    uint8_t class_of_rank[RANK_MAX + 1];
    bwc_classes_index(&bwc_usual_rank_classes, RANK_MAX, class_of_rank);
    for (size_t run = 0; run < runs->count; run++) {
        size_t byte = runs->bytes[runs->starts[run]];
        size_t rank_class = class_of_rank[runs->ranks[run]];
        size_t length_class = class_of_length(runs, run_length(runs, run));
        odds_set ranks = rank_odds(&model, recent, byte);
        odds_set lengths = length_odds(&model, recent, byte, rank_class);
        tally(ranks.main, rank_class, weight);
        tally(ranks.second, rank_class, weight);
        tally(&model.shared.any_rank, rank_class, weight);
        tally(lengths.main, length_class, weight);
        tally(lengths.second, length_class, weight);
        tally(&model.shared.any_length, length_class, weight);
        remember_run(&model, &recent, byte, rank_class, length_class);
    }
    return room;
}

static bool count_file(bwc_context *context, const char *path)
{
    static const run_coder counter = {.write = count_runs};
    static uint8_t content[2 * CHUNK_SIZE];
    static uint8_t column[2 * CHUNK_SIZE];
    FILE *file = fopen(path, "rb");
    bool good = file != NULL;
    for (size_t size = 0; good && (size = fread(content, 1, CHUNK_SIZE, file)) > 0;) {
        good = bwc_stage_sort.forward(context, 0, content, size, column, &size) == BWC_OK &&
               bwc_runs_encode(context, &counter, column, size, content, &size) == BWC_OK;
    }
    if (file) {
        good = good && !ferror(file);
        (void)fclose(file);
    }
    return good;
}

static double sum_from(const double row[CLASSES], size_t first)
{
    double sum = 0;
    for (size_t i = first; i < CLASSES; i++)
        sum += row[i];
    return sum;
}

static void print_row(size_t row, size_t overall)
{
    printf("ODDS(");
    for (size_t i = 1; i < CLASSES; i++) {
        double lean = sum_from(counts[overall], i) / sum_from(counts[overall], 0);
        double above =
            (sum_from(counts[row], i) + SMOOTHING * lean) / (sum_from(counts[row], 0) + SMOOTHING);
        printf("%s%ld", i > 1 ? "," : "", lround(above * ODDS_SHARED) + (long)(CLASSES - i));
    }
    printf("),\n");
}

static void print_table(const char *name, size_t first, size_t size, size_t overall)
{
    size_t end = first + size / sizeof(odds);
    printf(".%s = %s", name, end - first > 1 ? "{\n" : "");
    for (size_t row = first; row < end; row++)
        print_row(row, overall);
    printf("%s", end - first > 1 ? "},\n" : "");
}

#define PRINT_TABLE(field, overall)                                                                \
    print_table(#field, ROW_OF(field), sizeof model.shared.field, ROW_OF(overall))

int main(int argc, char **argv)
{
    if (argc < 2) {
        (void)fprintf(stderr, "usage: %s FILE... > runs_priors.c\n", argv[0]);
        return 2;
    }
    bwc_context *context = bwc_context_new();
    for (int i = 1; i < argc; i++) {
        if (!context || !count_file(context, argv[i])) {
            perror(argv[i]);
            bwc_context_free(context);
            return 1;
        }
    }
    bwc_context_free(context);
    if (sum_from(counts[ROW_OF(any_rank)], 0) == 0) {
        (void)fprintf(stderr, "%s: the files are empty\n", argv[0]);
        return 1;
    }

    printf("/*\n * The run coder's starting distributions, written by tests/codec/train.c. They "
           "are part of\n"
           " * the format: stored chunks decode only with exactly these numbers.\n */\n"
           "#include \"codec/coders/runs_model.h\"\n\n/* clang-format off */\n"
           "#define ODDS(...) {{__VA_ARGS__, 0}}\n\nconst shared_odds bwc_runs_priors = {\n");
    PRINT_TABLE(rank_by_mean, any_rank);
    PRINT_TABLE(rank_by_last, any_rank);
    PRINT_TABLE(length_by_mean, any_length);
    PRINT_TABLE(length_by_trend, any_length);
    PRINT_TABLE(any_rank, any_rank);
    PRINT_TABLE(any_length, any_length);
    printf("};\n");
    return fflush(stdout) == 0 ? 0 : 1;
}
