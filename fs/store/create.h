/* Telling what a directory is, and making a new store in it. */
#ifndef STORE_CREATE_H
#define STORE_CREATE_H

#include "fs/store/disk/marker.h"

#define STAGING_DIR "staging"
#define SEGMENTS_DIR "segments"

/* Opens the store's directory; if it is missing and the options allow, makes it. */
int create_directory(const char *path, const struct store_options *options);

/*
 * For a locked directory without a marker. Makes a store if the directory is empty and the options
 * allow; if not, says what the directory is.
 */
int create_store(int dir, const struct store_options *options, struct marker *marker);

/* Makes the name of a new store's directory durable. */
int create_sync_name(int dir);

/* Points the marker, in memory, at the segments directory that the user named. */
int create_name_vault(const char *path, struct marker *marker);

#endif
