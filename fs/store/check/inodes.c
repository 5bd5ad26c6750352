/* The rules for one inode: its row, its attributes, its size and its links. */
#include "fs/store/check/nodes.h"
#include "fs/store/tree/acl.h"
#include "fs/store/tree/xattr.h"

#include <unistd.h>

static bool load(struct nodes *nodes, uint64_t ino, struct inode *inode)
{
    const struct row *row = rows_first(nodes, TABLE_INODES, ino);
    if (row && inode_from_row(row->values, inode) && (ino != STORE_ROOT || S_ISDIR(inode->mode)))
        return true;
    *inode = (struct inode){0};
    return false;
}

static bool attribute_fits(const struct nodes *nodes, const struct row *row, uint32_t type,
                           const char **name, size_t *size)
{
    const uint8_t *value = NULL;
    if (!xattr_split(row, name, &value, size)) {
        *name = "?";
        return false;
    }
    if (!type || row->values[XATTR_HASH] != xattr_hash(nodes->check->parts.log.seed, *name))
        return false;
    if (strcmp(*name, XATTR_TARGET_NAME) == 0)
        return S_ISLNK(type) && *size - 1 < STORE_TARGET_MAX && !memchr(value, 0, *size);
    if (strcmp(*name, ACL_ACCESS_NAME) == 0 || strcmp(*name, ACL_DEFAULT_NAME) == 0)
        return acl_is_valid(value, *size);
    return true;
}

/* Its length; 0 if there is none. It is the first of the attributes. */
static size_t find_target(struct nodes *nodes, uint64_t ino)
{
    const struct row *row = rows_first(nodes, TABLE_XATTRS, ino);
    const char *name = NULL;
    size_t size = 0;
    return row && attribute_fits(nodes, row, S_IFLNK, &name, &size) && !name[0] ? size : 0;
}

/* What is left of an inode without a row tells its type, unless that is a device's or the like. */
static uint32_t guess_type(struct nodes *nodes, uint64_t ino, uint32_t named_as)
{
    if (ino == STORE_ROOT)
        return S_IFDIR;
    if (ino == 0 || ino >= nodes->check->first_new_ino)
        return 0;
    if (named_as) /* its own rows have said nothing, and the cursor of names is in use */
        return S_ISDIR(named_as) || S_ISREG(named_as) || S_ISLNK(named_as) ? named_as : 0;
    if (rows_first(nodes, TABLE_NAMES, ino))
        return S_IFDIR;
    return contents_scan(nodes, ino, 0, false).end > 0 ? S_IFREG : 0;
}

static bool is_in_doubt(const struct nodes *nodes, uint64_t ino)
{
    const struct map_slot *slot = map_find(&nodes->check->doubts, ino);
    return slot && nodes->state->generations >= slot->number;
}

void inodes_survey(struct nodes *nodes, struct node *node, uint32_t named_as)
{
    struct inode inode;
    bool has_row = load(nodes, node->ino, &inode);
    uint32_t type = has_row ? inode.mode & S_IFMT : guess_type(nodes, node->ino, named_as);
    bool is_invented = type && !has_row;
    bool is_damaged = S_ISLNK(type) && !find_target(nodes, node->ino);
    if (has_row)
        totals_count(&nodes->totals, &inode, 1);
    if (S_ISREG(type)) {
        struct contents contents = contents_scan(nodes, node->ino, inode.size, false);
        is_damaged = is_invented || nodes->losses.count > 0 || contents.overlaps ||
                     contents.end > inode.size || is_in_doubt(nodes, node->ino);
    }
    type = is_damaged ? S_IFREG : type;
    /* The names that it has by now are in directories that are not being looked at. */
    nodes->tangled |= is_invented || (node->names > 0 && (is_damaged || type != node->type));
    bool needs_name = is_invented || inode.links > 0 ||
                      (S_ISDIR(type) && rows_first(nodes, TABLE_NAMES, node->ino));
    node->type = (uint16_t)type;
    node->flags = NODE_DIRTY | (is_invented ? NODE_INVENTED : 0) | (is_damaged ? NODE_DAMAGED : 0) |
                  (needs_name ? NODE_NEEDS_NAME : 0);
}

/* ---- The second step ---- */

static struct inode invent(struct nodes *nodes, const struct node *node)
{
    struct inode root;
    bool follows_root = node->flags & NODE_NEW && load(nodes, STORE_ROOT, &root);
    uint32_t permissions = S_ISDIR(node->type)   ? S_IRWXU
                           : S_ISLNK(node->type) ? ACCESSPERMS
                                                 : S_IRUSR | S_IWUSR;
    if (!(node->flags & NODE_NEW))
        nodes_found(nodes, CHECK_TREE, false, node, "its size, mode, owner and times are lost");
    return (struct inode){.ino = node->ino,
                          .mode = node->type | permissions,
                          .uid = follows_root ? root.uid : geteuid(),
                          .gid = follows_root ? root.gid : getegid(),
                          .atime = nodes->now,
                          .mtime = nodes->now,
                          .ctime = nodes->now,
                          .btime = nodes->now};
}

static void finish_attributes(struct nodes *nodes, const struct node *node, bool writes)
{
    const char *name = NULL;
    size_t size = 0;
    if (node->type && !(node->flags & NODE_NEW) && gaps_first(nodes, TABLE_XATTRS, node->ino))
        nodes_found(nodes, CHECK_TREE, false, node, "its extended attributes may be lost");
    for (const struct row *row = rows_first(nodes, TABLE_XATTRS, node->ino); row;
         row = rows_next(nodes, TABLE_XATTRS)) {
        if (!attribute_fits(nodes, row, node->type, &name, &size))
            nodes_found(nodes, CHECK_TREE, false, node, "the attribute '%s' %s, and is dropped",
                        name, node->type ? "makes no sense" : "is of a lost inode");
        else if (writes)
            output_put(nodes->output, TABLE_XATTRS, row);
    }
}

