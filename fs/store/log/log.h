/*
 * The log: the truth about recent changes. Each call appends its data, in raw records, and then one
 * entry. Nothing here knows what an entry says.
 *
 * One thread at a time appends or switches files. Syncing and reading may run beside that.
 */
#ifndef STORE_LOG_LOG_H
#define STORE_LOG_LOG_H

#include "fs/store/base/list.h"
#include "fs/store/disk/fileset.h"
#include "fs/store/disk/record.h"
#include "fs/store/disk/stamp.h"

#define LOG_RECORD_DATA ((uint32_t)64 << 10) /* the most data in one record */
#define LOG_DATA_MAX ((uint32_t)1 << 20)     /* and in one call */
#define LOG_FILE_MAX ((uint64_t)1 << 30)

struct log_file {
    uint64_t id;
    int fd;
    uint64_t end, entries;
    uint64_t synced; /* its durable length */
    uint64_t zeroed; /* how far the file has been written, ahead of `end` */
};

struct log {
    struct fileset *files;
    struct stamp *stamp;
    uint64_t seed;

    pthread_mutex_t syncing; /* taken before the mutex */
    int sync_error;          /* under that; the kernel reports a lost write only once */
    pthread_mutex_t mutex;   /* over the rest */
    struct log_file current; /* has the id 0 until there is one */
    struct LIST_OF(struct log_file) unsynced; /* earlier files */
    uint64_t previous, previous_end;          /* the last file with entries before `current` */
    bool names_unsynced;
    atomic_bool dirty;
    atomic_uint_fast64_t unsynced_bytes;
    struct byte_list buffer; /* the appender's */
};

void log_init(struct log *log, struct fileset *files, struct stamp *stamp, uint64_t seed);
void log_destroy(struct log *log);

/* Makes an empty file for log_switch. It is apart from that because it can be slow. */
int log_create(const struct log *log, uint64_t id, struct log_file *file);
int log_switch(struct log *log, struct log_file *file);

/*
 * An address is a byte of data in a log file. Adding to one moves within its record. This gives
 * that of the first byte of the `nth` record that appending `size` bytes of data will write.
 */
uint64_t log_next_address(const struct log *log, uint32_t size, uint32_t nth);

/* The record that an address lies in, and the place in its data. */
struct record_place log_place_of(uint64_t file, uint64_t address, uint32_t *offset);

/* The id that a record at this place has, so that none passes for one elsewhere. */
uint64_t log_record_id(uint64_t file, uint64_t position);

/* After a failure nothing counts as appended. */
int log_append(struct log *log, const struct byte_list *changes, const uint8_t *data,
               uint32_t size);

/* Makes all that was appended durable. Returns 1 if that took a sync. A failure is final. */
int log_sync(struct log *log);

/* Reads and verifies a record of data, header included. -EIO if it is missing or damaged. */
int log_read(const struct log *log, const struct record_place *place, struct byte_list *record);

#endif
