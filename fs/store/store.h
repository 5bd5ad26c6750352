/*
 * A store: a tree of files kept as compressed chunks. This is all that the daemon and most
 * commands need; it knows nothing of FUSE.
 *
 * Functions return 0 (or a count) or a negative errno; see base/fail.h. All but store_close are
 * thread-safe, and each change is atomic, also across a crash. Permissions are the caller's to
 * check, but the flags of chattr are enforced here. A store's threads do not survive fork(): open
 * it afterwards.
 */
#ifndef STORE_STORE_H
#define STORE_STORE_H

#include "codec/bwtfs_codec.h"
#include "fs/store/base/fail.h"
#include "fs/store/base/types.h"

#include <stddef.h>
#include <sys/statvfs.h>

struct store;

/* ---- Opening and closing ---- */

struct store_options {
    bool create;         /* make the store if the directory is missing or empty */
    bool read_only;      /* change nothing on disk, and share the store with other readers */
    bool beside_writer;  /* with read_only: if a writer has the store, read it as it is now */
    bool counts_lookups; /* a nameless inode lives on until store_forget; see store_lookup */
    bool no_guessing;    /* decode ahead only what store_prefetch asks for */
    bool manual;         /* no background work: sync and pack only when asked, for tests */
    bool keep_settings;  /* use the last writer's recipe, chunk size, patches and parity */

    bwc_recipe recipe;     /* for new chunks */
    uint32_t chunk_size;   /* for new chunks: STORE_CHUNK_MIN to STORE_CHUNK_MAX */
    bool patches;          /* store a piece that resembles others as a patch against them */
    bool verify;           /* decode and compare each chunk before its source is let go */
    unsigned parity;       /* per cent of each new file, up to STORE_PARITY_MAX */
    uint64_t cache_size;   /* decoded chunks kept in memory */
    uint64_t backlog_size; /* bytes in the log past which writers wait for the packer */
    uint32_t segment_size; /* 0: chosen from the size of the disk */
    unsigned threads;      /* for packing, and as many for prefetching */

    /* Where sealed segments go. Recorded at creation; given later, it says where they moved. */
    const char *segments_dir;
    uint32_t grace; /* seconds for which a spent file stays in that directory */

    const char *snapshot; /* with read_only: the root is that of this snapshot */

    /* Called from any thread, and must not call into the store. Each may be NULL. */
    void *context;
    void (*log)(void *context, int syslog_priority, const char *message);
    void (*blocks_changed)(void *context, uint64_t ino);       /* of an inode that is looked up */
    void (*snapshot_changed)(void *context, const char *name); /* it has come or gone */
};

void store_default_options(struct store_options *options);

/*
 * Never waits for another user. -EBUSY: another process has the store. -EINPROGRESS: that process
 * is closing it, so try again shortly. -EMEDIUMTYPE: the directory is not a store.
 * -EPROTONOSUPPORT: a newer format. -EUCLEAN: it needs `fsck --repair`.
 *
 * A writer upgrades a store of format 1, and logs that at LOG_NOTICE. For a reader, `path` may also
 * be a segments directory, which is read as it was last published.
 */
int store_open(const char *path, const struct store_options *options, struct store **out);

/* Packs, tidies, publishes and frees the store. An error means that this did not all succeed. */
int store_close(struct store *store);

/* Frees the store without writing anything more, as if the process had been killed. */
void store_abandon(struct store *store);

/* Makes every change so far durable. */
int store_sync(struct store *store);

/* Packs all that is in the log, and makes it durable. */
int store_pack(struct store *store);

/* As store_pack, and returns once the result is in the segments directory too, if there is one. */
int store_publish(struct store *store);

/*
 * Reclaims all dead space, merges fragments, regroups by path and applies files' own settings;
 * with a recipe, recompresses every chunk too. `progress` (or NULL) is called on this thread.
 * Stopping keeps what is done. -EALREADY if another compaction is running.
 */
int store_compact(struct store *store, const bwc_recipe *recipe, store_progress_fn *progress,
                  void *context);

/*
 * Reads every file of the store from its storage, and heals what it can. It goes on where the last
 * one was stopped. Returns 0 whatever it found; -EALREADY if another is running.
 */
int store_scrub(struct store *store, store_progress_fn *progress, void *context,
                struct store_scrub *found);

/* ---- Figures ---- */

