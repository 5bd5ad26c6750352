/* Parses and formats figures. Every unit is a power of 1024, however it is spelt. */
#include "tools/cli/units.h"

#include "fs/store/base/fail.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

static const char prefixes[] = "KMGTPE";

/* Returns what follows the digits, or NULL if there are none. Too many give UINT64_MAX. */
static const char *read_digits(const char *text, uint64_t *value)
{
    char *end;

    if (!isdigit((unsigned char)*text))
        return NULL;
    *value = strtoull(text, &end, 10);
    return end;
}

static const char *read_fraction(const char *text, double *fraction)
{
    double weight = 1;

    if (text[0] != '.' || !isdigit((unsigned char)text[1]))
        return text;
    while (isdigit((unsigned char)*++text)) {
        weight /= 10;
        *fraction += (*text - '0') * weight;
    }
    return text;
}

/* The bytes in the unit that `text` names, or 0. */
static uint64_t read_unit(const char *text)
{
    if (*text == ' ' && text[1])
        text++;
    if (!*text || strcasecmp(text, "B") == 0)
        return 1;

    const char *prefix = strchr(prefixes, toupper((unsigned char)*text++));

    if (!prefix || (*text && strcasecmp(text, "B") != 0 && strcasecmp(text, "iB") != 0))
        return 0;
    return (uint64_t)1024 << (10 * (prefix - prefixes));
}

int parse_size(const char *text, uint64_t min, uint64_t max, uint64_t *size)
{
    uint64_t value = 0;
    double fraction = 0;
    const char *rest = read_digits(text, &value);
    uint64_t unit = rest ? read_unit(read_fraction(rest, &fraction)) : 0;

    if (unit == 0 || (unit == 1 && fraction > 0))
        return fail(EINVAL, "'%s' is not a size such as 65536, 512k, 4M or 1GiB", text);
    if (value == UINT64_MAX || __builtin_mul_overflow(value, unit, &value) ||
        __builtin_add_overflow(value, (uint64_t)(fraction * (double)unit), &value) || value < min ||
        value > max)
        return fail(EINVAL, "'%s' is not between %s and %s", text, format_size(min).text,
                    format_size(max).text);
    *size = value;
    return 0;
}

int parse_number(const char *text, uint64_t min, uint64_t max, uint64_t *number)
{
    uint64_t value = 0;
    const char *rest = read_digits(text, &value);

    if (!rest || *rest)
        return fail(EINVAL, "'%s' is not a whole number", text);
    if (value == UINT64_MAX || value < min || value > max)
        return fail(EINVAL, "'%s' is not between %" PRIu64 " and %" PRIu64, text, min, max);
    *number = value;
    return 0;
}

int parse_duration(const char *text, uint32_t *seconds)
{
    static const char letters[] = "smhd";
    static const uint32_t units[] = {1, 60, 60 * 60, 24 * 60 * 60};
    uint64_t value = 0;
    const char *rest = read_digits(text, &value);
    const char *letter = rest && *rest ? strchr(letters, *rest++) : letters;

    if (!rest || !letter || *rest)
        return fail(EINVAL, "'%s' is not a time such as 90s, 15m, 12h or 2d", text);
    if (value > UINT32_MAX / units[letter - letters])
        return fail(EINVAL, "'%s' is too long a time", text);
    *seconds = (uint32_t)value * units[letter - letters];
    return 0;
}

int parse_choice(const char *text, const char *const *choices, size_t *index)
{
    for (size_t i = 0; choices[i]; i++) {
        if (strcmp(text, choices[i]) == 0) {
            *index = i;
            return 0;
        }
    }
    int result = fail(EINVAL, "'%s' is not one of %s", text, choices[0]);

    for (size_t i = 1; choices[i]; i++)
        result = fail(EINVAL, "%s, %s", fail_cause(result), choices[i]);
    return result;
}

struct figure format_size(uint64_t bytes)
{
    struct figure figure;
    size_t prefix = 0;
    uint64_t unit = 1024;

    if (bytes < unit) {
        (void)snprintf(figure.text, sizeof figure.text, "%" PRIu64 " B", bytes);
        return figure;
    }
    for (; (double)bytes / (double)unit >= 1023.95; unit *= 1024)
        prefix++;
    (void)snprintf(figure.text, sizeof figure.text, "%.*f %ciB", bytes % unit ? 1 : 0,
                   (double)bytes / (double)unit, prefixes[prefix]);
    return figure;
}

struct figure format_count(uint64_t count)
{
    struct figure figure = {{0}};
    char digits[24];
    char *out = figure.text;
    int length = snprintf(digits, sizeof digits, "%" PRIu64, count);

    for (int i = 0; i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0)
            *out++ = ',';
        *out++ = digits[i];
    }
    return figure;
}

struct figure format_ratio(uint64_t original, uint64_t stored)
{
    struct figure figure = {"-"};

    if (stored > 0) {
        double ratio = (double)original / (double)stored;

        (void)snprintf(figure.text, sizeof figure.text, "%.*f", ratio < 1000 ? 2 : 0, ratio);
    }
    return figure;
}

struct figure format_duration(uint64_t seconds)
{
    struct figure figure;
    unsigned minute = (unsigned)(seconds / 60 % 60);
    unsigned second = (unsigned)(seconds % 60);

    if (seconds < 3600)
        (void)snprintf(figure.text, sizeof figure.text, "%u:%02u", minute, second);
    else
        (void)snprintf(figure.text, sizeof figure.text, "%" PRIu64 ":%02u:%02u", seconds / 3600,
                       minute, second);
    return figure;
}

struct figure format_time(int64_t time, bool with_seconds)
{
    struct figure figure;
    struct tm local;

    if (!localtime_r(&(time_t){time}, &local) ||
        !strftime(figure.text, sizeof figure.text, with_seconds ? "%F %T" : "%F %R", &local))
        (void)snprintf(figure.text, sizeof figure.text, "@%" PRId64, time);
    return figure;
}

struct figure format_bytes(uint64_t bytes, bool human)
{
    struct figure figure;

    if (human)
        return format_size(bytes);
    (void)snprintf(figure.text, sizeof figure.text, "%" PRIu64, bytes);
    return figure;
}

struct figure format_items(uint64_t count, const char *one, const char *many)
{
    struct figure figure = format_count(count);
    size_t length = strlen(figure.text);

    (void)snprintf(figure.text + length, sizeof figure.text - length, " %s",
                   count == 1 ? one : many);
    return figure;
}

uint64_t add_sizes(uint64_t a, uint64_t b)
{
    return a > UINT64_MAX - b ? UINT64_MAX : a + b;
}

double monotonic_seconds(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}
