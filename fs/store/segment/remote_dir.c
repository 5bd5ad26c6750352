/* The segments directory as a whole: its marker, its listing and its claims. */
#include "fs/store/segment/remote_dir.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"
#include "fs/store/segment/remote_head.h"

#include <fcntl.h>
#include <sys/random.h>
#include <unistd.h>

#define CLAIM_RANDOM_BITS 12
#define CLAIM_TICKS 16 /* in a second; 36 bits of them last until the year 2106 */

static int note_name(void *context, const char *text)
{
    struct remote_listing *listing = context;
    struct remote_name name;

    if (!remote_name_parse(text, &name)) {
        /* The root of a new filesystem has lost+found, and NFS keeps deleted files that are open.
         */
        listing->strangers += strcmp(text, MARKER_COPY_NAME) != 0 &&
                              strcmp(text, "lost+found") != 0 && strncmp(text, ".nfs", 4) != 0;
        return 0;
    }
    if (name.kind == REMOTE_CLAIM)
        listing->claim = max64(listing->claim, name.id);
    /* A head shows its claim too, in case the claim's own file has been lost. */
    listing->claim = max64(listing->claim, name.claim);
    return LIST_PUSH(&listing->names, name);
}

static int list(int fd, struct remote_listing *listing)
{
    *listing = (struct remote_listing){0};
    int result = io_list(fd, note_name, listing);

    if (result < 0)
        LIST_FREE(&listing->names);
    remote_names_sort(&listing->names);
    return result;
}

/* Looks for a sound head, of the store `wanted` unless that is NULL. */
static bool identify_by_head(int fd, const uint8_t *wanted, struct marker *found)
{
    struct remote_listing listing;
    struct remote_head head;
    bool known = false;

    (void)list(fd, &listing);
    for (size_t i = listing.names.count; !known && i-- > 0;) {
        struct remote_name name = listing.names.items[i];
        if (name.kind != REMOTE_HEAD || remote_head_read(fd, name, &head) < 0)
            continue;
        known = !wanted || memcmp(head.uuid, wanted, sizeof head.uuid) == 0;
        remote_head_free(&head);
    }
    if (known) {
        *found = (struct marker){.format = STORE_FORMAT};
        memcpy(found->uuid, head.uuid, sizeof found->uuid);
    }
    LIST_FREE(&listing.names);
    return known;
}

int remote_identify(int fd, struct marker *found)
{
    int result = marker_read(fd, MARKER_COPY_NAME, found);
    bool in_doubt =
        result == -ENOENT || result == -EUCLEAN || (result == 0 && found->format < STORE_FORMAT);

    return in_doubt && identify_by_head(fd, NULL, found) ? 1 : result;
}

static int open_path(const char *path)
{
    int fd = io_open_path(path);

    if (fd < 0)
        return fail(ENOMEDIUM, "cannot open the segments directory %s: %s", path,
                    strerrordesc_np(-fd));
    return fd;
}

static int open_own(struct remote_dir *dir)
{
    const char *path = dir->marker.segments_dir;
    struct marker found;
    int fd = open_path(path);
    if (fd < 0)
        return fd;

    int result = remote_identify(fd, &found);
    bool foreign = result >= 0 && memcmp(found.uuid, dir->marker.uuid, sizeof found.uuid) != 0;
    if (result == -ENOENT)
        result = fail(ENOMEDIUM, "%s does not hold this store's segments; is it mounted?", path);
    else if (result < 0)
        result = fail(result == -EUCLEAN ? EUCLEAN : ENOMEDIUM, "%s: %s", path, fail_cause(result));
    /* A store that was created from a stale listing may have put its marker in place of ours. */
    else if (foreign && !identify_by_head(fd, dir->marker.uuid, &found))
        result = fail(ENOMEDIUM, "%s holds the segments of another store", path);
    if (result < 0) {
        io_close(&fd);
        return result;
    }
    dir->outdated = result == 1 || foreign || found.format != STORE_FORMAT;
    return fd;
}

