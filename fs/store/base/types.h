/* The limits and plain structures that store.h and the layers below it have in common. */
#ifndef STORE_BASE_TYPES_H
#define STORE_BASE_TYPES_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>
#include <sys/types.h>

#define STORE_FORMAT 2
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
#define STORE_PARITY_MAX 50U
#define STORE_BASES_MAX 4
#define STORE_UUID_SIZE 16

/* Has bytes of work done and in all, and returns false to stop, which gives -EINTR. */
typedef bool store_progress_fn(void *context, uint64_t done, uint64_t total);

/* ---- Names and attributes ---- */

struct store_node {
    mode_t mode;  /* type and permissions */
    mode_t umask; /* applied unless the directory has a default ACL, which is inherited */
    uid_t uid;
    gid_t gid; /* a setgid directory overrides it */
    dev_t rdev;
    const char *target; /* of a symlink */
};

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

enum {
    STORE_SET_MODE = 1,
    STORE_SET_UID = 2,
    STORE_SET_GID = 4,
    STORE_SET_SIZE = 8, /* sets mtime to now as well, unless STORE_SET_MTIME is given */
    STORE_SET_ATIME = 16,
    STORE_SET_MTIME = 32, /* a tv_nsec of UTIME_NOW means now */
};

/* For store_setxattr, beside XATTR_CREATE and XATTR_REPLACE: an access ACL also clears setgid. */
#define STORE_XATTR_DROP_SETGID 0x100

/* The flags of chattr(1), with the values of <linux/fs.h>. */
enum {
    STORE_FLAG_IMMUTABLE = 0x10,
    STORE_FLAG_APPEND = 0x20,
    STORE_FLAG_NO_DUMP = 0x40,
    STORE_FLAG_NO_ATIME = 0x80,
    STORE_FLAG_NO_COMPRESSION = 0x400,
    STORE_FLAGS = 0x4f0,
};

enum store_switch {
    STORE_UNSET,
    STORE_OFF,
    STORE_ON,
};

/* A file's or a directory's own settings. A 0 leaves that one to the mount. */
struct store_settings {
    uint32_t level; /* a bwc_level */
    uint32_t chunk_size;
    uint32_t patches; /* a store_switch */
};

/* What an inode has beside its stat. */
struct store_details {
    mode_t mode;
    gid_t gid;
    uint32_t flags;
    struct timespec birth;
    struct store_settings own;
    struct store_settings in_force; /* a level of 0 is the mount's recipe */
};

/* ---- Snapshots ---- */

/* Inode numbers from here up are those of snapshots, and of the two directories below. */
#define STORE_SNAPSHOT_INODES ((uint64_t)1 << 40)

/* The directories .bwtfs and .bwtfs/snapshots, whose entries come and go without a call. */
#define STORE_DOT_NAME ".bwtfs"
#define STORE_SNAPSHOTS_NAME "snapshots"
#define STORE_DOT_DIR (((uint64_t)0x7fffff << 40) + 1)
#define STORE_SNAPSHOTS_DIR (STORE_DOT_DIR + 1)

/* Holds no pointers, so that it can be sent to another process. */
struct store_snapshot {
    uint64_t id; /* rises with each snapshot, and is never reused */
    int64_t time;
    uint32_t time_ns;
    uint64_t files, directories, content_bytes;
    uint64_t own_bytes; /* what deleting this one alone would free */
    char name[STORE_NAME_MAX + 1];
};

enum store_change_kind {
    STORE_ADDED,
    STORE_REMOVED,
    STORE_CHANGED,
    STORE_RENAMED,
};

/* The strings last only as long as the call that receives them. */
struct store_change {
    enum store_change_kind kind;
    mode_t type;
    const char *path;          /* in the old state if it was removed, else in the new */
    const char *old_path;      /* of a renamed one; else NULL */
    bool contents, attributes; /* what else differs, for a changed or a renamed one */
};

/* Returns 0 to go on, or a negative errno to stop with. It must not call into the store. */
typedef int store_change_fn(void *context, const struct store_change *change);

/* ---- Looking inside ---- */

/* A range of a file and where it lies: in a piece, or still raw in the log. */
struct store_extent {
    uint64_t ino, offset;
    uint32_t length;
    uint64_t chunk;        /* that holds its bytes or its patch; 0 if it is in the log */
    uint32_t chunk_offset; /* of those bytes, or of that patch, within the chunk's content */
    uint64_t piece;
    uint32_t piece_offset;
    uint64_t stored_size; /* its share of the chunk's record, or its length if it is in the log */
    bool patched;
};

struct store_piece {
    uint64_t id, chunk;
    uint32_t length;       /* of the bytes that it stands for */
    uint32_t chunk_offset; /* where they, or the patch, start in the chunk's content */
    uint32_t size;         /* of them, or of the patch, there */
    uint32_t base_count;   /* 0 unless it is a patch */
    uint64_t bases[STORE_BASES_MAX];
    uint32_t depth, chunks; /* patches to apply one on another, and chunks to decode, to read it */
};

struct store_chunk {
    uint64_t id, segment;
    uint64_t position;     /* of its record in the segment */
    uint32_t stored_size;  /* of that record */
    uint32_t content_size; /* when decoded */
    uint32_t live_size;    /* content that is still in use */
};

/* Why a chunk is raw, where the store decided that and not the codec. */
enum store_raw_reason {
    STORE_RAW_BY_CODEC, /* or it is not raw */
    STORE_RAW_BY_FLAG,  /* its file has the flag `m` */
    STORE_RAW_NO_ROOM,  /* the disk was too full to pack it, or it could not be read just then */
    STORE_RAW_MISMATCH, /* the encoded chunk did not decode to its source */
};

struct store_segment {
    uint64_t id, size;  /* of its records, without the parity */
    uint64_t live_size; /* records that are still in use */
    uint64_t parity_size;
    bool sealed;
    bool placed; /* in the segments directory given at creation */
};

/* What a scrub found. Holds no pointers. */
struct store_scrub {
    uint64_t files_checked, bytes_checked;
    uint64_t healed;      /* files of the store that had damage, and were mended */
    uint64_t healable;    /* the same, but left as they are: the store is read-only */
    uint64_t lost_chunks; /* damaged beyond their parity */
    uint64_t lost_pages;  /* of the index, in both copies */
    uint64_t unreachable; /* files that could not be read because their storage is away */
    uint8_t resumed;      /* it went on where an earlier one had stopped */
};

#endif
