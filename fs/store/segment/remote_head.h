/*
 * The two small files that say what is in a segments directory and whose it is: the head, which
 * lies there, and the ledger, which lies in the store.
 */
#ifndef STORE_SEGMENT_REMOTE_HEAD_H
#define STORE_SEGMENT_REMOTE_HEAD_H

#include "fs/store/disk/marker.h"
#include "fs/store/segment/remote_name.h"

/*
 * A head is made only once all that its catalog file needs is in the directory. So its name is
 * enough for a reader, and its content is for other writers.
 */
struct remote_head {
    uint8_t uuid[STORE_UUID_SIZE];
    struct remote_name name;
    uint64_t contents; /* see struct remote_state */
    struct remote_names needed;
    struct remote_names retired; /* its writer's other files, which wait to be deleted */
};

/* -EUCLEAN if it is damaged. None of the functions here records a cause. */
int remote_head_read(int dir, struct remote_name name, struct remote_head *head);
/* Writes the file from start to end, and makes it and its name durable. */
int remote_head_write(int dir, const struct remote_head *head);
void remote_head_free(struct remote_head *head);

#define REMOTE_LEDGER_NAME "ledger"

/* What a ledger knows of a file. Any higher number is the time in ms since when it is spent. */
enum {
    REMOTE_SENDING, /* it may be there, whole or in part */
    REMOTE_SENT,
};

struct remote_entry {
    struct remote_name name;
    uint64_t state;
};

struct remote_ledger {
    struct remote_name head; /* last published, or rebuilt from; its id is 0 if there is none */
    struct remote_name seen; /* the highest head when the store was rebuilt */
    uint64_t contents;       /* see struct remote_state */
    struct LIST_OF(struct remote_entry) entries; /* the store's own files, sorted by name */
    bool unsaved;
};

/* `dir` is the store's. -ENOENT or -EUCLEAN leave an empty ledger. */
int remote_ledger_read(int dir, const struct marker *marker, struct remote_ledger *ledger);
/* Replaces the file in one step, durably. */
int remote_ledger_write(int dir, const struct marker *marker, const struct remote_ledger *ledger);

/* The entry is valid until the next is added. NULL if there is none. */
struct remote_entry *remote_ledger_find(const struct remote_ledger *ledger,
                                        struct remote_name name);
/* Changes nothing if the name is there already. */
int remote_ledger_add(struct remote_ledger *ledger, struct remote_name name, uint64_t state);

#endif
