/* bwtfs decompress: undoes `compress`, on all cores. */
#include "tools/cli/exit.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/commands.h"
#include "tools/stream/frames.h"

#include <unistd.h>

static bool read_chunk(void *reader, struct piece *piece)
{
    return frame_read(reader, piece);
}

static bwc_status decode(const void *reader, bwc_context *context, struct piece *piece)
{
    (void)reader;
    bwc_chunk_info info;
    bwc_status status = bwc_peek(piece->in.bytes, piece->in.size, &info);

    if (status != BWC_OK)
        return status;
    return bwc_decode(context, piece->in.bytes, piece->in.size,
                      buffer_reserve(&piece->out, info.content_size), info.content_size,
                      &piece->out.size);
}

static bool write_content(void *reader, const struct piece *piece)
{
    (void)reader;
    return output_bytes(piece->out.bytes, piece->out.size);
}

static int run(const struct args *args)
{
    struct input input;
    struct frame_reader reader = {.input = &input};
    struct pipeline pipeline = {&input, 1, &reader, read_chunk, decode, write_content};

    if (!pipeline_threads(args, &pipeline.threads))
        return STATUS_USAGE;
    if (!input_open(&input, args->operands[0], "decompressing"))
        return STATUS_FAILED;
    int status = isatty(input.fd)
                     ? report_usage("compressed data is not read from a terminal; name a file")
                     : pipeline_run(&pipeline);

    input_close(&input);
    return status;
}

static const struct command_option options[] = {PIPELINE_THREADS_OPTION, {0}};

const struct command cmd_decompress = {
    .name = "decompress",
    .usage = "[FILE]",
    .summary = "Decompress a file or standard input to standard output",
    .details = "Each chunk is verified before it is written. If the input is damaged or cut\n"
               "short, all that comes before the fault is written and the exit code is 1.\n"
               "Several compressed streams may follow each other.",
    .example = "bwtfs decompress project.tar.bwz | tar -x",
    .options = options,
    .max_operands = 1,
    .run = run,
};
