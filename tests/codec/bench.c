/*
 * The codec benchmark: cuts each file of a corpus into chunks, and encodes and decodes them in
 * memory on one core. The codecs take turns on every chunk, so a noisy machine slows them alike.
 */
#include "tests/codec/bench.h"

#include "codec/bwtfs_codec.h"
#include "tests/codec/samples.h"

#include <err.h>
#include <fts.h>
#include <getopt.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#define EXIT_USAGE 2

static const char usage[] =
    "usage: bench [OPTION]... CORPUS     a file, or a directory of them\n"
    "       bench [OPTION]... --samples  generated input, the sort's worst cases among it\n"
    "  --chunk-kib N  the chunk size (default 1024)\n"
    "  --only LIST    some of fast,default,max,bzip2-9,bzip3,xz-6,zstd-3,zstd-19\n"
    "  --rounds N     time each chunk N times, and keep the best (default 1)\n"
    "  --by-file      a table for each file, too\n"
    "  --joined       treat the files as one, in order of name\n"
    "  --portable     keep our codec from using vector code\n"
    "  --svg FILE     plot size against decoding speed\n";

typedef struct bench {
    size_t chunk_size, rounds;
    bool samples, by_file, joined, portable;
    const char *svg;
    bool skipped[BENCH_CODECS];
    span content, coded, decoded;
    bench_result file[BENCH_CODECS], total[BENCH_CODECS];
} bench;

static double cpu_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static bench_result measure(const bench *b, const bench_codec *codec)
{
    bench_result best = {b->content.size, 0, INFINITY, INFINITY};
    for (size_t round = 0; round < b->rounds; round++) {
        memset(b->decoded.bytes, 0, b->content.size);
        double start = cpu_seconds();
        best.size = codec->encode(codec->level, b->content, b->coded);
        double middle = cpu_seconds();
        size_t size = codec->decode((span){b->coded.bytes, best.size},
                                    (span){b->decoded.bytes, b->content.size});
        best.decode_seconds = fmin(best.decode_seconds, cpu_seconds() - middle);
        best.encode_seconds = fmin(best.encode_seconds, middle - start);
        if (size != b->content.size || memcmp(b->decoded.bytes, b->content.bytes, size) != 0)
            errx(EXIT_FAILURE, "%s did not give a chunk back", codec->name);
    }
    return best;
}

static void add(bench_result *sum, bench_result part)
{
    sum->content_size += part.content_size;
    sum->size += part.size;
    sum->encode_seconds += part.encode_seconds;
    sum->decode_seconds += part.decode_seconds;
}

/* Measures what is in `content`, and empties it. */
static void finish_chunk(bench *b)
{
    for (size_t i = 0; i < BENCH_CODECS && b->content.size > 0; i++) {
        if (b->skipped[i])
            continue;
        bench_result result = measure(b, &bench_codecs[i]);
        add(&b->file[i], result);
        add(&b->total[i], result);
    }
    b->content.size = 0;
}

static void print_table(const char *title, const bench_result results[BENCH_CODECS])
{
    const bench_result *bzip2 = &results[BENCH_BZIP2];
    printf("\n%s\n| Codec   |      Bytes |  Ratio | Encode MB/s | Decode MB/s |%s\n", title,
           bzip2->size > 0 ? " Size, encode, decode against bzip2 |" : "");
    for (size_t i = 0; i < BENCH_CODECS; i++) {
        const bench_result *r = &results[i];
        if (r->size == 0)
            continue;
        printf("| %-7s | %10zu | %6.2f | %11.1f | %11.1f |", bench_codecs[i].name, r->size,
               (double)r->content_size / (double)r->size,
               megabytes_a_second(r->content_size, r->encode_seconds),
               megabytes_a_second(r->content_size, r->decode_seconds));
        if (bzip2->size > 0)
            printf(" %+12.1f%% %8.2fx %9.2fx |", 100 * ((double)r->size / (double)bzip2->size - 1),
                   bzip2->encode_seconds / r->encode_seconds,
                   bzip2->decode_seconds / r->decode_seconds);
        printf("\n");
    }
}

static void finish_file(bench *b, const char *name)
{
    finish_chunk(b);
    if (b->by_file || b->samples)
        print_table(name, b->file);
    memset(b->file, 0, sizeof b->file);
}

static void measure_file(bench *b, const char *path)
{
    FILE *file = fopen(path, "rb");
    if (!file)
        err(EXIT_FAILURE, "%s", path);
    while (!feof(file)) {
        b->content.size +=
            fread(b->content.bytes + b->content.size, 1, b->chunk_size - b->content.size, file);
        if (ferror(file))
            err(EXIT_FAILURE, "%s", path);
        if (b->content.size == b->chunk_size)
            finish_chunk(b);
    }
    (void)fclose(file);
    if (!b->joined)
        finish_file(b, path);
}

