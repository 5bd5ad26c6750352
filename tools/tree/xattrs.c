/* The four xattr calls on any holder, and the copy that is made of them. */
#include "tools/tree/xattrs.h"

#include "tools/cli/memory.h"
#include "tools/cli/report.h"
#include "tools/tree/path.h"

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
    bool exactly, complete;
    struct names wanted, present; /* of `from` and of `to` */
    char value[STORE_XATTR_VALUE_MAX], other_value[STORE_XATTR_VALUE_MAX];
};

static ssize_t or_errno(ssize_t result)
{
    return result < 0 ? -errno : result;
}

static ssize_t list(const struct xattr_holder *holder, char *text, size_t size)
{
    if (holder->store)
        return store_listxattr(holder->store, holder->ino, text, size);
    if (holder->by_proc)
        return or_errno(listxattr(path_of_fd(holder->fd).text, text, size));
    return or_errno(holder->path ? llistxattr(holder->path, text, size)
                                 : flistxattr(holder->fd, text, size));
}

static ssize_t get(const struct xattr_holder *holder, const char *name, void *value, size_t size)
{
    if (holder->store)
        return store_getxattr(holder->store, holder->ino, name, value, size);
    if (holder->by_proc)
        return or_errno(getxattr(path_of_fd(holder->fd).text, name, value, size));
    return or_errno(holder->path ? lgetxattr(holder->path, name, value, size)
                                 : fgetxattr(holder->fd, name, value, size));
}

static ssize_t set(const struct xattr_holder *holder, const char *name, const void *value,
                   size_t size)
{
    if (holder->store)
        return store_setxattr(holder->store, holder->ino, name, value, size, 0);
    if (holder->by_proc)
        return or_errno(setxattr(path_of_fd(holder->fd).text, name, value, size, 0));
    return or_errno(holder->path ? lsetxattr(holder->path, name, value, size, 0)
                                 : fsetxattr(holder->fd, name, value, size, 0));
}

static ssize_t drop(const struct xattr_holder *holder, const char *name)
{
    if (holder->store)
        return store_removexattr(holder->store, holder->ino, name);
    if (holder->by_proc)
        return or_errno(removexattr(path_of_fd(holder->fd).text, name));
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

static const char *next_name(const struct names *names, const char *name)
{
    name = name ? name + strlen(name) + 1 : names->text;
    return name < names->text + names->size ? name : NULL;
}

static bool is_acl(const char *name)
{
    return strncmp(name, ACL_PREFIX, strlen(ACL_PREFIX)) == 0;
}

static bool is_surplus(const struct copy *copy, const char *name)
{
    for (const char *wanted = NULL; (wanted = next_name(&copy->wanted, wanted));)
        if (strcmp(wanted, name) == 0)
            return false;
    return copy->exactly || is_acl(name);
}

static void copy_kind(struct copy *copy, bool acls)
{
    for (const char *name = NULL; (name = next_name(&copy->wanted, name));) {
        if (is_acl(name) != acls)
            continue;

        ssize_t size = get(copy->from, name, copy->value, sizeof copy->value);

        check(copy, size < 0 ? size : set(copy->to, name, copy->value, (size_t)size),
              "copy the attribute", name);
    }
}

static struct copy *new_copy(const struct xattr_holder *from, const struct xattr_holder *to,
                             bool exactly)
{
    struct copy *copy = xmalloc(sizeof *copy);

    copy->from = from;
    copy->to = to;
    copy->exactly = exactly;
    copy->complete = true;
    return copy;
}

bool xattrs_copy(const struct xattr_holder *from, const struct xattr_holder *to, bool exactly,
                 const char *shown)
{
    struct copy *copy = new_copy(from, to, exactly);

    copy->shown = shown;
    check(copy, read_names(from, &copy->wanted), "list", "its extended attributes");
    copy->exactly &= copy->complete;
    check(copy, read_names(to, &copy->present), "list", "the copy's extended attributes");
    for (const char *name = NULL; (name = next_name(&copy->present, name));)
        if (is_surplus(copy, name))
            check(copy, drop(to, name), "remove the attribute", name);

    /* ACLs come last, since one may take away the permission to set the others. */
    copy_kind(copy, false);
    copy_kind(copy, true);

    bool complete = copy->complete;

    free(copy);
    return complete;
}

static bool has_none(const struct xattr_holder *holder)
{
    ssize_t size = list(holder, NULL, 0);

    return size == 0 || size == -ENOTSUP;
}

bool xattrs_match(const struct xattr_holder *from, const struct xattr_holder *to, bool exactly)
{
    if (has_none(from) && has_none(to))
        return true;

    struct copy *copy = new_copy(from, to, exactly);
    bool same = read_names(from, &copy->wanted) >= 0 && read_names(to, &copy->present) >= 0;

    for (const char *name = NULL; same && (name = next_name(&copy->present, name));)
        same = !is_surplus(copy, name);
    for (const char *name = NULL; same && (name = next_name(&copy->wanted, name));) {
        ssize_t size = get(from, name, copy->value, sizeof copy->value);

        same = size >= 0 && get(to, name, copy->other_value, sizeof copy->other_value) == size &&
               memcmp(copy->value, copy->other_value, (size_t)size) == 0;
    }
    fail_clear();
    free(copy);
    return same;
}
