/* The layers up to the index, put together for one directory. Opening and checking both begin here.
 */
#ifndef STORE_CONTROL_PARTS_H
#define STORE_CONTROL_PARTS_H

#include "fs/store/disk/marker.h"
#include "fs/store/disk/space.h"
#include "fs/store/index/index.h"
#include "fs/store/segment/chunks.h"

struct parts {
    /* Set by the owner, after parts_init. parts_destroy frees the directory, lock and remote. */
    struct logger logger;
    int dir; /* negative for a reader of a segments directory alone */
    struct lock *lock;
    struct marker marker;
    struct remote *remote;

    /* Set up by parts_connect. */
    struct fileset log_files, index_files, segment_files, catalog_files;
    struct file_ids ids;
    struct space space;
    struct stamp stamp;
    struct log log;
    struct sealed segments, catalog;
    struct pages pages;
    struct index index;

    struct chunks chunks; /* the owner's to set up, once it knows the chunk size */
};

void parts_init(struct parts *parts);
void parts_destroy(struct parts *parts);

/* Opens the directories that are not open yet, and makes missing ones if it is `writable`. */
int parts_connect(struct parts *parts, bool writable);

/* Appends the ids of the local catalog files of format 2, in order, each once. */
int parts_list_catalog(const struct parts *parts, struct id_list *ids);

/* Gives the index the newest local manifest. -EUCLEAN if it is missing, damaged or too old. */
int parts_load_manifest(struct parts *parts);

/* Makes sure that new files get higher ids than all that the store has or has had. */
int parts_prepare_ids(struct parts *parts);

/*
 * For a writer, after the replay: makes what was replayed durable, and lists the files that no
 * state needs. -EUCLEAN if there are files that only a lost manifest could explain.
 */
int parts_recover(struct parts *parts, const struct replay *replay, struct id_list *spent_segments,
                  struct id_list *spent_catalogs);

#endif
