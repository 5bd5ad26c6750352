/* A file's own settings as one number, which inodes and chunks keep. 0 leaves all to the mount. */
#ifndef STORE_PIECE_SETTINGS_H
#define STORE_PIECE_SETTINGS_H

#include "codec/bwtfs_codec.h"
#include "fs/store/base/types.h"

#define SETTINGS_LEVEL 0x03U
#define SETTINGS_PATCHES 0x0cU
#define SETTINGS_RAW 0x10U /* in a chunk: its files have the flag `m` */

static inline uint64_t settings_join(const struct store_settings *settings)
{
    return (uint64_t)settings->chunk_size << 8 | settings->patches << 2 | settings->level;
}

static inline struct store_settings settings_split(uint64_t settings)
{
    return (struct store_settings){(uint32_t)(settings & SETTINGS_LEVEL), (uint32_t)(settings >> 8),
                                   (uint32_t)(settings & SETTINGS_PATCHES) >> 2};
}

static inline bool settings_are_valid(const struct store_settings *settings)
{
    return settings->level <= BWC_LEVEL_MAX && settings->patches <= STORE_ON &&
           (!settings->chunk_size ||
            (settings->chunk_size >= STORE_CHUNK_MIN && settings->chunk_size <= STORE_CHUNK_MAX));
}

#endif
