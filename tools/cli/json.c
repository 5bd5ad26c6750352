/* Builds and prints JSON. */
#include "tools/cli/json.h"

#include "tools/cli/memory.h"
#include "tools/cli/output.h"
#include "tools/cli/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DUMP_FLAGS (JSON_ENSURE_ASCII | JSON_REAL_PRECISION(6))
#define DELETE "\x7f"

json_t *jout_object(void)
{
    return xcheck(json_object());
}

json_t *jout_array(void)
{
    return xcheck(json_array());
}

void jout_set(json_t *object, const char *key, json_t *value)
{
    xcheck(json_object_set_new(object, key, value) == 0 ? object : NULL);
}

void jout_append(json_t *array, json_t *value)
{
    xcheck(json_array_append_new(array, value) == 0 ? array : NULL);
}

void jout_set_count(json_t *object, const char *key, uint64_t count)
{
    jout_set(object, key, json_integer(count > INT64_MAX ? INT64_MAX : (json_int_t)count));
}

void jout_set_counts(json_t *object, const struct jout_count *counts)
{
    for (; counts->key; counts++)
        jout_set_count(object, counts->key, counts->count);
}

void jout_set_ratio(json_t *object, const char *key, uint64_t original, uint64_t stored)
{
    jout_set(object, key, stored ? json_real((double)original / (double)stored) : json_null());
}

static void set_hex(json_t *object, const char *key, const char *raw)
{
    size_t length = strlen(raw);
    char *hex = xcalloc(length + 1, 2);
    char *hex_key = xprintf("%s_hex", key);

    for (size_t i = 0; i < length; i++)
        (void)snprintf(hex + 2 * i, 3, "%02x", (unsigned char)raw[i]);
    jout_set(object, hex_key, json_string(hex));
    free(hex_key);
    free(hex);
}

void jout_set_text(json_t *object, const char *key, const char *raw)
{
    if (!raw) {
        jout_set(object, key, json_null());
        return;
    }
    char *valid = text_repair(raw);

    jout_set(object, key, json_string(valid));
    if (strcmp(valid, raw) != 0)
        set_hex(object, key, raw);
    free(valid);
}

/* Prints all but the last `withheld` characters. */
static void dump(json_t *value, size_t withheld)
{
    char *text = xcheck(json_dumps(value, DUMP_FLAGS));
    char *rest = text;

    text[strlen(text) - withheld] = '\0';
    /* DEL is the one control character that Jansson leaves as it is. */
    while (rest) {
        const char *piece = strsep(&rest, DELETE);

        output("%s%s", piece, rest ? "\\u007F" : "");
    }
    free(text);
    json_decref(value);
}

void jout_print(json_t *document)
{
    dump(document, 0);
    output("\n");
}

void jout_list_begin(struct jout_list *list, json_t *head, const char *key)
{
    list->has_items = false;
    jout_set(head, key, jout_array());
    dump(head, strlen("]}"));
}

void jout_list_add(struct jout_list *list, json_t *item)
{
    if (list->has_items)
        output(", ");
    list->has_items = true;
    dump(item, 0);
}

void jout_list_end(void)
{
    output("]}\n");
}
