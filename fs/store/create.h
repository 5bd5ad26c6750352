/* Telling what a directory is, and making a new store in it. */
#ifndef STORE_CREATE_H
#define STORE_CREATE_H

#include "fs/store/control/parts.h"
#include "fs/store/store.h"

/* Opens the store's directory; if it is missing and the options allow, makes it and says so. */
int create_open_directory(const char *path, const struct store_options *options, bool *made);

/* Whether a directory without a store's marker has the marker of a segments directory. */
bool create_finds_segments(int dir);

/* For a locked directory without a marker: 0 if a store may be made there, or else what it is. */
int create_check_empty(int dir, const struct store_options *options);

/* Makes up the marker, and marks the directory and any segments directory as being made. */
int create_begin(struct parts *parts, const struct store_options *options);

/* For connected parts: writes the first manifest, gives it to the index, and writes the marker. */
int create_finish(struct parts *parts, const struct store_options *options);

/* Removes all that these have made. */
void create_undo(const struct parts *parts);

/* Points the marker, in memory, at the segments directory that the user named. */
int create_name_segments(const char *path, struct marker *marker);

#endif
