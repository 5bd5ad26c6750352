/*
 * A directory's entries as they will be, and the paths in findings. Lost bytes become a hole, so a
 * file that has any must not keep the name under which programs trust it.
 */
#include "fs/store/check/nodes.h"

#include <dirent.h>
#include <stdarg.h>
#include <stdio.h>
#include <xxhash.h>

#define DAMAGED_SUFFIX ".damaged"
#define NUMBER_MAX 40
#define SNAPSHOTS_PATH "/" STORE_DOT_NAME "/" STORE_SNAPSHOTS_NAME "/"

static char *prepend(char *start, const char *text)
{
    size_t length = strlen(text);
    return memcpy(start - length, text, length); /* NOLINT(bugprone-not-null-terminated-result) */
}

/* What an inode is called in /lost+found. */
static const char *stem_of(const struct nodes *nodes, uint64_t ino, char text[NUMBER_MAX])
{
    const struct check *check = nodes->check;
    const struct node *node = nodes_find(nodes, ino);
    bool is_new = node && node->flags & NODE_NEW;
    if (is_new && S_ISDIR(node->type))
        return nodes->lost_name;
    (void)snprintf(text, NUMBER_MAX, "%s%" PRIu64, is_new ? "chunk-" : "#",
                   is_new ? check->strays.items[ino - check->first_new_ino - 1].chunk : ino);
    return text;
}

/* Of a name in `ino`, or with NULL of that itself; as it is, or as it will be after a repair. */
static const char *path_of(struct nodes *nodes, uint64_t ino, const char *name, bool mended,
                           char buffer[SHOWN_PATH_MAX])
{
    char *start = buffer + SHOWN_PATH_MAX - 1;
    char text[NUMBER_MAX];
    struct entry entry;
    *start = '\0';
    start = name ? prepend(prepend(start, name), "/") : start;
    while (ino != STORE_ROOT) {
        const struct node *node = nodes_find(nodes, ino);
        bool is_adopted = node && node->flags & NODE_ADOPTED;
        struct view view = nodes->view;
        if (start - buffer < 3 * STORE_NAME_MAX)
            return prepend(start, "...");
        if (is_adopted ? !mended
                       : !node || !node->names || !entry_at(&view, node->dir, node->slot, &entry) ||
                             entry.ino != ino) {
            (void)snprintf(text, sizeof text, "#%" PRIu64, ino);
            return prepend(start, text);
        }
        start = prepend(prepend(start, is_adopted ? stem_of(nodes, ino, text) : entry.name), "/");
        ino = node->dir;
    }
    if (nodes->state->id)
        start = prepend(prepend(start, nodes->state->name), SNAPSHOTS_PATH);
    return *start ? start : "/";
}

static void report(struct nodes *nodes, struct check_finding *finding)
{
    finding->snapshot = nodes->state->id ? nodes->state->name : NULL;
    nodes->has_loss |= !finding->healable;
    check_report(nodes->check, finding);
}

void nodes_found(struct nodes *nodes, enum check_kind kind, bool healable, const struct node *node,
                 const char *format, ...)
{
    char message[FAIL_TEXT_MAX];
    char path[SHOWN_PATH_MAX];
    struct check_finding finding = {kind, message, .healable = healable};
    va_list values;
    va_start(values, format);
    (void)vsnprintf(message, sizeof message, format, values);
    va_end(values);
    if (!nodes->check->silent && (node || nodes->state->id))
        finding.path = path_of(nodes, node ? node->ino : STORE_ROOT, NULL, false, path);
    report(nodes, &finding);
}

/* Gives the entry a name that is free in its directory. */
static void choose_name(struct nodes *nodes, struct entry *entry, const char *stem,
                        const char *suffix)
{
    char ending[NUMBER_MAX];
    for (unsigned try = 1; !nodes->check->error; try++) {
        int length = snprintf(ending, sizeof ending, try > 1 ? "%s.%u" : "%s", suffix, try);
        size_t kept = strnlen(stem, (size_t)(STORE_NAME_MAX - length));
        memcpy(mempcpy(entry->name, stem, kept), ending, (size_t)length + 1);
        uint64_t key = XXH3_64bits(entry->name, strlen(entry->name)) | 1;
        if (map_find(&nodes->given, key) ||
            links_look_up(nodes, entry->dir, entry->name, SLOT_LIMIT))
            continue;
        check_keep(nodes->check, map_add(&nodes->given, key) ? 0 : -ENOMEM);
        return;
    }
}

