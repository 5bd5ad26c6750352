/*
 * bwtfs explain: the transform, its inverse and move-to-front on a short text, step by step. All
 * that is shown comes from the codec's own stages. Each byte takes one column of the terminal.
 */
#include "codec/bytes.h"
#include "codec/classic/bwt.h"
#include "codec/mtf.h"
#include "tools/cli/exit.h"
#include "tools/cli/memory.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/commands.h"

#define TEXT_MAX 50 /* the widest table then fits 80 columns */
#define CELLS_PER_LINE ((size_t)17)

struct lesson {
    const uint8_t *text;
    size_t size;
    size_t original; /* its row */
    const uint8_t *last;
    uint32_t next[TEXT_MAX];
    uint8_t ranks[TEXT_MAX];
};

static bool is_plain(uint8_t byte)
{
    return byte >= ' ' && byte <= '~';
}

static char glyph(uint8_t byte)
{
    return (char)(is_plain(byte) ? byte : '.');
}

static uint8_t first_of(const struct lesson *lesson, size_t row)
{
    return lesson->last[lesson->next[row]];
}

/* A byte that stands alone, in a cell of four columns. */
static void show_byte(uint8_t byte)
{
    if (byte == ' ')
        output(" ' '");
    else if (is_plain(byte))
        output("%4c", byte);
    else
        output(" x%02X", byte);
}

static void show_text(const uint8_t *text, size_t size)
{
    for (size_t i = 0; i < size; i++)
        output("%c", glyph(text[i]));
}

static void show_rotations(const struct lesson *lesson)
{
    output("1. The rotations\n\n");
    for (size_t shift = 0; shift < lesson->size; shift++) {
        output("%5zu  ", shift);
        show_text(lesson->text + shift, lesson->size - shift);
        show_text(lesson->text, shift);
        output("\n");
    }
    for (size_t i = 0; i < lesson->size; i++) {
        if (!is_plain(lesson->text[i])) {
            output("\n  Bytes outside printable ASCII are dots in a row, and hexadecimal alone.\n");
            break;
        }
    }
}

static void show_matrix(const struct lesson *lesson)
{
    output("\n2. The sorted matrix, with its first column F and its last column L\n\n");
    output("  row   F  %*s   L\n", (int)lesson->size, "");
    for (size_t row = 0; row < lesson->size; row++) {
        output("%5zu", row);
        show_byte(first_of(lesson, row));
        output("  ");
        for (size_t i = 0, at = row; i < lesson->size; i++, at = lesson->next[at])
            output("%c", glyph(first_of(lesson, at)));
        show_byte(lesson->last[row]);
        output("%s\n", row == lesson->original ? " <- original" : "");
    }
    output("\n  Last column:  ");
    show_text(lesson->last, lesson->size);
    output("\n  Original row: %zu\n", lesson->original);
}

/* One line of a table that runs across the page. */
struct series {
    const char *label;
    bool bytes;
    uint32_t cells[TEXT_MAX];
};

static void show_table(const struct series *lines, size_t line_count, size_t size)
{
    for (size_t start = 0; start < size; start += CELLS_PER_LINE) {
        for (const struct series *line = lines; line < lines + line_count; line++) {
            output("\n  %-5s", line->label);
            for (size_t i = start; i < size && i < start + CELLS_PER_LINE; i++) {
                if (line->bytes)
                    show_byte((uint8_t)line->cells[i]);
                else
                    output("%4u", line->cells[i]);
            }
        }
        output("\n");
    }
}

static void show_inverse(const struct lesson *lesson)
{
    struct series vector[] = {{"row", false, {0}}, {"F", true, {0}}, {"next", false, {0}}};
    struct series walk[] = {{"row", false, {0}}, {"F", true, {0}}};
    uint32_t at = (uint32_t)lesson->original;

    for (uint32_t i = 0; i < lesson->size; i++, at = lesson->next[at]) {
        vector[0].cells[i] = i;
        vector[1].cells[i] = first_of(lesson, i);
        vector[2].cells[i] = lesson->next[i];
        walk[0].cells[i] = at;
        walk[1].cells[i] = first_of(lesson, at);
    }
    output("\n3. The inverse's vector\n\n"
           "  Sorting L gives F. The nth copy of a byte in F is its nth copy in L, and the\n"
           "  row where that stands is the next rotation.\n");
    show_table(vector, 3, lesson->size);
    output("\n4. The inverse's walk\n\n"
           "  Start at the original's row, read F, and go to the next row.\n");
    show_table(walk, 2, lesson->size);
}

static void show_ranks(const struct lesson *lesson)
{
    struct series table[] = {{"L", true, {0}}, {"rank", false, {0}}};

    for (size_t i = 0; i < lesson->size; i++) {
        table[0].cells[i] = lesson->last[i];
        table[1].cells[i] = lesson->ranks[i];
    }
    output("\n5. The move-to-front ranks\n\n"
           "  Each byte of L becomes its place in a list that starts as 0 to 255, and then\n"
           "  moves to the front. A repeat gives 0, and small numbers are cheap to code.\n");
    show_table(table, 2, lesson->size);
}

static int run(const struct args *args)
{
    const char *text = args->operands[0];
    uint8_t sorted[BWT_ROW_SIZE + TEXT_MAX];
    struct lesson lesson = {(const uint8_t *)text, strlen(text), .last = sorted + BWT_ROW_SIZE};

    if (lesson.size == 0)
        return report_usage("the text is empty");
    if (lesson.size > TEXT_MAX)
        return report_usage("the text is too long to show: it has %zu bytes, and the limit is %d",
                            lesson.size, TEXT_MAX);
    bwc_context *context = xcheck(bwc_context_new());
    size_t size;
    bwc_status status = bwc_stage_bwt.forward(context, 0, lesson.text, lesson.size, sorted, &size);
    mtf_state list;

    bwc_context_free(context);
    if (status != BWC_OK)
        return report_error("%s", bwc_status_text(status));
    lesson.original = get_le32(sorted);
    bwc_bwt_next_rows(lesson.last, lesson.size, lesson.next);
    bwc_mtf_start(&list, (bwc_step){STAGE_MTF, 0});
    bwc_mtf_run(&list, false, lesson.last, lesson.size, lesson.ranks);

    show_rotations(&lesson);
    show_matrix(&lesson);
    show_inverse(&lesson);
    show_ranks(&lesson);
    return STATUS_OK;
}

const struct command cmd_explain = {
    .name = "explain",
    .usage = "TEXT",
    .summary = "Show the Burrows-Wheeler transform at work on a short text",
    .details = "Shows the rotations, the sorted matrix, how the inverse finds the text again,\n"
               "and the move-to-front ranks. TEXT has at most 50 bytes.",
    .example = "bwtfs explain abracadabra\n"
               "bwtfs explain 'she sells seashells by the seashore'",
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
