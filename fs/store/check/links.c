/* Tying names to inodes, and giving a name in /lost+found to what the root does not lead to. */
#include "fs/store/check/nodes.h"

static bool read_entry(const struct row *row, struct entry *entry)
{
    struct view unused = {0};
    return entry_from_row(&unused, row, entry) && entry->slot < SLOT_LIMIT;
}

static void drop(struct nodes *nodes, uint64_t dir, uint64_t slot, const char *why)
{
    const uint64_t values[NAME_COLUMNS] = {dir, slot};
    nodes->tangled = true;
    check_keep(nodes->check, recent_apply(nodes->dropped, TABLE_NAMES, RECENT_PUT,
                                          &(struct row){values, (const uint8_t *)why,
                                                        (uint32_t)strlen(why) + 1}));
}

const char *links_dropped(const struct nodes *nodes, uint64_t dir, uint64_t slot)
{
    const struct recent_node *node = recent_seek(nodes->dropped, TABLE_NAMES, KEY(dir, slot), NULL);
    return node && key_compare(node->row.values, KEY(dir, slot), 2) == 0
               ? (const char *)node->row.blob
               : NULL;
}

void links_list(struct nodes *nodes, uint64_t dir)
{
    uint64_t seed = nodes->check->parts.log.seed;
    struct entry entry;
    nodes->listing.count = 0;
    for (const struct row *row = rows_first(nodes, TABLE_NAMES, dir); row;
         row = rows_next(nodes, TABLE_NAMES))
        if (read_entry(row, &entry))
            CHECK_PUSH(nodes->check, &nodes->listing,
                       entry_hash(seed, entry.name) << SLOT_BITS | entry.slot);
    id_list_sort(&nodes->listing);
}

uint64_t links_look_up(struct nodes *nodes, uint64_t dir, const char *name, uint64_t below)
{
    const uint64_t *keys = nodes->listing.items;
    uint64_t hash = entry_hash(nodes->check->parts.log.seed, name);
    struct entry entry;
    size_t low = 0;
    for (size_t high = nodes->listing.count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (keys[middle] < (hash << SLOT_BITS | below))
            low = middle + 1;
        else
            high = middle;
    }
    while (low-- > 0 && keys[low] >> SLOT_BITS == hash)
        if (entry_at(&nodes->view, dir, listing_slot(keys[low]), &entry) &&
            strcmp(entry.name, name) == 0)
            return entry.slot;
    return 0;
}

/* The state before had no name that was dropped, or this one would be surveyed afresh. */
void links_unbind(struct nodes *nodes, uint64_t dir)
{
    struct cursor cursor;
    if (!S_ISDIR(nodes_find(nodes, dir)->type))
        return;
    cursor_open(&cursor, &nodes->before, TABLE_NAMES, KEY(dir));
    while (cursor_next_of(&cursor, dir))
        nodes_find(nodes, cursor.row.values[NAME_INO])->names--;
    cursor_close(&cursor);
}

/* Why the name cannot stay; NULL if it can. */
static const char *bind_one(struct nodes *nodes, const struct entry *entry)
{
    struct node *node = nodes_find(nodes, entry->ino);
    if (node && !node->type && node->flags & NODE_DIRTY && entry->type)
        inodes_survey(nodes, node, entry->type);
    if (!node || !node->type)
        return "its inode is lost";
    if (S_ISDIR(node->type) && node->names > 0)
        return "its directory has another";
    if (node->names++ == 0) {
        node->dir = entry->dir;
        node->slot = entry->slot;
    }
    return NULL;
}

/* Of two names that are the same, the later stays: the log may have lost the other's removal. */
void links_bind(struct nodes *nodes, uint64_t dir)
{
    bool is_dir = S_ISDIR(nodes_find(nodes, dir)->type);
    struct entry entry;
    links_list(nodes, dir);
    for (size_t i = 1; i < nodes->listing.count; i++) {
        const uint64_t *key = &nodes->listing.items[i];
        uint64_t earlier = 0;
        if (key[0] >> SLOT_BITS == key[-1] >> SLOT_BITS &&
            entry_at(&nodes->view, dir, listing_slot(*key), &entry) &&
            (earlier = links_look_up(nodes, dir, entry.name, entry.slot)))
            drop(nodes, dir, earlier, "another file has it");
    }
    for (const struct row *row = rows_first(nodes, TABLE_NAMES, dir); row && !nodes->check->error;
         row = rows_next(nodes, TABLE_NAMES)) {
        uint64_t slot = row->values[NAME_SLOT];
        const char *why = !read_entry(row, &entry)          ? "it makes no sense"
                          : !is_dir                         ? "it is not in a directory"
                          : links_dropped(nodes, dir, slot) ? NULL
                                                            : bind_one(nodes, &entry);
        if (why)
            drop(nodes, dir, slot, why);
    }
}

static void adopt(struct nodes *nodes, struct node *node, uint16_t flags)
{
    nodes->tangled = true;
    node->flags |= NODE_ADOPTED | flags;
    node->names = 1;
    CHECK_PUSH(nodes->check, &nodes->adopted, node->ino);
}