static void report_losses(struct nodes *nodes, const struct node *node, const char *path,
                          const char *new_path)
{
    char message[FAIL_TEXT_MAX] = "its contents may not be what was written";
    struct check_finding finding = {CHECK_DATA, message, path, .new_path = new_path};
    const struct row *row = rows_first(nodes, TABLE_INODES, node->ino);
    contents_scan(nodes, node->ino,
                  row && !(node->flags & NODE_INVENTED) ? row->values[INODE_SIZE] : 0, false);
    for (size_t i = 0; i < nodes->losses.count; i++) {
        const struct span *loss = &nodes->losses.items[i];
        (void)snprintf(message, sizeof message, "bytes %" PRIu64 " to %" PRIu64 " are lost",
                       loss->from, loss->to - 1);
        finding.offset = loss->from;
        finding.length = loss->to - loss->from;
        report(nodes, &finding);
    }
    if (finding.length == 0)
        report(nodes, &finding);
}

/* `old_name` is NULL for one that had none. */
static void report_move(struct nodes *nodes, const struct node *node, const struct entry *entry,
                        const char *old_name)
{
    char before[SHOWN_PATH_MAX];
    char after[SHOWN_PATH_MAX];
    struct check_finding finding = {
        CHECK_ORPHAN,
        node->flags & NODE_IN_LOOP ? "the directory is inside itself"
        : node->flags & NODE_NEW   ? "a chunk holds data whose names are lost"
                                   : "it has no name",
        path_of(nodes, old_name ? entry->dir : node->ino, old_name, false, before),
        .new_path = path_of(nodes, entry->dir, entry->name, true, after),
    };
    if (!old_name)
        report(nodes, &finding);
    if (node->flags & NODE_DAMAGED)
        report_losses(nodes, node, finding.path, finding.new_path);
}

/* What the entries of a directory add up to. */
struct tally {
    uint64_t entries, subdirs, last_slot;
    bool is_hashed;
};

static void put_entry(struct nodes *nodes, struct tally *tally, const struct node *node,
                      struct entry *entry)
{
    uint64_t values[NAME_COLUMNS];
    tally->entries++;
    tally->subdirs += S_ISDIR(node->type);
    tally->last_slot = max64(tally->last_slot, entry->slot);
    if (!nodes->output)
        return;
    entry->type = node->type;
    struct row row = entry_to_row(entry, values);
    uint64_t hash = entry_hash(nodes->check->parts.log.seed, entry->name);
    output_put(nodes->output, TABLE_NAMES, &row);
    if (tally->is_hashed)
        output_put(nodes->output, TABLE_HASHES,
                   &(struct row){.values = KEY(entry->dir, hash, entry->slot)});
}

static void finish_entry(struct nodes *nodes, struct tally *tally, const struct row *row)
{
    char text[FAIL_TEXT_MAX];
    char path[SHOWN_PATH_MAX];
    struct view unused = {0};
    struct entry entry;
    entry_from_row(&unused, row, &entry);
    const char *why = links_dropped(nodes, entry.dir, entry.slot);
    const struct node *node = nodes_find(nodes, entry.ino);
    if (why || (row->values[NAME_TYPE] != IFTODT(node->type) && !(node->flags & NODE_DAMAGED))) {
        (void)snprintf(text, sizeof text, why ? "the name is dropped: %s" : "%s",
                       why ? why : "its name gives the wrong type");
        report(nodes, &(struct check_finding){CHECK_TREE, text,
                                              path_of(nodes, entry.dir, entry.name, false, path),
                                              .healable = !why});
    }
    if (why)
        return;
    if (node->flags & NODE_DAMAGED) {
        memcpy(text, entry.name, sizeof entry.name);
        choose_name(nodes, &entry, text, DAMAGED_SUFFIX);
        report_move(nodes, node, &entry, text);
    }
    put_entry(nodes, tally, node, &entry);
}

