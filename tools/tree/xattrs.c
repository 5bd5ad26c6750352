/* The four xattr calls on any holder, and the copy that is made of them. */
#include "tools/tree/xattrs.h"

#include "tools/cli/memory.h"
#include "tools/cli/report.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>

#define ACL_PREFIX "system.posix_acl_"

struct names {
    size_t size;
    char text[STORE_XATTR_LIST_MAX + 1];
};

struct copy {
    const struct xattr_holder *from, *to;
    const char *shown;
    bool complete;
    struct names names;
    char value[STORE_XATTR_VALUE_MAX];
};

static ssize_t or_errno(ssize_t result)
{
    return result < 0 ? -errno : result;
}

static ssize_t list(const struct xattr_holder *holder, char *text, size_t size)
{
    if (holder->store)
        return store_listxattr(holder->store, holder->ino, text, size);
    return or_errno(holder->path ? llistxattr(holder->path, text, size)
                                 : flistxattr(holder->fd, text, size));
}

static ssize_t get(const struct xattr_holder *holder, const char *name, void *value, size_t size)
{
    if (holder->store)
        return store_getxattr(holder->store, holder->ino, name, value, size);
    return or_errno(holder->path ? lgetxattr(holder->path, name, value, size)
                                 : fgetxattr(holder->fd, name, value, size));
}

static ssize_t set(const struct xattr_holder *holder, const char *name, const void *value,
                   size_t size)
{
    if (holder->store)
        return store_setxattr(holder->store, holder->ino, name, value, size, 0);
    return or_errno(holder->path ? lsetxattr(holder->path, name, value, size, 0)
                                 : fsetxattr(holder->fd, name, value, size, 0));
}

static ssize_t drop(const struct xattr_holder *holder, const char *name)
{
    if (holder->store)
        return store_removexattr(holder->store, holder->ino, name);
    return or_errno(holder->path ? lremovexattr(holder->path, name)
                                 : fremovexattr(holder->fd, name));
}

static void check(struct copy *copy, ssize_t result, const char *action, const char *name)
{
    if (result >= 0)
        return;
    report("%s: cannot %s %s: %s", copy->shown, action, name, fail_cause((int)result));
    fail_clear();
    copy->complete = false;
}

/* A filesystem without extended attributes has none to list. */
static ssize_t read_names(const struct xattr_holder *holder, struct names *names)
{
    ssize_t size = list(holder, names->text, STORE_XATTR_LIST_MAX);

    names->size = size > 0 ? (size_t)size : 0;
    names->text[names->size] = '\0';
    return size == -ENOTSUP ? 0 : size;
}

static void drop_one(struct copy *copy, const char *name)
{
    check(copy, drop(copy->to, name), "remove the inherited", name);
}

static void copy_one(struct copy *copy, const char *name)
{
    ssize_t size = get(copy->from, name, copy->value, sizeof copy->value);

    check(copy, size < 0 ? size : set(copy->to, name, copy->value, (size_t)size),
          "copy the attribute", name);
}

static void for_each(struct copy *copy, bool acls, void (*act)(struct copy *copy, const char *name))
{
    const char *end = copy->names.text + copy->names.size;

    for (const char *name = copy->names.text; name < end; name += strlen(name) + 1)
        if ((strncmp(name, ACL_PREFIX, strlen(ACL_PREFIX)) == 0) == acls)
            act(copy, name);
}

bool xattrs_copy(const struct xattr_holder *from, const struct xattr_holder *to, const char *shown)
{
    struct copy *copy = xmalloc(sizeof *copy);

    copy->from = from;
    copy->to = to;
    copy->shown = shown;
    copy->complete = true;
    check(copy, read_names(to, &copy->names), "list", "the copy's extended attributes");
    for_each(copy, true, drop_one);

    /* ACLs come last, since one may take away the permission to set the others. */
    check(copy, read_names(from, &copy->names), "list", "its extended attributes");
    for_each(copy, false, copy_one);
    for_each(copy, true, copy_one);

    bool complete = copy->complete;

    free(copy);
    return complete;
}