static void finish_symlink(struct nodes *nodes, const struct node *node, struct inode *inode)
{
    size_t size = find_target(nodes, node->ino);
    if (!S_ISLNK(node->type)) {
        nodes_found(nodes, CHECK_TREE, false, node,
                    "the symlink's target is lost; it is now a file");
        inode->mode = S_IFREG | S_IRUSR | S_IWUSR;
    } else if (inode->size != size && !(node->flags & NODE_INVENTED)) {
        nodes_found(nodes, CHECK_TREE, true, node, "the symlink has the wrong length");
    }
    inode->size = size;
}

static void finish_stray(struct nodes *nodes, struct inode *inode)
{
    const struct check *check = nodes->check;
    uint64_t id = check->strays.items[inode->ino - check->first_new_ino - 1].piece;
    const struct known_piece *piece = CHECK_FIND(&check->pieces, id);
    const uint64_t row[EXTENT_COLUMNS] = {[EXTENT_INO] = inode->ino, [EXTENT_SOURCE] = id};
    inode->size = piece->length;
    if (nodes->output)
        output_put(nodes->output, TABLE_EXTENTS, &(struct row){.values = row});
}

static void count_damage(struct nodes *nodes, const struct node *node)
{
    struct check_summary *summary = nodes->check->summary;
    if (node->names == 0)
        nodes_found(nodes, CHECK_STORAGE, false, node, "a deleted file is damaged");
    if (node->names == 0 || nodes->state->id || nodes->check->silent)
        return;
    summary->damaged_files++;
    for (size_t i = 0; i < nodes->losses.count; i++)
        summary->lost_bytes += nodes->losses.items[i].to - nodes->losses.items[i].from;
}

static void finish_contents(struct nodes *nodes, const struct node *node, struct inode *inode,
                            bool writes)
{
    bool is_file = S_ISREG(node->type);
    struct contents contents =
        contents_scan(nodes, node->ino, is_file ? inode->size : 0, writes && is_file);
    if (!is_file) {
        if (contents.end > 0 || contents.has_bad_row)
            nodes_found(nodes, CHECK_TREE, false, node,
                        "it has extents but is no regular file; they are dropped");
        return;
    }
    if (contents.overlaps)
        nodes_found(nodes, CHECK_TREE, false, node, "two extents overlap");
    if (contents.is_misspelt || (contents.has_bad_row && !(node->flags & NODE_DAMAGED)))
        nodes_found(nodes, CHECK_TREE, true, node, "it has an extent that makes no sense");
    if (contents.end > inode->size && !(node->flags & NODE_INVENTED))
        nodes_found(nodes, CHECK_TREE, false, node,
                    "it has data beyond its end, and is made longer");
    inode->size = max64(inode->size, contents.end);
    if (node->flags & NODE_DAMAGED)
        count_damage(nodes, node);
}

/* Only a directory has to know its name. For other types that is a hint, which may be old. */
static void finish_links(struct nodes *nodes, const struct node *node, struct inode *inode)
{
    bool is_known = !(node->flags & (NODE_INVENTED | NODE_ADOPTED));
    uint64_t parent = node->ino == STORE_ROOT ? STORE_ROOT : node->dir;
    if (!S_ISDIR(node->type)) {
        if (is_known && inode->links != node->names)
            nodes_found(nodes, CHECK_TREE, true, node,
                        "its link count is %" PRIu32 ", not %" PRIu32, inode->links, node->names);
        inode->links = node->names;
    }
    if (inode->links == 0 || (is_known && !S_ISDIR(node->type)))
        return;
    if (is_known && inode->parent != parent)
        nodes_found(nodes, CHECK_TREE, true, node, "its .. leads to the wrong directory");
    else if (is_known && node->ino != STORE_ROOT && inode->slot != node->slot)
        nodes_found(nodes, CHECK_TREE, true, node, "it gives the wrong slot for its name");
    inode->parent = parent;
    inode->slot = node->slot;
}

void inodes_finish(struct nodes *nodes, struct node *node)
{
    bool is_nameless = node->type && node->names == 0 && node->ino != STORE_ROOT;
    /* What was deleted while it was open goes now, as it would at the next mount. */
    bool writes = nodes->output && node->type && (!is_nameless || nodes->state->id);
    uint64_t row[INODE_COLUMNS];
    struct inode inode;
    if (nodes->output)
        output_clear(nodes->output, node->ino);
    if (!load(nodes, node->ino, &inode) && node->type)
        inode = invent(nodes, node);
    else if (!node->type && rows_first(nodes, TABLE_INODES, node->ino))
        nodes_found(nodes, CHECK_TREE, false, node, "its row makes no sense, and is dropped");
    if ((rows_first(nodes, TABLE_ORPHANS, node->ino) != NULL) != is_nameless)
        nodes_found(nodes, CHECK_TREE, true, node, "it is %s the list of deleted files",
                    is_nameless ? "missing from" : "wrongly in");
    if (S_ISLNK(inode.mode))
        finish_symlink(nodes, node, &inode);
    finish_attributes(nodes, node, writes);
    if (node->flags & NODE_NEW && S_ISREG(node->type))
        finish_stray(nodes, &inode);
    else
        finish_contents(nodes, node, &inode, writes);
    listing_finish(nodes, node, &inode);
    if (node->type)
        finish_links(nodes, node, &inode);
    if (!writes)
        return;
    inode_to_row(&inode, row);
    output_put(nodes->output, TABLE_INODES, &(struct row){.values = row});
    if (is_nameless)
        output_put(nodes->output, TABLE_ORPHANS, &(struct row){.values = row});
}
