/*
 * Sealed files: segments, or the catalog's files. Each is put together in memory, written once with
 * its parity, and then only read or deleted. A read tries every copy and then the parity, so it
 * gives the right bytes or an error.
 *
 * One thread at a time writes. Reading is thread-safe, also of the file that is being put together.
 */
#ifndef STORE_SEGMENT_SEALED_H
#define STORE_SEGMENT_SEALED_H

#include "fs/store/base/logger.h"
#include "fs/store/base/map.h"
#include "fs/store/disk/fileset.h"
#include "fs/store/disk/record.h"
#include "fs/store/segment/remote.h"

#define SEALED_PLACES 2

/* Beside the READ_ flags of remote.h. */
#define READ_UNHEALED 0x100 /* what needs the parity does not count as sound */
#define READ_TO_MEND 0x200  /* though impatient, it fetches a whole remote file to heal it */

/* The record that a reader expects: the one with this checksum, or with 0 the one with this id. */
struct record_ref {
    struct record_place place;
    uint64_t id, checksum;
};

struct sealed_image {
    uint64_t id;
    struct byte_list bytes;
};

struct sealed {
    /* Set by the owner, after sealed_init. */
    enum sealed_kind kind;
    uint64_t seed;
    /* Catalog files are in both of these. A segment is in the first, or is a log in the second. */
    struct fileset *places[SEALED_PLACES];
    struct remote *remote; /* or NULL */
    struct file_ids *ids;
    const struct logger *logger;
    bool in_memory; /* new files stay there, for a reader that may not write */
    bool borrowed;  /* another machine deletes these files, so a missing one gives -ESTALE */
    void *context;
    void (*on_damage)(void *context); /* or NULL */

    atomic_uint punches; /* rises before records that older manifests need are punched out */

    struct id_list written; /* the writer's: since the last sealed_keep */
    bool one_copy;          /* the writer's: new catalog files go without their second copy */

    pthread_mutex_t healing; /* over `healed`; taken before the mutex */
    struct sealed_image healed;

    pthread_mutex_t mutex; /* over the rest */
    struct sealed_image open;
    struct LIST_OF(struct sealed_image) held;
    struct map damaged; /* by id; the value is 1 until it has been taken for mending */
    uint64_t healed_files;
};

void sealed_init(struct sealed *files, enum sealed_kind kind);
void sealed_destroy(struct sealed *files);

/* The seed of a file's parity. */
uint64_t sealed_parity_seed(const struct sealed *files, uint64_t id);

/* Whether these bytes, of the size that `ref` gives, are that record. */
bool sealed_is_record(uint64_t seed, const struct record_ref *ref, const uint8_t *record);

/* Reads and verifies a record, header included. -EIO if it cannot; -ETIMEDOUT if `how` says so. */
int sealed_read(struct sealed *files, const struct record_ref *ref, unsigned how,
                struct byte_list *record);

/* Serves a file from memory from now on, and takes over its bytes. */
int sealed_hold(struct sealed *files, uint64_t id, struct byte_list *bytes);

/* ---- Damage ---- */

/* Asks for the file to be written anew. With a cause, it is logged and counted, once. */
void sealed_note_damage(struct sealed *files, uint64_t id, const char *cause);

/* Appends the files that wait for that. Each is given once, unless it is noted again. */
int sealed_take_damaged(struct sealed *files, struct id_list *ids);
bool sealed_has_damaged(struct sealed *files);
uint64_t sealed_healed_count(struct sealed *files);

/* ---- Writing ---- */

/* The id of the file that is being put together, which this begins if there is none. */
uint64_t sealed_open_id(struct sealed *files);

/* Its size; 0 if there is none. */
static inline uint64_t sealed_open_size(const struct sealed *files)
{
    return files->open.bytes.count;
}

int sealed_append(struct sealed *files, const uint8_t *record, uint32_t size,
                  struct record_place *place);

/* Replaces bytes that were appended. */
void sealed_amend(struct sealed *files, uint32_t position, const uint8_t *bytes, uint32_t size);

/* Writes and syncs the file. A second copy that cannot be made just now is left to be mended. */
int sealed_finish(struct sealed *files, unsigned parity);

/* Makes the names of the finished files durable. */
int sealed_sync(struct sealed *files);

/* The files that were finished are in use now. */
void sealed_keep(struct sealed *files);

/* Drops the open file, and deletes those that were finished but not kept. */
void sealed_discard(struct sealed *files);

/* To make room: deletes the second copy of a catalog file, if the first has the same bytes. */
void sealed_drop_copy(struct sealed *files, uint64_t id);

/* Makes the second copy from the first, if it is missing. Returns 1 if it was. Syncs no directory.
 */
int sealed_restore_copy(struct sealed *files, uint64_t id);

/* Deletes the local copies of a file. */
int sealed_remove(struct sealed *files, uint64_t id);

#endif