int remote_dir_open(struct remote_dir *dir, const struct marker *marker)
{
    *dir = (struct remote_dir){.marker = *marker};
    dir->fd = open_own(dir);
    return dir->fd < 0 ? dir->fd : 0;
}

void remote_dir_close(struct remote_dir *dir)
{
    io_close(&dir->fd);
}

int remote_dir_reopen(struct remote_dir *dir)
{
    int fd = open_own(dir);
    int result = fd < 0 ? fd : 0;

    dir->reads++;
    if (fd >= 0 && dup3(fd, dir->fd, O_CLOEXEC) < 0)
        result = fail_errno(errno, "cannot open the segments directory again");
    dir->away = result < 0;
    io_close(&fd);
    return result;
}

/* The directory's marker says whose it is, and nothing that a move or a takeover would change. */
static int write_marker(int fd, const struct marker *of_store)
{
    struct marker marker = {.format = STORE_FORMAT};

    memcpy(marker.uuid, of_store->uuid, sizeof marker.uuid);
    return marker_write(fd, MARKER_COPY_NAME, &marker);
}

int remote_dir_update_marker(struct remote_dir *dir)
{
    if (!dir->outdated)
        return 0;
    dir->writes++;
    int result = write_marker(dir->fd, &dir->marker);
    dir->outdated = result < 0;
    return result;
}

int remote_list(struct remote_dir *dir, struct remote_listing *listing)
{
    /* A client may go on listing from its cache while all else fails, and fails slowly. */
    int result = dir->away ? -EREMOTEIO : list(dir->fd, listing);

    if (result == -EREMOTEIO)
        *listing = (struct remote_listing){0};
    dir->reads++;
    /* No listing of a store's directory is empty, but that of storage that has gone can be. */
    if (result < 0 || listing->names.count == 0) {
        int reopened = remote_dir_reopen(dir);
        if (reopened < 0)
            return reopened;
        result = list(dir->fd, listing);
    }
    return result < 0 ? fail_errno(-result, "cannot list %s", dir->marker.segments_dir) : 0;
}

static int pick(const struct remote_names *names, enum remote_kind kind, struct remote_names *out)
{
    int result = 0;

    for (size_t i = names->count; result == 0 && i-- > 0;)
        if (names->items[i].kind == kind && names->items[i].id >= REMOTE_FIRST_ID)
            result = LIST_PUSH(out, names->items[i]);
    return result;
}

int remote_states(const struct remote_listing *listing, struct remote_names *states)
{
    *states = (struct remote_names){0};
    int result = pick(&listing->names, REMOTE_HEAD, states);

    return result == 0 && states->count == 0 ? pick(&listing->names, REMOTE_CATALOG, states)
                                             : result;
}

/*
 * The time puts a claim above those that a stale listing hides, and the random bits keep two that
 * are made at once apart.
 */
int remote_claim(struct remote_dir *dir)
{
    char text[REMOTE_NAME_MAX];
    struct remote_listing listing;
    struct timespec now = wall_time();
    uint16_t random = 0;
    int result = marker_check_segments_apart(&dir->marker);
    if (result < 0)
        return result;

    result = remote_list(dir, &listing);
    LIST_FREE(&listing.names);
    if (result < 0)
        return result;
    if (getrandom(&random, sizeof random, 0) != sizeof random)
        return fail_errno(errno, "cannot make up a claim");

    uint64_t highest = max64(listing.claim, dir->marker.claim) >> CLAIM_RANDOM_BITS;
    uint64_t ticks =
        (uint64_t)now.tv_sec * CLAIM_TICKS + (uint64_t)now.tv_nsec / (NANOSECONDS / CLAIM_TICKS);
    ticks = max64(ticks, highest + 1);
    if (ticks >= REMOTE_FIRST_ID >> CLAIM_RANDOM_BITS)
        return fail(ERANGE, "no claim on %s can be higher than those there, or the clock is wrong",
                    dir->marker.segments_dir);

    struct marker claimed = dir->marker;
    claimed.claim = ticks << CLAIM_RANDOM_BITS | random >> (16 - CLAIM_RANDOM_BITS);
    remote_name_text((struct remote_name){REMOTE_CLAIM, claimed.claim, 0}, text);
    dir->writes++;
    result = marker_write(dir->fd, text, &claimed);
    if (result < 0) {
        (void)io_unlink(dir->fd, text); /* or the old store would be shut out for nothing */
        return fail(-result, "cannot take over %s: %s", dir->marker.segments_dir,
                    strerrordesc_np(-result));
    }
    dir->marker.claim = claimed.claim;
    return 0;
}

