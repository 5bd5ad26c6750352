/* Tying names and attributes to inodes, and making up the inodes whose rows are lost. */
#include "fs/store/format1/check/job.h"

#include "fs/store/tree/acl.h"

#include <stdio.h>
#include <unistd.h>

#define COUNTER_ROOM 24

struct node v1_names_new_node(struct check *check, uint64_t ino, uint32_t type)
{
    struct timespec now = wall_time();
    uint32_t permissions = S_ISDIR(type)   ? S_IRWXU
                           : S_ISLNK(type) ? ACCESSPERMS
                                           : S_IRUSR | S_IWUSR;

    return (struct node){
        .inode = {.ino = ino ? ino : check->state.next_ino++,
                  .parent = STORE_ROOT,
                  .mode = type | permissions,
                  .uid = geteuid(),
                  .gid = getegid(),
                  .links = 1,
                  .atime = now,
                  .mtime = now,
                  .ctime = now},
    };
}

/* Finds the name, or else the free key for it. Two names with one hash take successive keys. */
static struct name *probe(const struct check *check, uint64_t dir, const char *text, uint64_t *key)
{
    for (*key = XXH3_64bits_withSeed(text, strlen(text), dir) / 2 + 1;; ++*key) {
        const struct map_slot *slot = map_find(&check->names, *key);
        struct name *name = slot ? &check->model.names.items[slot->number] : NULL;
        if (!name || (!name->version.gone && name->dir == dir && strcmp(name->text, text) == 0))
            return name;
    }
}

struct name *v1_names_find(const struct check *check, uint64_t dir, const char *text)
{
    uint64_t key = 0;

    return probe(check, dir, text, &key);
}

/* False if the directory has that name already. */
static bool enter(struct check *check, size_t place, const char *text)
{
    uint64_t key = 0;
    if (probe(check, check->model.names.items[place].dir, text, &key))
        return false;

    struct map_slot *slot = map_add(&check->names, key);
    if (slot)
        slot->number = place;
    v1_check_keep(check, slot ? 0 : -ENOMEM);
    return true;
}

void v1_names_assign(struct check *check, size_t place, const char *stem, const char *suffix)
{
    char text[STORE_NAME_MAX + 1];
    char ending[2 * COUNTER_ROOM];

    for (unsigned try = 1;; try++) {
        int length = snprintf(ending, sizeof ending, try > 1 ? "%s.%u" : "%s", suffix, try);
        size_t kept = strnlen(stem, (size_t)(STORE_NAME_MAX - length));
        memcpy(mempcpy(text, stem, kept), ending, (size_t)length + 1);
        if (enter(check, place, text))
            break;
    }
    const char *copy = v1_model_keep(&check->model, text, strlen(text));
    check->model.names.items[place].text = copy ? copy : "";
    v1_check_keep(check, copy ? 0 : -ENOMEM);
}

/* `wanted` has the type of each inode to make up; the first wish counts. */
static void want(struct check *check, struct map *wanted, uint64_t ino, uint32_t type)
{
    if (v1_model_node(&check->model, ino) || !(S_ISDIR(type) || S_ISREG(type) || S_ISLNK(type)))
        return;
    struct map_slot *slot = map_add(wanted, ino);
    if (slot && !slot->number)
        slot->number = type;
    v1_check_keep(check, slot ? 0 : -ENOMEM);
}

static void supply_inodes(struct check *check)
{
    struct model *model = &check->model;
    struct node *root = v1_model_node(model, STORE_ROOT);
    struct map wanted = {0};

    if (root && !S_ISDIR(root->inode.mode))
        root->version.gone = true;
    want(check, &wanted, STORE_ROOT, S_IFDIR);
    for (size_t i = 0; i < model->names.count; i++) {
        const struct name *name = &model->names.items[i];
        if (!name->version.borrowed) {
            want(check, &wanted, name->dir, S_IFDIR);
            want(check, &wanted, name->ino, name->type);
        }
    }
    for (size_t i = 0; i < model->ranges.count; i++)
        want(check, &wanted, model->ranges.items[i].extent.ino, S_IFREG);

    for (size_t i = 0; i < wanted.capacity; i++) {
        if (!wanted.slots[i].key)
            continue;
        struct node node =
            v1_names_new_node(check, wanted.slots[i].key, (uint32_t)wanted.slots[i].number);
        node.version.order = MODEL_ID_MAX;
        node.invented = true;
        node.damaged = S_ISREG(node.inode.mode); /* its true length is not known */
        CHECK_PUSH(check, &model->nodes, node);
    }
    if (wanted.count > 0)
        v1_model_settle(model);
    map_clear(&wanted);
}

static void raise_next_ino(struct check *check)
{
    const struct model *model = &check->model;
    uint64_t last = model->nodes.count ? model->nodes.items[model->nodes.count - 1].inode.ino : 0;

    for (size_t i = 0; i < model->names.count; i++)
        last = max64(last, model->names.items[i].slot);
    if (check->state.next_ino <= last && check->from_index)
        v1_found(check, CHECK_ACCOUNTS, "the next inode number is in use already");
    check->state.next_ino = max64(check->state.next_ino, last + 1);
}

