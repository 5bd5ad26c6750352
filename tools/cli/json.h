/*
 * JSON on standard output, on Jansson. The output is plain ASCII on one line.
 *
 * Every function that is given a value takes over the caller's reference to it.
 */
#ifndef CLI_JSON_H
#define CLI_JSON_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

/* The row of a command's options (args.h) that asks for it. */
#define JSON_OPTION                                                                                \
    {                                                                                              \
        "json", 0, NULL, "print JSON"                                                              \
    }

/* A new object or array. Use these, since they never return NULL. */
json_t *jout_object(void);
json_t *jout_array(void);

void jout_set(json_t *object, const char *key, json_t *value);
void jout_append(json_t *array, json_t *value);

/* Counts beyond INT64_MAX are given as that. */
void jout_set_count(json_t *object, const char *key, uint64_t count);
/* Several of them, each written {"key", count}. */
#define JOUT_SET_COUNTS(object, ...)                                                               \
    jout_set_counts(object, (const struct jout_count[]){__VA_ARGS__, {0}})

struct jout_count {
    const char *key; /* NULL ends the list */
    uint64_t count;
};

void jout_set_counts(json_t *object, const struct jout_count *counts);

/* Null if nothing is stored. */
void jout_set_ratio(json_t *object, const char *key, uint64_t original, uint64_t stored);
/*
 * For any text; NULL gives null. If it is not valid UTF-8, `key` has U+FFFD for the bad bytes, and
 * a second field, `key` with "_hex" appended, has all its bytes in hexadecimal.
 */
void jout_set_text(json_t *object, const char *key, const char *raw);

/* Prints a whole document. */
void jout_print(json_t *document);

/* Prints a document whose last field is a list too long to keep in memory. */
struct jout_list {
    bool has_items;
};

/* `head` is an object with the other fields. */
void jout_list_begin(struct jout_list *list, json_t *head, const char *key);
void jout_list_add(struct jout_list *list, json_t *item);
void jout_list_end(void);

#endif
