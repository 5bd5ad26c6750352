/* The names of the files in a segments directory, and sorted sets of them. */
#ifndef STORE_SEGMENT_REMOTE_NAME_H
#define STORE_SEGMENT_REMOTE_NAME_H

#include "fs/store/base/varint.h"

#define REMOTE_NAME_MAX 48
#define REMOTE_FIRST_ID ((uint64_t)1 << 48) /* files of format 1, and claims, have lower ones */

/* The first two have the values of enum sealed_kind. */
enum remote_kind {
    REMOTE_SEGMENT, /* ID.seg */
    REMOTE_CATALOG, /* ID.cat */
    REMOTE_HEAD,    /* CLAIM-ID.head, where ID is that of a catalog file */
    REMOTE_CLAIM,   /* ID.claim */
};

struct remote_name {
    enum remote_kind kind;
    uint64_t id;
    uint64_t claim; /* of a head; otherwise 0 */
};

struct remote_names LIST_OF(struct remote_name);

/* Returns `text`. */
const char *remote_name_text(struct remote_name name, char text[REMOTE_NAME_MAX]);
bool remote_name_parse(const char *text, struct remote_name *name);

/* By kind, then claim, then id. So of two heads, the later is the one that counts. */
int remote_name_compare(struct remote_name a, struct remote_name b);

/* Sorts the names, and drops repeats. */
void remote_names_sort(struct remote_names *names);
bool remote_names_have(const struct remote_names *sorted, struct remote_name name);

/* In a list, each name is coded against the id before it, which `previous` carries along. */
void remote_name_encode(struct encoder *out, struct remote_name name, uint64_t *previous);
struct remote_name remote_name_decode(struct decoder *in, uint64_t *previous);

#endif
