/* Printing, parsing, ordering and coding the names in a segments directory. */
#include "fs/store/segment/remote_name.h"

#include "fs/store/base/util.h"

#include <inttypes.h>
#include <stdio.h>

static const char *const suffixes[] = {
    [REMOTE_SEGMENT] = ".seg",
    [REMOTE_CATALOG] = ".cat",
    [REMOTE_HEAD] = ".head",
    [REMOTE_CLAIM] = ".claim",
};

const char *remote_name_text(struct remote_name name, char text[REMOTE_NAME_MAX])
{
    if (name.kind == REMOTE_HEAD)
        (void)snprintf(text, REMOTE_NAME_MAX, "%012" PRIx64 "-%012" PRIx64 "%s", name.claim,
                       name.id, suffixes[name.kind]);
    else
        (void)snprintf(text, REMOTE_NAME_MAX, "%012" PRIx64 "%s", name.id, suffixes[name.kind]);
    return text;
}

bool remote_name_parse(const char *text, struct remote_name *name)
{
    char printed[REMOTE_NAME_MAX];
    char *end = NULL;

    *name = (struct remote_name){.id = strtoull(text, &end, 16)};
    if (*end == '-') {
        name->claim = name->id;
        name->id = strtoull(end + 1, &end, 16);
    }
    /* Only the one spelling counts, so that a name stands for one file. */
    for (size_t kind = 0; name->id && kind < COUNT_OF(suffixes); kind++) {
        name->kind = (enum remote_kind)kind;
        if (strcmp(end, suffixes[kind]) == 0)
            return strcmp(text, remote_name_text(*name, printed)) == 0;
    }
    return false;
}

int remote_name_compare(struct remote_name a, struct remote_name b)
{
    if (a.kind != b.kind)
        return compare64(a.kind, b.kind);
    return a.claim != b.claim ? compare64(a.claim, b.claim) : compare64(a.id, b.id);
}

static int compare_names(const void *left, const void *right)
{
    return remote_name_compare(*(const struct remote_name *)left,
                               *(const struct remote_name *)right);
}

void remote_names_sort(struct remote_names *names)
{
    size_t kept = 1;

    if (names->count < 2)
        return;
    qsort(names->items, names->count, sizeof *names->items, compare_names);
    for (size_t i = 1; i < names->count; i++)
        if (remote_name_compare(names->items[i], names->items[kept - 1]) != 0)
            names->items[kept++] = names->items[i];
    names->count = kept;
}

bool remote_names_have(const struct remote_names *sorted, struct remote_name name)
{
    return sorted->count > 0 &&
           bsearch(&name, sorted->items, sorted->count, sizeof name, compare_names) != NULL;
}

void remote_name_encode(struct encoder *out, struct remote_name name, uint64_t *previous)
{
    encode_number(out, name.kind);
    encode_number(out, zigzag(name.id - *previous));
    if (name.kind == REMOTE_HEAD)
        encode_number(out, name.claim);
    *previous = name.id;
}

struct remote_name remote_name_decode(struct decoder *in, uint64_t *previous)
{
    struct remote_name name = {0};
    uint64_t kind = decode_number(in);

    if (kind > REMOTE_HEAD)
        in->failed = true;
    else
        name.kind = (enum remote_kind)kind;
    *previous += unzigzag(decode_number(in));
    name.id = *previous;
    if (name.kind == REMOTE_HEAD)
        name.claim = decode_number(in);
    return name;
}
