/* Sizes, numbers and choices as people type and read them. */
#ifndef CLI_UNITS_H
#define CLI_UNITS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The parsers return 0, or -EINVAL with a cause (fail.h) that quotes the text and the limits. */

/* 1048576, 1024k, 1M, 1m, 1MB and 1MiB are all the same size; 1.5G is fine too. */
int parse_size(const char *text, uint64_t min, uint64_t max, uint64_t *size);
int parse_number(const char *text, uint64_t min, uint64_t max, uint64_t *number);
/* Seconds, or with s, m, h or d: 90, 15m, 2d. */
int parse_duration(const char *text, uint32_t *seconds);
/* `choices` ends with NULL. */
int parse_choice(const char *text, const char *const *choices, size_t *index);

/* Returned by value, so that `format_size(n).text` can be an argument of printf. */
struct figure {
    char text[48];
};

struct figure format_size(uint64_t bytes);                      /* "17 B", "1 MiB", "31.7 MiB" */
struct figure format_count(uint64_t count);                     /* "19,307" */
struct figure format_ratio(uint64_t original, uint64_t stored); /* "5.27"; "-" if none is stored */
struct figure format_duration(uint64_t seconds);                /* "0:07", "1:02:03" */

/* Local time: "2026-12-23 02:45", and ":07" if `with_seconds`. */
struct figure format_time(int64_t time, bool with_seconds);

/* As format_size if `human`, and otherwise plain digits. */
struct figure format_bytes(uint64_t bytes, bool human);
/* "1 file", "19,307 files" */
struct figure format_items(uint64_t count, const char *one, const char *many);

/* Stops at UINT64_MAX, which a few sparse files can pass. */
uint64_t add_sizes(uint64_t a, uint64_t b);

/* For measuring intervals. */
double monotonic_seconds(void);

#endif
