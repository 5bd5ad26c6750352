/*
 * A store: a tree of files kept as compressed chunks. This is all that the daemon and most
 * commands need; it knows nothing of FUSE.
 *
 * Functions return 0 (or a count) or a negative errno; see fail.h. All but store_close are
 * thread-safe, and each change is atomic, also across a crash. Permissions are the caller's to
 * check. A store's threads do not survive fork(): open it afterwards.
 */
#ifndef STORE_STORE_H
#define STORE_STORE_H

#include "codec/bwtfs_codec.h"
#include "fs/store/base/fail.h"

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/types.h>

#define STORE_FORMAT 1
#define STORE_ROOT ((uint64_t)1)
#define STORE_NAME_MAX 255
#define STORE_TARGET_MAX 4095
#define STORE_XATTR_VALUE_MAX 65536
#define STORE_XATTR_LIST_MAX 65536
#define STORE_FILE_MAX ((uint64_t)INT64_MAX)
#define STORE_LINK_MAX 1000000000U
#define STORE_CHUNK_MIN ((uint32_t)64 << 10)
#define STORE_CHUNK_MAX ((uint32_t)16 << 20)
#define STORE_THREADS_MAX 256U
#define STORE_UUID_SIZE 16

struct store;

/* ---- Opening and closing ---- */

struct store_options {
    bool create;         /* make the store if the directory is missing or empty */
    bool read_only;      /* change nothing on disk, and share the store with other readers */
    bool counts_lookups; /* a nameless inode lives on until store_forget; see store_lookup */
    bool manual;         /* no background work: commit and pack only when asked, for tests */
    bool keep_settings;  /* use the last writer's recipe and chunk size, not those below */

    bwc_recipe recipe;     /* for new chunks */
    uint32_t chunk_size;   /* for new chunks: STORE_CHUNK_MIN to STORE_CHUNK_MAX */
    uint64_t cache_size;   /* decoded chunks kept in memory */
    uint64_t backlog_size; /* staged bytes past which writers wait for the packer */
    uint32_t segment_size; /* 0: chosen from the size of the disk */
    unsigned threads;      /* for packing, and as many for prefetching */

    /* Where sealed segments go. Recorded at creation; given later, it says where they moved. */
    const char *segments_dir;

    /* Called from any thread, and must not call into the store. Each may be NULL. */
    void *context;
    void (*log)(void *context, int syslog_priority, const char *message);
    void (*blocks_changed)(void *context, uint64_t ino); /* of an inode that is looked up */
};

void store_default_options(struct store_options *options);

/*
 * Never waits. -EBUSY: another process has the store. -EINPROGRESS: that process is closing it,
 * so try again shortly. -EMEDIUMTYPE: the directory is not a store. -EPROTONOSUPPORT: a newer
 * format. -EUCLEAN: it needs `fsck --repair`.
 */
int store_open(const char *path, const struct store_options *options, struct store **out);

/* Commits, packs, reclaims and frees the store. An error means that this did not all succeed. */
int store_close(struct store *store);

/* Frees the store without writing anything more, as if the process had been killed. */
void store_abandon(struct store *store);

/* Makes every change so far durable. */
int store_sync(struct store *store);

/* Packs all that is staged, quiet or not, and makes it durable. */
int store_pack(struct store *store);

/*
 * Reclaims all dead space and merges fragments; with a recipe, recompresses every chunk too.
 * `progress` (or NULL) is called on this thread with bytes of content, and returns false to stop,
 * which gives -EINTR and keeps what is done. -EALREADY if another compaction is running.
 */
int store_compact(struct store *store, const bwc_recipe *recipe,
                  bool (*progress)(void *context, uint64_t done, uint64_t total), void *context);

/* ---- Figures ---- */

/* Holds no pointers, so that it can be sent to another process. */
struct store_info {
    uint8_t uuid[STORE_UUID_SIZE];
    uint32_t format;
    uint32_t chunk_size; /* the settings of the current or last writer */
    bwc_recipe recipe;
    uint8_t clean;  /* the last writer closed the store */
    uint8_t failed; /* gone read-only after a failure */
    uint32_t threads;
    uint64_t inodes, files, directories;
    uint64_t content_bytes; /* lengths of the regular files */
    uint64_t disk_bytes;    /* everything, as du counts */
    uint64_t segment_bytes, index_bytes, catalog_bytes;
    uint64_t backlog_bytes; /* staged, not yet packed */
    uint64_t backlog_size;
    uint64_t dead_bytes; /* in segments, and reclaimable */
    uint64_t segments, chunks;
    uint64_t cache_size, cache_bytes, cache_hits, cache_misses; /* from here on: since opening */
    uint64_t chunks_decoded, chunks_prefetched, chunks_encoded;
    uint64_t duplicate_bytes, commits;
    char segments_dir[4096]; /* empty if segments are inside the store */
};

int store_info(struct store *store, struct store_info *info);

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

