/* bwtfs compress: the codec as a filter, on all cores. */
#include "tools/cli/exit.h"
#include "tools/cli/report.h"
#include "tools/cli/settings.h"
#include "tools/commands.h"
#include "tools/stream/frames.h"

#include <unistd.h>

#define CHUNK_SIZE_DEFAULT (1U << 20)

struct job {
    struct input input;
    bwc_recipe recipe;
    size_t chunk_size;
    struct frame_writer writer;
};

static bool read_content(void *shared, struct piece *piece)
{
    struct job *job = shared;

    if (job->input.ended)
        return false;
    piece->read_error = input_read(&job->input, buffer_reserve(&piece->in, job->chunk_size),
                                   job->chunk_size, &piece->in.size);
    return piece->in.size > 0 || piece->read_error;
}

static bwc_status encode(const void *shared, bwc_context *context, struct piece *piece)
{
    const struct job *job = shared;
    size_t bound = bwc_bound(piece->in.size);

    return bwc_encode(context, &job->recipe, piece->in.bytes, piece->in.size,
                      buffer_reserve(&piece->out, bound), bound, &piece->out.size);
}

static bool write_chunk(void *shared, const struct piece *piece)
{
    struct job *job = shared;

    return frame_write(&job->writer, &piece->out);
}

static bool read_recipe(const struct args *args, bwc_recipe *recipe)
{
    const char *level = args_value(args, "level");
    const char *list = args_value(args, "recipe");

    if (level && list) {
        report_usage("give either --level or --recipe, not both");
        return false;
    }
    int result = list ? parse_recipe(list, recipe) : parse_level(level ? level : "default", recipe);

    if (result < 0)
        report_failure(list ? "--recipe" : "--level", result);
    return result == 0;
}

static int run(const struct args *args)
{
    struct job job = {0};
    struct pipeline pipeline = {&job.input, 1, &job, read_content, encode, write_chunk};
    uint64_t chunk_size = CHUNK_SIZE_DEFAULT;

    if (!read_recipe(args, &job.recipe) || !pipeline_threads(args, &pipeline.threads) ||
        !args_size(args, "chunk-size", STORE_CHUNK_MIN, BWC_CHUNK_MAX, &chunk_size))
        return STATUS_USAGE;
    job.chunk_size = (size_t)chunk_size;
    if (isatty(STDOUT_FILENO))
        return report_usage("compressed data is not written to a terminal; redirect the output");
    if (!input_open(&job.input, args->operands[0], "compressing"))
        return STATUS_FAILED;
    int status = pipeline_run(&pipeline);

    if (status == STATUS_OK)
        frame_write_end(&job.writer);
    input_close(&job.input);
    return status;
}

static const struct command_option options[] = {
    {"level", 'l', "LEVEL", "fast, default or max"},
    {"recipe", 'r', "LIST", "stages in place of a level; see transform --help"},
    {"chunk-size", 0, "SIZE", "64K to 16M (default 1M); larger packs tighter"},
    PIPELINE_THREADS_OPTION,
    {0},
};

const struct command cmd_compress = {
    .name = "compress",
    .usage = "[FILE]",
    .summary = "Compress a file or standard input to standard output",
    .details = "The output is the same for any number of threads. FILE is left as it is.",
    .example = "tar -c project | bwtfs compress --level max > project.tar.bwz\n"
               "bwtfs compress --recipe rle,bwt,mtf,rle,ari book.txt > book.bwz",
    .options = options,
    .max_operands = 1,
    .run = run,
};