/* Holds no pointers, so that it can be sent to another process. */
struct store_info {
    uint8_t uuid[STORE_UUID_SIZE];
    uint32_t format;
    uint32_t chunk_size; /* the settings of the current or last writer */
    bwc_recipe recipe;
    uint8_t patches, verify, parity;
    uint8_t clean;     /* the last writer closed the store */
    uint8_t failed;    /* gone read-only after a failure */
    uint8_t disk_full; /* writers are being refused for lack of room */
    uint32_t threads;
    uint64_t inodes, files, directories;
    uint64_t content_bytes; /* lengths of the regular files */
    uint64_t disk_bytes;    /* everything, as du counts */
    uint64_t segment_bytes; /* the chunks' records, dead ones too, without parity */
    uint64_t parity_bytes;  /* of the segments */
    uint64_t index_bytes, catalog_bytes;
    uint64_t backlog_bytes; /* written, not yet packed */
    uint64_t backlog_size;
    uint64_t dead_bytes; /* in segments, and reclaimable */
    uint64_t segments, chunks, pieces, patched_pieces, snapshots;
    uint64_t shared_bytes;  /* content that needs no place of its own, since it is a duplicate */
    uint64_t patched_bytes; /* content that patches stand for, less the patches' own size */
    int64_t scrubbed_at;    /* when the last scrub ended; 0 if none has */
    uint64_t cache_size, cache_bytes, cache_hits, cache_misses; /* from here on: since opening */
    uint64_t chunks_decoded, chunks_prefetched, chunks_encoded;
    uint64_t duplicate_bytes, commits;
    uint64_t verify_failures; /* chunks that did not decode to their source */
    uint64_t healed_files;    /* files of the store whose damage a read has made good */
    uint64_t remote_reads, remote_read_bytes, remote_writes, remote_written_bytes;
    uint64_t foreign_files;  /* in the segments directory, and not this store's */
    char segments_dir[4096]; /* empty if segments are inside the store */
};

int store_info(struct store *store, struct store_info *info);

/* The path of the segments directory, or "". It lasts as long as the store. */
const char *store_segments_dir(const struct store *store);

/* Used: the store's size on disk. Free: what the disk still takes, in compressed bytes. */
int store_statfs(struct store *store, struct statvfs *out);

/* ---- Names ---- */

/*
 * With `counts_lookups`, each inode returned by store_lookup, store_make and store_link, or
 * accepted by store_list with STORE_LIST_ATTRIBUTES, counts one lookup, as in FUSE.
 * store_lookup also takes "..", and "." for an inode of any type.
 */
int store_lookup(struct store *store, uint64_t dir, const char *name, struct stat *out);
void store_forget(struct store *store, uint64_t ino, uint64_t lookups);

/* Follows `path` from the root without following symlinks; extra slashes, "." and ".." are fine. */
int store_resolve(struct store *store, const char *path, struct stat *out);

/* Without a name, it makes a file that has none until store_link gives it one, as O_TMPFILE does.
 */
int store_make(struct store *store, uint64_t dir, const char *name, const struct store_node *node,
               struct stat *out);
int store_link(struct store *store, uint64_t ino, uint64_t dir, const char *name, struct stat *out);
int store_unlink(struct store *store, uint64_t dir, const char *name);
int store_rmdir(struct store *store, uint64_t dir, const char *name);

/* `flags`: 0, RENAME_NOREPLACE or RENAME_EXCHANGE. */
int store_rename(struct store *store, uint64_t dir, const char *name, uint64_t new_dir,
                 const char *new_name, unsigned flags);

/* As store_rename, and makes `whiteout` under the old name in the same step. */
int store_rename_leaving(struct store *store, uint64_t dir, const char *name, uint64_t new_dir,
                         const char *new_name, unsigned flags, const struct store_node *whiteout);

/*
 * Lists in order of creation from `cookie` (0 at first). Cookies stay valid whatever changes, and
 * a listing leaves out names that are made after it began, so that it always ends.
 */
int store_list(struct store *store, uint64_t dir, uint64_t cookie, unsigned flags,
               store_list_fn *visit, void *context);

/* ---- Attributes ---- */

/* st_blocks is the file's share of the compressed bytes. */
int store_getattr(struct store *store, uint64_t ino, struct stat *out);

/* Quicker than store_getattr, which has to look at the file's extents. */
int store_details(struct store *store, uint64_t ino, struct store_details *out);

/* `out` may be NULL. */
int store_setattr(struct store *store, uint64_t ino, const struct stat *values, unsigned which,
                  struct stat *out);

/* -EOPNOTSUPP for any but STORE_FLAGS. New files inherit those of `d`, `A` and `m`. */
int store_set_flags(struct store *store, uint64_t ino, uint32_t flags);