void remote_withdraw_claim(struct remote_dir *dir)
{
    char text[REMOTE_NAME_MAX];

    remote_name_text((struct remote_name){REMOTE_CLAIM, dir->marker.claim, 0}, text);
    if (io_unlink(dir->fd, text) == 0)
        (void)io_sync_dir(dir->fd);
}

uint64_t remote_claim_time(uint64_t claim)
{
    return (claim >> CLAIM_RANDOM_BITS) * 1000 / CLAIM_TICKS;
}

int remote_check_new(const char *path, const struct marker *unfinished)
{
    struct remote_listing listing;
    struct marker found;
    int fd = open_path(path);
    if (fd < 0)
        return fd;

    int result = list(fd, &listing);
    int marked = result < 0 ? result : marker_read(fd, MARKER_COPY_NAME, &found);
    bool has_files = listing.names.count > 0 || listing.strangers > 0;
    bool resumed = unfinished && !has_files &&
                   (marked < 0 || memcmp(found.uuid, unfinished->uuid, sizeof found.uuid) == 0);
    LIST_FREE(&listing.names);
    io_close(&fd);
    if (result < 0)
        return fail(ENOMEDIUM, "cannot list the segments directory %s: %s", path,
                    strerrordesc_np(-result));
    if (marked != -ENOENT && !resumed)
        return fail(ENOMEDIUM,
                    "%s holds the segments of another store; `bwtfs fsck --repair` can "
                    "rebuild that store from them",
                    path);
    return has_files ? fail(ENOMEDIUM, "the segments directory %s is not empty", path) : 0;
}

static int is_marker(void *context, const char *name)
{
    (void)context;
    return strcmp(name, MARKER_COPY_NAME) == 0;
}

/* Tries on the marker what a store will need of the storage, and says in `lack` what failed. */
static int mark_and_probe(int fd, const struct marker *marker, const char **lack)
{
    struct marker found;

    *lack = "write, sync and close a file";
    int result = write_marker(fd, marker);
    if (result < 0)
        return result;

    *lack = "read a file back once it is closed";
    result = marker_read(fd, MARKER_COPY_NAME, &found);
    if (result < 0 || memcmp(found.uuid, marker->uuid, sizeof found.uuid) != 0)
        return result < 0 ? result : -EBADMSG;

    *lack = "read from the middle of a file";
    char byte = 0;
    int file = io_open(fd, MARKER_COPY_NAME, O_RDONLY);
    result = file < 0 ? file : io_read_exact(file, &byte, 1, 1);
    io_close(&file);
    if (result < 0)
        return result;

    *lack = "list its files";
    result = io_list(fd, is_marker, NULL);
    return result < 0 ? result : 0;
}

int remote_create(const struct marker *marker)
{
    const char *lack = NULL;
    int fd = open_path(marker->segments_dir);
    if (fd < 0)
        return fd;

    int result = mark_and_probe(fd, marker, &lack);
    if (result < 0) {
        (void)io_unlink(fd, MARKER_COPY_NAME);
        result = fail(ENOMEDIUM, "the storage of %s cannot %s: %s", marker->segments_dir, lack,
                      strerrordesc_np(-result));
    }
    io_close(&fd);
    return result;
}
