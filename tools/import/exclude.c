/* Matches a path against patterns, one name at a time. */
#include "tools/import/exclude.h"

#include "tools/cli/memory.h"

#include <fnmatch.h>
#include <string.h>

static const char *first_name(const char *text)
{
    return text + strspn(text, "/");
}

static const char *next_name(const char *text)
{
    return first_name(text + strcspn(text, "/"));
}

static bool starts_with_name(const char *text, const char *name)
{
    return strcspn(text, "/") == strlen(name) && strncmp(text, name, strlen(name)) == 0;
}

static bool first_names_match(const char *pattern, const char *path)
{
    char *wanted = xcheck(strndup(pattern, strcspn(pattern, "/")));
    char *name = xcheck(strndup(path, strcspn(path, "/")));
    bool matches = fnmatch(wanted, name, 0) == 0;

    free(wanted);
    free(name);
    return matches;
}

/* After a mismatch, the latest "**" takes one more name. An unanchored pattern starts with one. */
static bool matches(const char *pattern, const char *path)
{
    bool anchored = *pattern == '/' || starts_with_name(pattern, ".");

    pattern = starts_with_name(pattern, ".") ? next_name(pattern) : first_name(pattern);
    path = first_name(path);

    const char *after_stars = anchored ? NULL : pattern;
    const char *resume = path;

    while (*path) {
        if (starts_with_name(pattern, "**")) {
            pattern = after_stars = next_name(pattern);
            resume = path;
            if (!*pattern)
                return true;
        } else if (*pattern && first_names_match(pattern, path)) {
            pattern = next_name(pattern);
            path = next_name(path);
        } else if (after_stars) {
            pattern = after_stars;
            path = resume = next_name(resume);
        } else {
            return false;
        }
    }
    return !*pattern;
}

bool excludes_match(const struct excludes *excludes, const char *path, bool is_directory)
{
    for (size_t i = 0; i < excludes->count; i++) {
        const char *pattern = excludes->items[i];

        if (*pattern && (is_directory || pattern[strlen(pattern) - 1] != '/') &&
            matches(pattern, path))
            return true;
    }
    return false;
}
