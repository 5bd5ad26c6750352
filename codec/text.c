/* Statuses, reasons, levels and recipes as text, and recipes from text. */
#include "codec/stage.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define SHOWN_MAX 32 /* how much of a bad word a message repeats */

static const char *const level_names[] = {
    [BWC_LEVEL_CUSTOM] = "custom",
    [BWC_LEVEL_FAST] = "fast",
    [BWC_LEVEL_DEFAULT] = "default",
    [BWC_LEVEL_MAX] = "max",
};

static const char raw_name[] = "raw";

typedef struct word {
    const char *start;
    size_t length;
} word;

typedef struct message {
    char *text;
    size_t size;
} message;

const char *bwc_status_text(bwc_status status)
{
    switch (status) {
    case BWC_OK:
        return "success";
    case BWC_E_MEMORY:
        return "out of memory";
    case BWC_E_ARGUMENT:
        return "invalid recipe or size";
    case BWC_E_SPACE:
        return "the output buffer is too small";
    case BWC_E_FOREIGN:
        return "not bwtfs compressed data";
    case BWC_E_TRUNCATED:
        return "the compressed data is truncated";
    case BWC_E_CORRUPT:
        return "the compressed data is damaged";
    case BWC_E_UNSUPPORTED:
        return "the compressed data needs a newer version of bwtfs";
    }
    return "unknown status";
}

const char *bwc_raw_reason_text(bwc_raw_reason reason)
{
    switch (reason) {
    case BWC_RAW_NOT:
        return "it is compressed";
    case BWC_RAW_RECIPE:
        return "no compression was asked for, or the listed stages did not shrink it";
    case BWC_RAW_SHORT:
        return "too short to shrink";
    case BWC_RAW_RANDOM:
        return "it looks compressed, encrypted or random already";
    case BWC_RAW_NO_GAIN:
        return "compressing it did not make it smaller";
    }
    return "unknown reason";
}

const char *bwc_level_name(bwc_level level)
{
    return level_names[(unsigned)level <= BWC_LEVEL_MAX ? level : BWC_LEVEL_CUSTOM];
}

__attribute__((format(printf, 2, 3))) static bwc_status refuse(message why, const char *format, ...)
{
    if (why.text && why.size > 0) {
        va_list arguments;
        va_start(arguments, format);
        (void)vsnprintf(why.text, why.size, format, arguments);
        va_end(arguments);
    }
    return BWC_E_ARGUMENT;
}

/* Messages end up on terminals, so only printable ASCII is repeated. */
static const char *show(word w, char shown[SHOWN_MAX + 1])
{
    size_t length = w.length < SHOWN_MAX ? w.length : SHOWN_MAX;
    for (size_t i = 0; i < length; i++)
        shown[i] = (char)(w.start[i] >= ' ' && w.start[i] <= '~' ? w.start[i] : '?');
    shown[length] = '\0';
    return shown;
}

/* 0 if there is none. */
static uint8_t stage_named(word name)
{
    for (unsigned id = 1; id < STAGE_ID_END; id++) {
        const bwc_stage *stage = bwc_stage_find(id);
        if (stage && strlen(stage->name) == name.length &&
            memcmp(stage->name, name.start, name.length) == 0)
            return (uint8_t)id;
    }
    return 0;
}

static bool parse_number(word digits, unsigned *number)
{
    *number = 0;
    for (size_t i = 0; i < digits.length; i++) {
        if (digits.start[i] < '0' || digits.start[i] > '9' || *number > UINT8_MAX)
            return false;
        *number = *number * 10 + (unsigned)(digits.start[i] - '0');
    }
    return digits.length > 0;
}

static bwc_status parse_step(word text, bwc_step *step, message why)
{
    char shown[SHOWN_MAX + 1];
    word name = {text.start, strcspn(text.start, ":,")};
    if (name.length == 0)
        return refuse(why, "a stage's name is missing");
    step->stage = stage_named(name);
    const bwc_stage *stage = bwc_stage_find(step->stage);
    if (!stage)
        return refuse(why, "unknown level or stage '%s'", show(name, shown));
    step->param = stage->param_default;
    if (name.length == text.length)
        return BWC_OK;
    if (stage->param_max == 0)
        return refuse(why, "stage '%s' takes no parameter", stage->name);

    word digits = {name.start + name.length + 1, text.length - name.length - 1};
    unsigned param = 0;
    if (!parse_number(digits, &param) || !bwc_stage_accepts(stage, param))
        return refuse(why, "stage '%s' takes a number from %u to %u, not '%s'", stage->name,
                      stage->param_min, stage->param_max, show(digits, shown));
    step->param = (uint8_t)param;
    return BWC_OK;
}

static bwc_status parse_steps(const char *text, bwc_recipe *recipe, message why)
{
    for (;;) {
        if (recipe->count == BWC_STEPS_MAX)
            return refuse(why, "a recipe has at most %d stages", BWC_STEPS_MAX);
        word step = {text, strcspn(text, ",")};
        bwc_status status = parse_step(step, &recipe->steps[recipe->count++], why);
        if (status != BWC_OK || text[step.length] == '\0')
            return status;
        text += step.length + 1;
    }
}

bwc_status bwc_recipe_parse(const char *text, bwc_recipe *recipe, char *why, size_t why_size)
{
    bwc_recipe parsed = {.level = BWC_LEVEL_CUSTOM};
    for (unsigned level = BWC_LEVEL_FAST; level <= BWC_LEVEL_MAX; level++) {
        if (strcmp(text, level_names[level]) == 0)
            parsed.level = (bwc_level)level;
    }
    if (parsed.level == BWC_LEVEL_CUSTOM && strcmp(text, raw_name) != 0) {
        bwc_status status = parse_steps(text, &parsed, (message){why, why_size});
        if (status != BWC_OK)
            return status;
    }
    *recipe = parsed;
    return BWC_OK;
}

void bwc_recipe_format(const bwc_recipe *recipe, char text[BWC_RECIPE_TEXT_MAX])
{
    memcpy(text, raw_name, sizeof raw_name);
    size_t used = 0;
    for (unsigned i = 0; i < recipe->count && i < BWC_STEPS_MAX; i++) {
        const bwc_stage *stage = bwc_stage_find(recipe->steps[i].stage);
        used += (size_t)snprintf(text + used, BWC_RECIPE_TEXT_MAX - used, "%s%s", i > 0 ? "," : "",
                                 stage ? stage->name : "?");
        if (stage && stage->param_max > 0)
            used += (size_t)snprintf(text + used, BWC_RECIPE_TEXT_MAX - used, ":%u",
                                     recipe->steps[i].param);
    }
}
