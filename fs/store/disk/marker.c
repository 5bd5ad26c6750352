/*
 * The marker is a few lines of text. Its first two lines and its last, the checksum, keep their
 * form in every format version, so a damaged marker is never taken for a newer one.
 */
#include "fs/store/disk/marker.h"

#include "fs/store/base/fail.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <xxhash.h>

#define OPENING "bwtfs store\nformat "
#define CHECK_LINE_SIZE (sizeof "check 0123456789abcdef\n" - 1)
#define UUID_DIGITS ((size_t)2 * STORE_UUID_SIZE)
#define TEXT_MAX (PATH_MAX + 256)

static void format_check(const char *text, size_t size, char line[CHECK_LINE_SIZE + 1])
{
    (void)snprintf(line, CHECK_LINE_SIZE + 1, "check %016" PRIx64 "\n",
                   (uint64_t)XXH3_64bits(text, size));
}

/* Moves `*text` past `prefix`, if it starts with that. */
static bool skip(const char **text, const char *prefix)
{
    bool found = strncmp(*text, prefix, strlen(prefix)) == 0;

    *text += found ? strlen(prefix) : 0;
    return found;
}

static bool parse_fields(const char *text, struct marker *marker)
{
    if (!skip(&text, "\nuuid ") || strspn(text, "0123456789abcdef") != UUID_DIGITS)
        return false;
    for (size_t i = 0; i < STORE_UUID_SIZE; i++, text += 2)
        marker->uuid[i] = (uint8_t)strtoul((const char[]){text[0], text[1], '\0'}, NULL, 16);
    if (skip(&text, "\nsegments ")) {
        size_t length = strcspn(text, "\n");
        if (text[0] != '/' || length >= sizeof marker->segments_dir)
            return false;
        memcpy(marker->segments_dir, text, length);
        text += length;
    }
    if (skip(&text, "\nclaim ")) {
        marker->claim = strtoull(text, NULL, 10);
        text += strspn(text, "0123456789");
    }
    return strcmp(text, "\n") == 0;
}

static int parse(char *text, size_t size, const char *name, struct marker *marker)
{
    char check[CHECK_LINE_SIZE + 1];
    const char *rest = text;

    if (size > CHECK_LINE_SIZE) {
        size -= CHECK_LINE_SIZE;
        format_check(text, size, check);
        bool intact = memcmp(text + size, check, CHECK_LINE_SIZE) == 0;
        text[size] = '\0';
        if (intact && skip(&rest, OPENING)) {
            char *end = NULL;
            unsigned long format = strtoul(rest, &end, 10);
            if (format > STORE_FORMAT)
                return fail(EPROTONOSUPPORT,
                            "the store has format %lu, and this bwtfs reads up to format %d; "
                            "use a newer bwtfs",
                            format, STORE_FORMAT);
            marker->format = (uint32_t)format;
            if (format > 0 && parse_fields(end, marker))
                return 0;
        }
    }
    return fail(EUCLEAN, "the marker %s is damaged", name);
}

int marker_read(int dir, const char *name, struct marker *marker)
{
    char text[TEXT_MAX];
    int fd = io_open(dir, name, O_RDONLY);
    ssize_t size = fd < 0 ? fd : io_read(fd, text, sizeof text, 0);

    io_close(&fd);
    memset(marker, 0, sizeof *marker);
    if (size < 0)
        return fail_errno((int)-size, "cannot read the marker %s", name);
    return parse(text, (size_t)size, name, marker);
}

static size_t format_marker(const struct marker *marker, char text[TEXT_MAX])
{
    size_t size = (size_t)snprintf(text, TEXT_MAX, OPENING "%" PRIu32 "\nuuid ", marker->format);

    for (size_t i = 0; i < STORE_UUID_SIZE; i++)
        size += (size_t)snprintf(text + size, TEXT_MAX - size, "%02x", marker->uuid[i]);
    size += (size_t)snprintf(text + size, TEXT_MAX - size, "%s%s\n",
                             marker->segments_dir[0] ? "\nsegments " : "", marker->segments_dir);
    if (marker->claim)
        size +=
            (size_t)snprintf(text + size, TEXT_MAX - size, "claim %" PRIu64 "\n", marker->claim);
    format_check(text, size, text + size);
    return size + CHECK_LINE_SIZE;
}

int marker_write(int dir, const char *name, const struct marker *marker)
{
    char text[TEXT_MAX];
    size_t size = format_marker(marker, text);
    int fd = io_open(dir, name, O_WRONLY | O_CREAT | O_TRUNC);
    int result = fd < 0 ? fd : io_write(fd, text, size, 0);

    if (result == 0)
        result = io_finish(dir, &fd);
    io_close(&fd);
    return result < 0 ? fail_errno(-result, "cannot write the marker %s", name) : 0;
}

static int publish(int dir, const char *name)
{
    int result = io_rename(dir, MARKER_NEW_NAME, name);

    if (result == 0)
        result = io_sync_dir(dir);
    return result < 0 ? fail_errno(-result, "cannot write the marker %s", name) : 0;
}

int marker_publish(int dir)
{
    return publish(dir, MARKER_NAME);
}

int marker_keep_copy(int dir, const struct marker *marker)
{
    struct marker copy;

    if (marker_read(dir, MARKER_COPY_NAME, &copy) == 0 && copy.claim == marker->claim &&
        copy.format == marker->format && memcmp(copy.uuid, marker->uuid, sizeof copy.uuid) == 0 &&
        strcmp(copy.segments_dir, marker->segments_dir) == 0)
        return 0;
    int result = marker_write(dir, MARKER_NEW_NAME, marker);
    return result < 0 ? result : publish(dir, MARKER_COPY_NAME);
}

int marker_name_segments(struct marker *marker, const char *path)
{
    if (!realpath(path, marker->segments_dir))
        return fail(ENOMEDIUM, "cannot open the segments directory %s: %s", path,
                    strerrordesc_np(errno));
    if (strchr(marker->segments_dir, '\n'))
        return fail(EINVAL, "the path of the segments directory may not hold a newline");
    return 0;
}

int marker_check_segments_apart(const struct marker *marker)
{
    char beside[sizeof marker->segments_dir + sizeof MARKER_NAME];
    const char *path = marker->segments_dir;
    const char *last = strrchr(path, '/');

    if (!last || strcmp(last + 1, SEGMENTS_DIR) != 0)
        return 0;
    (void)snprintf(beside, sizeof beside, "%.*s/" MARKER_NAME, (int)(last - path), path);
    if (access(beside, F_OK) < 0)
        return 0;
    return fail(EINVAL,
                "%s is part of a store, and so cannot serve as a segments directory; copy it "
                "elsewhere first",
                path);
}

int marker_check_segments_outside(const struct marker *marker, int dir)
{
    const char *path = marker->segments_dir;
    int own = dir < 0 ? dir : io_open_dir(dir, SEGMENTS_DIR);
    bool inside = io_is_same_directory(dir, path) || io_is_same_directory(own, path);

    io_close(&own);
    if (!inside)
        return 0;
    return fail(EINVAL,
                "the segments directory may not be part of the store; copy %s elsewhere, and "
                "name the copy",
                path);
}

int marker_check_new_segments(const struct marker *marker, int dir)
{
    int result = marker_check_segments_outside(marker, dir);

    return result < 0 ? result : marker_check_segments_apart(marker);
}

uint64_t marker_seed(const struct marker *marker)
{
    return XXH3_64bits(marker->uuid, sizeof marker->uuid);
}