struct store_node {
    mode_t mode;  /* type and permissions */
    mode_t umask; /* applied unless the directory has a default ACL, which is inherited */
    uid_t uid;
    gid_t gid; /* a setgid directory overrides it */
    dev_t rdev;
    const char *target; /* of a symlink */
};

int store_make(struct store *store, uint64_t dir, const char *name, const struct store_node *node,
               struct stat *out);
int store_link(struct store *store, uint64_t ino, uint64_t dir, const char *name, struct stat *out);
int store_unlink(struct store *store, uint64_t dir, const char *name);
int store_rmdir(struct store *store, uint64_t dir, const char *name);
/* `flags`: 0, RENAME_NOREPLACE or RENAME_EXCHANGE. */
int store_rename(struct store *store, uint64_t dir, const char *name, uint64_t new_dir,
                 const char *new_name, unsigned flags);

enum {
    STORE_LIST_DOTS = 1,                 /* begin with "." and "..", which count no lookup */
    STORE_LIST_ATTRIBUTES = 2,           /* fill in all of the stat, not only st_ino and the type */
    STORE_LIST_DIRECTORY_ATTRIBUTES = 4, /* the same, for directories alone */
};

/*
 * Receives an entry and the cookie that resumes after it; returns false to refuse it and stop.
 * It runs with the store locked, so it must be quick and must not call into the store. An entry
 * without attributes, as when its inode is damaged, comes with st_nlink 0 and counts no lookup.
 */
typedef bool store_list_fn(void *context, const char *name, const struct stat *st, uint64_t cookie);

/* Lists in packing order from `cookie` (0 at first). Cookies stay valid whatever changes. */
int store_list(struct store *store, uint64_t dir, uint64_t cookie, unsigned flags,
               store_list_fn *visit, void *context);

/* ---- Attributes ---- */

enum {
    STORE_SET_MODE = 1,
    STORE_SET_UID = 2,
    STORE_SET_GID = 4,
    STORE_SET_SIZE = 8, /* sets mtime to now as well, unless STORE_SET_MTIME is given */
    STORE_SET_ATIME = 16,
    STORE_SET_MTIME = 32, /* a tv_nsec of UTIME_NOW means now */
};

/* st_blocks is the file's share of the compressed bytes. */
int store_getattr(struct store *store, uint64_t ino, struct stat *out);
/* `out` may be NULL. */
int store_setattr(struct store *store, uint64_t ino, const struct stat *values, unsigned which,
                  struct stat *out);
int store_readlink(struct store *store, uint64_t ino, char target[STORE_TARGET_MAX + 1]);

/* For store_setxattr, beside XATTR_CREATE and XATTR_REPLACE: an access ACL also clears setgid. */
#define STORE_XATTR_DROP_SETGID 0x100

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
/* As copy_file_range(2), by sharing extents. May be short. */
ssize_t store_clone(struct store *store, uint64_t from, uint64_t from_offset, uint64_t to,
                    uint64_t to_offset, size_t size);
/* As lseek(2) with SEEK_DATA or SEEK_HOLE. */
int64_t store_seek(struct store *store, uint64_t ino, uint64_t offset, int whence);

/* ---- Looking inside ---- */

/* A range of a file and where it lies: in a chunk, or still raw in a staging file. */
struct store_extent {
    uint64_t ino, offset;
    uint32_t length;
    uint64_t chunk;        /* 0 if staged */
    uint32_t chunk_offset; /* within the chunk's content */
};

struct store_chunk {
    uint64_t id, segment;
    uint64_t position;     /* of its record in the segment */
    uint32_t stored_size;  /* of that record */
    uint32_t content_size; /* when decoded */
    uint32_t live_size;    /* content that some file still uses */
};

struct store_segment {
    uint64_t id, size;
    uint64_t live_size; /* records that are still in use */
    bool sealed;
    bool placed; /* in the segments directory given at creation */
};

/* Each of these fills in up to `room` items, in order, and returns how many. */
/* The extents of `ino` that end after `offset`. */
ssize_t store_extents(struct store *store, uint64_t ino, uint64_t offset, struct store_extent *out,
                      size_t room);
/* The extents that use `chunk`, without the first `skip`. */
ssize_t store_chunk_users(struct store *store, uint64_t chunk, size_t skip,
                          struct store_extent *out, size_t room);
ssize_t store_chunks(struct store *store, uint64_t first_id, struct store_chunk *out, size_t room);
ssize_t store_segments(struct store *store, uint64_t first_id, struct store_segment *out,
                       size_t room);

/* Reads and verifies a chunk's record, without decoding it. */
int store_chunk_header(struct store *store, uint64_t id, bwc_chunk_info *info);

/* One path of `ino`, starting with a slash, for the caller to free. -ENOENT if it has none. */
int store_path(struct store *store, uint64_t ino, char **out);

/* A hint that `chunk` is about to be read: decodes it on another core. */
void store_prefetch(struct store *store, uint64_t chunk);

#endif
