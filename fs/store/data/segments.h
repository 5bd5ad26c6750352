/* Segments: files of chunk records. One at a time is open and grows; a sealed one never changes. */
#ifndef STORE_DATA_SEGMENTS_H
#define STORE_DATA_SEGMENTS_H

#include "fs/store/data/chunks.h"
#include "fs/store/disk/shelf.h"
#include "fs/store/store.h"

#define SEGMENT_SUFFIX ".seg"

struct segments {
    struct shelf shelf; /* those inside the store */

    pthread_mutex_t mutex; /* guards these two */
    struct shelf_file *open;
    uint64_t open_size;

    /* Under the store's lock. */
    struct id_list spent;     /* without a row, and still to be deleted */
    struct id_list unshipped; /* sealed, and still to be moved to the vault */
    bool open_has_moved;      /* the open segment holds records that were moved there */
    bool any_shrunk;          /* since the last sweep */
};

/* Seals what a crash left open, and finds the files that are spent or still to be shipped. */
int segments_recover(struct store *store);
void segments_destroy(struct segments *segments);

/*
 * Writes a record, and adds `chunk` to the index with the record's place; or, if the index has it
 * already, moves it there.
 */
int segments_append(struct store *store, const uint8_t *record, const struct chunk *chunk);
int segments_seal(struct store *store);
/* Seals the open segment unless it is newer than `last`. */
int segments_seal_if(struct store *store, uint64_t last);

/* Reads and verifies a record. -EIO if it is missing or damaged. */
int segments_read(struct store *store, const struct chunk *chunk, uint8_t *record);

/* ---- Locked ---- */

/* Reads the next row of a query for `* FROM segments`. It leaves `placed` false. */
bool segments_next(struct store *store, struct query *query, struct store_segment *segment);
void segments_account(struct store *store, uint64_t id, int64_t live_change);

#endif
