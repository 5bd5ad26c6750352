/* bwtfs transform: single stages between standard input and output. */
#include "tools/cli/exit.h"
#include "tools/cli/memory.h"
#include "tools/cli/report.h"
#include "tools/cli/settings.h"
#include "tools/commands.h"
#include "tools/stream/chain.h"
#include "tools/stream/input.h"

#include <stdlib.h>

#define READ_SIZE ((size_t)64 << 10)

static bool pump(struct input *input, struct chain *chain)
{
    uint8_t *bytes = xmalloc(READ_SIZE);
    bool sound = true;

    while (sound && !input->ended) {
        size_t size;
        int result = input_read(input, bytes, READ_SIZE, &size);

        if (result < 0)
            report_failure(input->name, result);
        sound = result == 0 && chain_feed(chain, bytes, size);
    }
    free(bytes);
    return sound && chain_finish(chain);
}

static int run(const struct args *args)
{
    const char *list = args->operands[0];
    bwc_recipe recipe;
    struct input input;
    int result = parse_recipe(list, &recipe);

    if (result < 0) {
        report_failure(NULL, result);
        return STATUS_USAGE;
    }
    if (recipe.count == 0)
        return report_usage("'%s' is not a list of stages; 'bwtfs compress' takes it", list);
    if (!input_open(&input, args->operands[1], "transforming"))
        return STATUS_FAILED;
    struct chain *chain = chain_new(&recipe, args_flag(args, "decode"), input.name);
    bool sound = pump(&input, chain);

    chain_free(chain);
    input_close(&input);
    return sound ? STATUS_OK : STATUS_FAILED;
}

static const struct command_option options[] = {
    {"decode", 'd', NULL, "undo the stages, the last one first"},
    {0},
};

const struct command cmd_transform = {
    .name = "transform",
    .usage = "LIST [FILE]",
    .summary = "Run single stages of the codec on a file or standard input",
    .details = "LIST is up to 8 stages with commas between them. It gives the same bytes as\n"
               "its stages joined by pipes. Nothing is checksummed; 'bwtfs compress' does that.\n"
               "\n"
               "These write one byte for each byte:\n"
               "  mtf          each byte's place in a list, to whose front it then moves\n"
               "  mtf-ahead:K  the same, but it moves only K places\n"
               "  mtf-wait:C   the same, but it moves only every Cth time that it is met\n"
               "  delta:W      differences between little-endian values of W bytes (1 to 8)\n"
               "  xor:W        the same with XOR\n"
               "  planes:W     records of W bytes, split into their columns\n"
               "  x86          the targets of x86 calls, made absolute\n"
               "\n"
               "These write a header of 10 bytes ahead of each block of 1 MiB:\n"
               "  bwt          the original's row, and the last column of the sorted rotations\n"
               "  rle          run lengths\n"
               "  huffman      an order-0 Huffman code\n"
               "  ari          an adaptive order-0 arithmetic code\n"
               "  for:W        values of W bytes as offsets from a minimum, in few bits\n"
               "  pfor:W       the same, with outliers patched in\n"
               "  lz           long repeats as references\n"
               "  lzp:L        the same for repeats of L bytes or more, with less care and time\n"
               "  pairs        frequent strings as the byte values that the input does not need\n"
               "  sort         the transform as the levels use it\n"
               "  tables, runs, mix  the coders of the levels fast, default and max",
    .example = "printf abracadabra | bwtfs transform bwt | tail -c 11\n"
               "bwtfs transform bwt,mtf < book.txt | bwtfs transform -d bwt,mtf",
    .options = options,
    .min_operands = 1,
    .max_operands = 2,
    .run = run,
};