/* Why the name cannot stay; NULL if it can. */
static const char *bind_name(struct check *check, size_t place)
{
    struct name *name = &check->model.names.items[place];
    const struct node *dir = v1_model_node(&check->model, name->dir);
    struct node *node = v1_model_node(&check->model, name->ino);

    if (!dir || !S_ISDIR(dir->inode.mode))
        return "the name is dropped: it is not in a directory";
    if (!node)
        return "the name is dropped: its inode is lost";
    if (node->name && S_ISDIR(node->inode.mode))
        return "the name is dropped: its directory has another";
    if (name->version.borrowed && !node->version.borrowed && node->names >= node->inode.links)
        return "the name is dropped: it is out of date";
    if (!enter(check, place, name->text))
        return "the name is dropped: another file has it";
    node->name = node->name ? node->name : place + 1;
    node->names++;
    return NULL;
}

static void bind_names(struct check *check)
{
    struct model *model = &check->model;
    char buffer[SHOWN_PATH_MAX];

    /* The index's own names come first, so that an older one never displaces them. */
    for (unsigned borrowed = 0; borrowed < 2; borrowed++) {
        for (size_t i = 0; i < model->names.count; i++) {
            struct name *name = &model->names.items[i];
            const char *fault = name->version.borrowed == borrowed ? bind_name(check, i) : NULL;
            if (fault && !borrowed)
                v1_found_whole(
                    check, &(struct check_finding){.kind = CHECK_TREE,
                                                   .message = fault,
                                                   .path = v1_path_of_name(check, name, buffer)});
            name->version.gone |= fault != NULL;
        }
    }
}

static bool attribute_fits(const struct attribute *attribute, const struct node *node)
{
    if (strcmp(attribute->name, V1_TARGET_NAME) == 0)
        return S_ISLNK(node->inode.mode) && attribute->size > 0 &&
               attribute->size <= STORE_TARGET_MAX && strlen(attribute->value) == attribute->size;
    if (strcmp(attribute->name, ACL_ACCESS_NAME) == 0 ||
        strcmp(attribute->name, ACL_DEFAULT_NAME) == 0)
        return acl_is_valid((const uint8_t *)attribute->value, attribute->size);
    return true;
}

static void bind_attributes(struct check *check)
{
    for (size_t i = 0; i < check->model.attributes.count; i++) {
        struct attribute *attribute = &check->model.attributes.items[i];
        struct node *node = v1_model_node(&check->model, attribute->ino);
        attribute->version.gone = !node || !attribute_fits(attribute, node);
        if (!node && !attribute->version.borrowed)
            v1_found(check, CHECK_TREE, "an attribute of the lost inode %" PRIu64 " is dropped",
                     attribute->ino);
        else if (node && attribute->version.gone)
            v1_found_in(check, CHECK_TREE, node,
                        "the attribute '%s' makes no sense, and is dropped", attribute->name);
    }
}

/* The target's name is empty, so it is the first of the inode's attributes. */
static void check_symlink(struct check *check, struct node *node)
{
    const struct model *model = &check->model;
    size_t place = v1_model_seek(model, TABLE_XATTRS, node->inode.ino);
    const struct attribute *target =
        place < model->attributes.count ? &model->attributes.items[place] : NULL;

    if (!target || target->ino != node->inode.ino || target->name[0] || target->version.gone) {
        if (node->name || !node->version.borrowed)
            v1_found_in(check, CHECK_TREE, node, "the symlink's target is lost; it is now a file");
        node->inode.mode = S_IFREG | S_IRUSR | S_IWUSR;
        node->inode.size = 0;
        node->damaged = true;
        return;
    }
    if (node->inode.size != target->size && !node->invented)
        v1_found_in(check, CHECK_TREE, node, "the symlink has the wrong length");
    node->inode.size = target->size;
}

static void report_outdated(struct check *check, const struct node *node)
{
    static const char *const messages[TREE_TABLES] = {
        [TABLE_INODES] = "its size, mode, owner and times are as the catalog had them",
        [TABLE_NAMES] = "recent changes to the names in it may be lost",
        [TABLE_XATTRS] = "recent changes to its extended attributes may be lost",
    };

    if (node->invented)
        v1_found_in(check, CHECK_TREE, node, "its size, mode, owner and times are lost");
    for (unsigned table = 0; table < TREE_TABLES; table++)
        if (node->outdated >> table & 1 && (node->name || node->inode.ino == STORE_ROOT))
            v1_found_in(check, CHECK_TREE, node, "%s", messages[table]);
}

void v1_names_check(struct check *check)
{
    struct model *model = &check->model;

    supply_inodes(check);
    raise_next_ino(check);
    bind_names(check);
    bind_attributes(check);
    for (size_t i = 0; i < model->nodes.count; i++) {
        report_outdated(check, &model->nodes.items[i]);
        if (S_ISLNK(model->nodes.items[i].inode.mode))
            check_symlink(check, &model->nodes.items[i]);
    }
}