static void add_adopted(struct nodes *nodes, struct tally *tally, uint64_t dir)
{
    char text[NUMBER_MAX];
    for (size_t i = 0; i < nodes->adopted.count && !nodes->check->error; i++) {
        const struct node *node = nodes_find(nodes, nodes->adopted.items[i]);
        struct entry entry = {dir, node->slot, .ino = node->ino};
        if (node->dir != dir)
            continue;
        choose_name(nodes, &entry, stem_of(nodes, node->ino, text),
                    node->flags & NODE_DAMAGED ? DAMAGED_SUFFIX : "");
        if (node->ino == nodes->lost_and_found)
            memcpy(nodes->lost_name, entry.name, sizeof entry.name);
        else
            report_move(nodes, node, &entry, NULL);
        put_entry(nodes, tally, node, &entry);
    }
}

static bool hashes_agree(struct nodes *nodes, uint64_t dir, bool is_hashed)
{
    size_t count = is_hashed ? nodes->listing.count : 0;
    size_t at = 0;
    for (const struct row *row = rows_first(nodes, TABLE_HASHES, dir); row;
         row = rows_next(nodes, TABLE_HASHES), at++)
        if (at == count || row->values[HASH_HASH] != nodes->listing.items[at] >> SLOT_BITS ||
            row->values[HASH_SLOT] != listing_slot(nodes->listing.items[at]))
            return false;
    return at == count;
}

static void check_directory(struct nodes *nodes, const struct node *node, const struct inode *inode,
                            const struct tally *tally)
{
    bool is_named = node->names > 0 || node->ino == STORE_ROOT;
    uint64_t links = is_named ? 2 + tally->subdirs : 0;
    if (inode->size != tally->entries)
        nodes_found(nodes, CHECK_TREE, false, node,
                    "it should have %" PRIu64 " names in it, and has %" PRIu64, inode->size,
                    tally->entries);
    else if (inode->links != links && !(node->flags & NODE_ADOPTED))
        nodes_found(nodes, CHECK_TREE, true, node, "its link count is %" PRIu32 ", not %" PRIu64,
                    inode->links, links);
    if (inode->device < tally->last_slot)
        nodes_found(nodes, CHECK_TREE, true, node, "its next slot is in use already");
}

void listing_finish(struct nodes *nodes, const struct node *node, struct inode *inode)
{
    bool is_dir = S_ISDIR(node->type);
    bool gains = is_dir && (node->ino == STORE_ROOT || node->ino == nodes->lost_and_found);
    bool was_hashed = is_dir && inode->flags & INODE_HASHED;
    links_list(nodes, node->ino);
    map_clear(&nodes->given);
    struct tally tally = {.is_hashed = was_hashed ||
                                       nodes->listing.count + (gains ? nodes->adopted.count : 0) >
                                           ENTRIES_UNHASHED_MAX};
    if (!hashes_agree(nodes, node->ino, was_hashed) && !(node->flags & NODE_INVENTED))
        nodes_found(nodes, CHECK_TREE, true, node, "the hashes of the names in it are wrong");
    for (const struct row *row = rows_first(nodes, TABLE_NAMES, node->ino);
         row && !nodes->check->error; row = rows_next(nodes, TABLE_NAMES))
        finish_entry(nodes, &tally, row);
    if (!is_dir)
        return;
    if (!(node->flags & NODE_INVENTED))
        check_directory(nodes, node, inode, &tally);
    if (gains)
        add_adopted(nodes, &tally, node->ino);
    inode->size = tally.entries;
    inode->device = max64(inode->device, tally.last_slot);
    inode->links = node->names > 0 || node->ino == STORE_ROOT ? (uint32_t)(2 + tally.subdirs) : 0;
    inode->flags |= tally.is_hashed ? INODE_HASHED : 0;
}