/* Replaces the inode's own settings, which new files inherit from their directory. */
int store_set_settings(struct store *store, uint64_t ino, const struct store_settings *settings);

/*
 * Sets the access time to now: always if `strictly`, and otherwise as `relatime` does. Returns 1 if
 * it changed. It never waits for room, and does nothing where the inode cannot be changed.
 */
int store_note_access(struct store *store, uint64_t ino, bool strictly);

int store_readlink(struct store *store, uint64_t ino, char target[STORE_TARGET_MAX + 1]);

/* As the system calls: a size of 0 asks for the size. An access ACL and the mode stay in step. */
ssize_t store_getxattr(struct store *store, uint64_t ino, const char *name, void *value,
                       size_t size);
ssize_t store_listxattr(struct store *store, uint64_t ino, char *list, size_t size);
int store_setxattr(struct store *store, uint64_t ino, const char *name, const void *value,
                   size_t size, int flags);
int store_removexattr(struct store *store, uint64_t ino, const char *name);

/* ---- Contents ---- */

/* Short only at the end of the file. -EIO if any of the range is damaged. */
ssize_t store_read(struct store *store, uint64_t ino, uint64_t offset, void *buffer, size_t size);

/* May wait for the packer. Short only when an error follows, which the next call reports. */
ssize_t store_write(struct store *store, uint64_t ino, uint64_t offset, const void *data,
                    size_t size);

/* As fallocate(2), with KEEP_SIZE, PUNCH_HOLE and ZERO_RANGE. It reserves no space. */
int store_allocate(struct store *store, uint64_t ino, int mode, uint64_t offset, uint64_t length);

/* As copy_file_range(2), by sharing what is packed. May be short. */
ssize_t store_clone(struct store *store, uint64_t from, uint64_t from_offset, uint64_t to,
                    uint64_t to_offset, size_t size);

/* As lseek(2) with SEEK_DATA or SEEK_HOLE. */
int64_t store_seek(struct store *store, uint64_t ino, uint64_t offset, int whence);

/* ---- Snapshots ---- */

/*
 * While there are snapshots, each is a directory in STORE_SNAPSHOTS_DIR, with inode numbers of its
 * own. Changes there give -EROFS, and once it is deleted its inodes give -ESTALE.
 */

/* Durable when it returns. Without a name, it takes the time. `made` may be NULL. */
int store_snapshot_create(struct store *store, const char *name, struct store_snapshot *made);

/* Deletes all of them, or none if one is unknown. The space comes back in the background. */
int store_snapshot_delete(struct store *store, const char *const *names, size_t count);

/* Fills in up to `room`, oldest first, from `first_id`. `own_bytes` stays 0 unless `with_sizes`. */
ssize_t store_snapshots(struct store *store, uint64_t first_id, bool with_sizes,
                        struct store_snapshot *out, size_t room);

/* Reports each difference, in no particular order. Without `new_name`, compares with now. */
int store_snapshot_diff(struct store *store, const char *old_name, const char *new_name,
                        store_change_fn *visit, void *context);

/* Puts the whole tree back, after keeping it as the snapshot `kept`. Nothing else may be at work.
 */
int store_snapshot_restore(struct store *store, const char *name, struct store_snapshot *kept);

/* ---- Looking inside ---- */

/* Each of these fills in up to `room` items, in order, and returns how many. */

/* The extents of `ino` that end after `offset`. */
ssize_t store_extents(struct store *store, uint64_t ino, uint64_t offset, struct store_extent *out,
                      size_t room);

/* The extents whose bytes or patch are in `chunk`, without the first `skip`. Reads all extents. */
ssize_t store_chunk_users(struct store *store, uint64_t chunk, size_t skip,
                          struct store_extent *out, size_t room);
ssize_t store_chunks(struct store *store, uint64_t first_id, struct store_chunk *out, size_t room);
ssize_t store_segments(struct store *store, uint64_t first_id, struct store_segment *out,
                       size_t room);

int store_piece(struct store *store, uint64_t id, struct store_piece *out);

/*
 * Reads and verifies a chunk's record, without decoding it. Returns a store_raw_reason. `by_codec`,
 * which may be NULL, receives the codec's reason.
 */
int store_chunk_header(struct store *store, uint64_t id, bwc_chunk_info *info,
                       bwc_raw_reason *by_codec);

/* One path of `ino`, starting with a slash, for the caller to free. -ENOENT if it has none. */
int store_path(struct store *store, uint64_t ino, char **out);

/* A hint that `chunk` is about to be read: decodes it on another core. */
void store_prefetch(struct store *store, uint64_t chunk);

#endif