static int compare_names(const FTSENT **a, const FTSENT **b)
{
    return strcmp((*a)->fts_name, (*b)->fts_name);
}

static void measure_corpus(bench *b, char *path)
{
    char *roots[] = {path, NULL};
    FTS *walk = fts_open(roots, FTS_PHYSICAL | FTS_COMFOLLOW | FTS_NOCHDIR, compare_names);
    if (!walk)
        err(EXIT_FAILURE, "%s", path);
    size_t files = 0;
    for (const FTSENT *entry = fts_read(walk); entry; entry = fts_read(walk)) {
        if (entry->fts_info == FTS_NS || entry->fts_info == FTS_DNR || entry->fts_info == FTS_ERR)
            errx(EXIT_FAILURE, "%s: %s", entry->fts_path, strerror(entry->fts_errno));
        if (entry->fts_info == FTS_F && entry->fts_statp->st_size > 0) {
            measure_file(b, entry->fts_path);
            files++;
        }
    }
    (void)fts_close(walk);
    if (files == 0)
        errx(EXIT_FAILURE, "%s: no file has any content", path);
    finish_chunk(b);
    print_table(path, b->total);
}

static void measure_samples(bench *b)
{
    for (sample_kind kind = 0; kind < SAMPLE_KINDS; kind++) {
        b->content.size = b->chunk_size;
        sample_fill(kind, 1, b->content.bytes, b->content.size);
        finish_file(b, sample_name(kind));
    }
}

static size_t parse_count(const char *text, size_t most)
{
    char *end = NULL;
    unsigned long count = strtoul(text, &end, 10);
    if (*end != '\0' || count < 1 || count > most)
        errx(EXIT_USAGE, "'%s' is not a number from 1 to %zu", text, most);
    return count;
}

static void parse_only(bench *b, char *list)
{
    for (size_t i = 0; i < BENCH_CODECS; i++)
        b->skipped[i] = true;
    for (const char *name = strsep(&list, ","); name; name = strsep(&list, ",")) {
        size_t i = 0;
        while (i < BENCH_CODECS && strcmp(name, bench_codecs[i].name) != 0)
            i++;
        if (i == BENCH_CODECS)
            errx(EXIT_USAGE, "unknown codec '%s'", name);
        b->skipped[i] = false;
    }
}

static bool parse_options(bench *b, int argc, char **argv)
{
    static const struct option options[] = {
        {"chunk-kib", required_argument, NULL, 'c'},
        {"only", required_argument, NULL, 'o'},
        {"rounds", required_argument, NULL, 'r'},
        {"svg", required_argument, NULL, 'v'},
        {"by-file", no_argument, NULL, 'f'},
        {"joined", no_argument, NULL, 'j'},
        {"portable", no_argument, NULL, 'p'},
        {"samples", no_argument, NULL, 's'},
        {0},
    };
    for (int option = 0; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        if (option == '?')
            return false;
        if (option == 'c')
            b->chunk_size = parse_count(optarg, BWC_CHUNK_MAX >> 10) << 10;
        if (option == 'o')
            parse_only(b, optarg);
        if (option == 'r')
            b->rounds = parse_count(optarg, 1000);
        if (option == 'v')
            b->svg = optarg;
        b->by_file |= option == 'f';
        b->joined |= option == 'j';
        b->portable |= option == 'p';
        b->samples |= option == 's';
    }
    return argc - optind == (b->samples ? 0 : 1);
}

static void skip_missing_peers(bench *b)
{
    bool any = false;
    for (size_t i = 0; i < BENCH_CODECS; i++) {
        if (!b->skipped[i] && !bench_codecs[i].encode) {
            printf("Skipping %s: %s and its header were not installed at build time.\n",
                   bench_codecs[i].name, bench_codecs[i].library);
            b->skipped[i] = true;
        }
        any |= !b->skipped[i];
    }
    if (!any)
        errx(EXIT_FAILURE, "no codec is left to measure");
}

int main(int argc, char **argv)
{
    static bench b = {.chunk_size = (size_t)1 << 20, .rounds = 1};
    if (!parse_options(&b, argc, argv)) {
        (void)fputs(usage, stderr);
        return EXIT_USAGE;
    }
    skip_missing_peers(&b);
    size_t room = 2 * b.chunk_size + 1024;
    uint8_t *memory = malloc(3 * room);
    if (!memory || !bench_codecs_open(b.chunk_size, b.portable))
        errx(EXIT_FAILURE, "out of memory");
    b.content = (span){memory, 0};
    b.coded = (span){memory + room, room};
    b.decoded = (span){memory + 2 * room, room};

    if (b.samples)
        measure_samples(&b);
    else
        measure_corpus(&b, argv[optind]);
    if (b.svg && !bench_plot(b.svg, b.total))
        err(EXIT_FAILURE, "%s", b.svg);
    bench_codecs_close();
    free(memory);
    return EXIT_SUCCESS;
}
