/* The names in a store's directory. */
#ifndef STORE_DISK_LAYOUT_H
#define STORE_DISK_LAYOUT_H

#define LOG_DIR "log"
#define INDEX_DIR "index"
#define SEGMENTS_DIR "segments"
#define RESERVE_NAME "reserve"
#define SCRUB_NAME "scrub"
#define STAMP_NAME "stamp"

#define LOG_SUFFIX ".log"
#define SEGMENT_SUFFIX ".seg"
#define CATALOG_SUFFIX ".cat"
#define UNFINISHED_SUFFIX ".new" /* of a numbered file that gets its name once it is whole */

#endif