/* Follows a directory's names upward, until they end or come round again. */
static void break_loop(struct nodes *nodes, struct node *node, struct id_list *marked)
{
    size_t first = marked->count;
    while (node->names > 0 && !(node->flags & (NODE_ADOPTED | NODE_SEARCHING | NODE_REACHED)) &&
           CHECK_PUSH(nodes->check, marked, node->ino)) {
        node->flags |= NODE_SEARCHING;
        node = nodes_find(nodes, node->dir);
    }
    if (node->flags & NODE_SEARCHING) {
        drop(nodes, node->dir, node->slot, "its directory is inside itself");
        adopt(nodes, node, NODE_IN_LOOP);
    }
    for (size_t i = first; i < marked->count; i++)
        nodes_find(nodes, marked->items[i])->flags ^= NODE_SEARCHING | NODE_REACHED;
}

/* The slots after this one are free. */
static uint64_t last_slot(struct nodes *nodes, uint64_t dir, uint64_t needed)
{
    const struct row *row = rows_first(nodes, TABLE_INODES, dir);
    uint64_t given =
        row && !(nodes_find(nodes, dir)->flags & NODE_INVENTED) ? row->values[INODE_DEVICE] : 0;
    uint64_t last = given + needed < SLOT_LIMIT ? given : 0;
    links_list(nodes, dir);
    for (size_t i = 0; i < nodes->listing.count; i++)
        last = max64(last, listing_slot(nodes->listing.items[i]));
    if (last + needed >= SLOT_LIMIT)
        check_keep(nodes->check, fail(EOVERFLOW, "a directory has used up its slots"));
    return last;
}

static struct node *make_node(struct nodes *nodes, uint64_t ino, uint16_t type)
{
    if (ino >= INO_LIMIT)
        check_keep(nodes->check, fail(EOVERFLOW, "the store has used up its inode numbers"));
    struct node *node = nodes->check->error ? NULL : nodes_find(nodes, ino);
    if (node)
        *node = (struct node){ino, .type = type, .flags = NODE_DIRTY | NODE_INVENTED | NODE_NEW};
    return node;
}

static void fill_lost_and_found(struct nodes *nodes)
{
    struct check *check = nodes->check;
    struct entry entry;
    size_t count = nodes->adopted.count;
    uint64_t root_slot = last_slot(nodes, STORE_ROOT, 1) + 1;
    uint64_t slot = links_look_up(nodes, STORE_ROOT, LOST_AND_FOUND, SLOT_LIMIT);
    if (slot && !links_dropped(nodes, STORE_ROOT, slot) &&
        entry_at(&nodes->view, STORE_ROOT, slot, &entry) &&
        S_ISDIR(nodes_find(nodes, entry.ino)->type)) {
        nodes->lost_and_found = entry.ino;
    } else {
        nodes->lost_and_found = check->first_new_ino;
        nodes_touch(nodes, nodes->lost_and_found);
        nodes_settle(nodes);
        struct node *made = make_node(nodes, nodes->lost_and_found, S_IFDIR);
        if (!made)
            return;
        adopt(nodes, made, 0);
        made->dir = STORE_ROOT;
        made->slot = root_slot;
    }
    memcpy(nodes->lost_name, LOST_AND_FOUND, sizeof LOST_AND_FOUND);
    slot = last_slot(nodes, nodes->lost_and_found, count);
    for (size_t i = 0; i < count; i++) {
        struct node *node = nodes_find(nodes, nodes->adopted.items[i]);
        node->dir = nodes->lost_and_found;
        node->slot = ++slot;
    }
}

static void add_strays(struct nodes *nodes)
{
    const struct check *check = nodes->check;
    for (size_t i = 0; i < check->strays.count; i++)
        nodes_touch(nodes, check->first_new_ino + 1 + i);
    nodes_settle(nodes);
    for (size_t i = 0; i < check->strays.count; i++) {
        struct node *made = make_node(nodes, check->first_new_ino + 1 + i, S_IFREG);
        if (made)
            adopt(nodes, made, 0);
    }
}

void links_connect(struct nodes *nodes)
{
    const struct id_list *dirty = &nodes->dirty;
    struct id_list marked = {0};
    for (size_t i = 0; i < dirty->count; i++) {
        struct node *node = nodes_find(nodes, dirty->items[i]);
        if (node->ino != STORE_ROOT && node->flags & NODE_NEEDS_NAME && node->names == 0)
            adopt(nodes, node, 0);
    }
    for (size_t i = 0; i < dirty->count && !nodes->check->error; i++) {
        struct node *node = nodes_find(nodes, dirty->items[i]);
        if (S_ISDIR(node->type))
            break_loop(nodes, node, &marked);
    }
    for (size_t i = 0; i < marked.count; i++)
        nodes_find(nodes, marked.items[i])->flags &= (uint16_t)~NODE_REACHED;
    LIST_FREE(&marked);
    if (nodes->state->id == 0)
        add_strays(nodes);
    if (nodes->adopted.count > 0 && !nodes->check->error)
        fill_lost_and_found(nodes);
}
