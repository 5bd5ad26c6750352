/* Splits option lists and applies the store's settings in them. */
#include "tools/cli/settings.h"

#include "codec/stage.h"
#include "tools/cli/memory.h"
#include "tools/cli/units.h"

#include <errno.h>
#include <string.h>

#define BUFFER_MIN ((uint64_t)1 << 20)
#define BUFFER_MAX ((uint64_t)1 << 40)

int parse_level(const char *text, bwc_recipe *recipe)
{
    static const bwc_level levels[] = {BWC_LEVEL_FAST, BWC_LEVEL_DEFAULT, BWC_LEVEL_MAX};
    const char *const names[] = {bwc_level_name(levels[0]), bwc_level_name(levels[1]),
                                 bwc_level_name(levels[2]), NULL};
    size_t index;
    int result = parse_choice(text, names, &index);

    if (result == 0)
        *recipe = (bwc_recipe){.level = levels[index]};
    return result;
}

int parse_recipe(const char *text, bwc_recipe *recipe)
{
    char why[FAIL_TEXT_MAX];

    return bwc_recipe_parse(text, recipe, why, sizeof why) == BWC_OK ? 0 : fail(EINVAL, "%s", why);
}

static int set_level(struct store_options *options, const char *value)
{
    return parse_level(value, &options->recipe);
}

static int set_recipe(struct store_options *options, const char *value)
{
    return parse_recipe(value, &options->recipe);
}

static int set_chunk_size(struct store_options *options, const char *value)
{
    uint64_t size = options->chunk_size;
    int result = parse_size(value, STORE_CHUNK_MIN, STORE_CHUNK_MAX, &size);

    options->chunk_size = (uint32_t)size;
    return result;
}

static int parse_switch(const char *text, bool *on)
{
    static const char *const words[] = {"on", "off", NULL};
    size_t index = 0;
    int result = parse_choice(text, words, &index);

    *on = index == 0;
    return result;
}

static int set_patches(struct store_options *options, const char *value)
{
    return parse_switch(value, &options->patches);
}

static int set_verify(struct store_options *options, const char *value)
{
    return parse_switch(value, &options->verify);
}

static int set_parity(struct store_options *options, const char *value)
{
    char *number = xprintf("%.*s", (int)strlen(value) - (value[strlen(value) - 1] == '%'), value);
    uint64_t parity = options->parity;
    int result = parse_number(number, 0, STORE_PARITY_MAX, &parity);

    free(number);
    options->parity = (unsigned)parity;
    return result < 0 ? fail(EINVAL, "'%s' is not a whole percentage between 0%% and %u%%", value,
                             STORE_PARITY_MAX)
                      : 0;
}

static int set_grace(struct store_options *options, const char *value)
{
    return parse_duration(value, &options->grace);
}

static int set_cache_size(struct store_options *options, const char *value)
{
    return parse_size(value, BUFFER_MIN, BUFFER_MAX, &options->cache_size);
}

static int set_backlog_size(struct store_options *options, const char *value)
{
    return parse_size(value, BUFFER_MIN, BUFFER_MAX, &options->backlog_size);
}

static int set_threads(struct store_options *options, const char *value)
{
    uint64_t threads = options->threads;
    int result = parse_number(value, 1, STORE_THREADS_MAX, &threads);

    options->threads = (unsigned)threads;
    return result;
}

static int set_segments(struct store_options *options, const char *value)
{
    options->segments_dir = value;
    return 0;
}

static const struct setting {
    const char *name;
    int (*set)(struct store_options *options, const char *value);
} settings[] = {
    {"level", set_level},           {"recipe", set_recipe},
    {"chunk_size", set_chunk_size}, {"patches", set_patches},
    {"parity", set_parity},         {"verify", set_verify},
    {"cache_size", set_cache_size}, {"backlog_size", set_backlog_size},
    {"threads", set_threads},       {"segments", set_segments},
    {"grace", set_grace},           {NULL, NULL},
};

static bool spells(const char *text, size_t length, const char *name)
{
    return strlen(name) == length && memcmp(text, name, length) == 0;
}

static bool starts_with_stage(const char *text)
{
    size_t length = strcspn(text, ",:");

    for (unsigned id = 0; id < STAGE_ID_END; id++) {
        const bwc_stage *stage = bwc_stage_find(id);

        if (stage && spells(text, length, stage->name))
            return true;
    }
    return false;
}

char *settings_next(char **list)
{
    char *item = *list + strspn(*list, ",");
    char *from = item;
    char *to = item;
    bool is_recipe = spells(item, strcspn(item, "="), "recipe");
    bool quoted = false;

    if (!*item)
        return NULL;
    while (*from && (*from != ',' || quoted || (is_recipe && starts_with_stage(from + 1)))) {
        if (*from == '\\' && from[1])
            from++;
        else if (*from == '"')
            quoted = !quoted && strchr(from + 1, '"');
        *to++ = *from++;
    }
    *list = *from ? from + 1 : from;
    *to = '\0';
    return item;
}

int settings_apply(struct store_options *options, const char *item)
{
    size_t length = strcspn(item, "=");

    for (const struct setting *setting = settings; setting->name; setting++) {
        if (!spells(item, length, setting->name))
            continue;
        if (!item[length] || !item[length + 1])
            return fail(EINVAL, "%s= needs a value", setting->name);

        int result = setting->set(options, item + length + 1);

        return result < 0 ? fail(EINVAL, "%s: %s", setting->name, fail_cause(result)) : 1;
    }
    return 0;
}

void settings_suggest(struct suggestion *suggestion)
{
    for (const struct setting *setting = settings; setting->name; setting++)
        suggest_consider(suggestion, setting->name);
}
