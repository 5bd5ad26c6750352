/* bwtfs set: shows and changes the settings of one file or directory. */
#include "fs/mount/control.h"
#include "tools/cli/exit.h"
#include "tools/cli/json.h"
#include "tools/cli/memory.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/settings.h"
#include "tools/cli/target.h"
#include "tools/cli/units.h"
#include "tools/commands.h"
#include "tools/tree/walk.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum setting {
    LEVEL,
    CHUNK_SIZE,
    PATCHES,
    SETTINGS,
};

static const char *const names[] = {"level", "chunk_size", "patches", NULL};

/* What was done to a directory that the walk is in. */
struct done {
    unsigned which; /* a bit for each setting that it was given */
    struct store_settings before;
};

struct set {
    struct target target;
    struct store_info info;
    unsigned given;               /* a bit for each setting */
    struct store_settings wanted; /* a 0 that is given unsets */
    bool override;
    struct LIST_OF(struct done) dirs; /* by depth */
};

static uint32_t *field(struct store_settings *settings, size_t setting)
{
    uint32_t *const fields[] = {&settings->level, &settings->chunk_size, &settings->patches};

    return fields[setting];
}

static int read_item(struct set *set, const char *item)
{
    size_t length = strcspn(item, "=");
    char *name = xprintf("%.*s", (int)length, item);
    struct store_options options = {0};
    size_t setting = 0;
    int result = parse_choice(name, names, &setting);

    free(name);
    if (result < 0)
        return result;
    set->given |= 1U << setting;
    *field(&set->wanted, setting) = 0;
    if (strcmp(item + length, "=unset") == 0)
        return 0;
    result = settings_apply(&options, item);

    struct store_settings parsed = {options.recipe.level, options.chunk_size,
                                    options.patches ? STORE_ON : STORE_OFF};

    *field(&set->wanted, setting) = *field(&parsed, setting);
    return result < 0 ? result : 0;
}

static int read_items(struct set *set, const char *const *operands)
{
    int result = 0;

    for (; result == 0 && *operands; operands++) {
        char *list = xstrdup(*operands);
        char *rest = list;

        for (const char *item; result == 0 && (item = settings_next(&rest));)
            result = read_item(set, item);
        free(list);
    }
    return result;
}

static struct figure format_value(const struct set *set, size_t setting, uint32_t value)
{
    struct figure figure = format_size(value);

    if (setting == LEVEL)
        (void)snprintf(figure.text, sizeof figure.text, "%s",
                       bwc_level_name(value ? (bwc_level)value : set->info.recipe.level));
    else if (setting == PATCHES)
        (void)snprintf(figure.text, sizeof figure.text, "%s", value == STORE_ON ? "on" : "off");
    return figure;
}

struct origin {
    const char *word, *phrase;
};

static struct origin origin_of(const struct set *set, struct store_details *details, size_t setting)
{
    struct store_settings usual = {set->info.recipe.level, set->info.chunk_size,
                                   set->info.patches ? STORE_ON : STORE_OFF};

    if (*field(&details->own, setting))
        return (struct origin){"own", "its own"};
    if (*field(&details->in_force, setting) != *field(&usual, setting))
        return (struct origin){"automatic",
                               details->flags & STORE_FLAG_NO_COMPRESSION && setting == PATCHES
                                   ? "since it has the flag m of chattr"
                                   : "since it is overwritten at random"};
    return (struct origin){"mount", set->target.store ? "from the last writer of the store"
                                                      : "from the mount"};
}

static void print_json(const struct set *set, const char *path, struct store_details *details)
{
    json_t *document = jout_object();
    json_t *origins = jout_object();

    jout_set_text(document, "path", path);
    jout_set_text(document, names[LEVEL], format_value(set, LEVEL, details->in_force.level).text);
    jout_set_count(document, names[CHUNK_SIZE], details->in_force.chunk_size);
    jout_set(document, names[PATCHES], json_boolean(details->in_force.patches == STORE_ON));
    for (size_t i = 0; i < SETTINGS; i++)
        jout_set_text(origins, names[i], origin_of(set, details, i).word);
    jout_set(document, "from", origins);
    jout_print(document);
}

static void print_text(const struct set *set, struct store_details *details)
{
    for (size_t i = 0; i < SETTINGS; i++)
        output("%s=%-*s  %s\n", names[i], (int)(20 - strlen(names[i])),
               format_value(set, i, *field(&details->in_force, i)).text,
               origin_of(set, details, i).phrase);
}

/* `fd` is the item's, in a mount. */
static int read_details(const struct set *set, const struct walk_item *item, int fd,
                        struct store_details *details)
{
    return set->target.store ? store_details(set->target.store, item->st.st_ino, details)
                             : control_details(fd, details);
}

/* Below the start, an entry follows its directory unless it has been given something else. */
static unsigned settings_to_give(struct set *set, size_t depth, struct store_settings *own)
{
    if (depth == 0 || set->override)
        return set->given;

    struct done *above = &set->dirs.items[depth - 1];
    unsigned which = above->which;

    for (size_t i = 0; i < SETTINGS; i++)
        if (*field(own, i) && *field(own, i) != *field(&above->before, i))
            which &= ~(1U << i);
    return which;
}

/* Changes what was asked for, and leaves the result in `details`. */
static int apply(struct set *set, const struct walk_item *item, struct store_details *details,
                 struct done *done)
{
    struct store *store = set->target.store;
    int fd = store ? -1 : walk_open(item);
    int result = !store && fd < 0 ? fd : read_details(set, item, fd, details);

    if (result == 0) {
        *done = (struct done){settings_to_give(set, item->depth, &details->own), details->own};
        for (size_t i = 0; i < SETTINGS; i++)
            if (done->which & 1U << i)
                *field(&details->own, i) = *field(&set->wanted, i);
    }
    if (result == 0 && memcmp(&details->own, &done->before, sizeof done->before) != 0) {
        result = store ? store_set_settings(store, item->st.st_ino, &details->own)
                       : control_set_settings(fd, &details->own);
        if (result == 0)
            result = read_details(set, item, fd, details);
    }
    if (fd >= 0)
        close(fd);
    return result;
}

static bool takes_settings(const struct set *set, const struct stat *st)
{
    return (S_ISREG(st->st_mode) || S_ISDIR(st->st_mode)) &&
           (set->target.store || st->st_dev == set->target.mount.device);
}

static int visit_all(struct set *set, const struct args *args)
{
    const char *path = args->operands[0];
    struct walk *walk =
        set->target.store ? walk_store(set->target.store, path, NULL) : walk_disk(path, false);
    int status = STATUS_OK;

    for (const struct walk_item *item; (item = walk_next(walk));) {
        struct store_details details = {0};
        struct done done = {0};
        int result = 0;

        if (item->leaving)
            continue;
        if (takes_settings(set, &item->st))
            result = apply(set, item, &details, &done);
        else if (item->depth == 0)
            result = fail(EINVAL, "only files and directories have settings");
        if (result < 0)
            status = report_failure(item->path, result);
        else if (item->depth == 0 && args_flag(args, "json"))
            print_json(set, item->path, &details);
        else if (item->depth == 0 && !set->given)
            print_text(set, &details);
        if (result < 0 || !done.which)
            walk_skip(walk);
        XRESERVE(&set->dirs, item->depth + 1);
        set->dirs.items[item->depth] = done;
    }
    LIST_FREE(&set->dirs);
    return walk_end(walk) ? status : STATUS_FAILED;
}

static int find_mount(struct set *set, const char *path)
{
    struct stat st;
    int result = stat(path, &st) != 0 ? -errno : mount_find_device(st.st_dev, &set->target.mount);

    return result == 0 ? fail(EINVAL, "this is not in a bwtfs mount; for a path in a store that is "
                                      "not mounted, give --store")
                       : result;
}

static int open_unmounted(struct set *set, const char *store)
{
    struct store_options options;

    open_default_options(&options);
    options.keep_settings = true;
    options.read_only = !set->given;
    return open_store(store, &options, &set->target.store);
}

static int run(const struct args *args)
{
    const char *store = args_value(args, "store");
    const char *subject = store ? store : args->operands[0];
    struct set set = {.override = args_flag(args, "override")};
    int result = read_items(&set, args->operands + 1);

    if (result < 0)
        return report_usage("%s", fail_cause(result));
    if (set.override && !set.given)
        return report_usage("--override needs a setting to change");
    walk_allow_depth();
    result = store ? open_unmounted(&set, store) : find_mount(&set, subject);
    if (result < 0)
        return report_failure(subject, result);
    result = target_info(&set.target, &set.info);

    int status = result < 0 ? report_failure(subject, result) : visit_all(&set, args);

    return target_close(&set.target, subject, status);
}

const struct command cmd_set = {
    .name = "set",
    .usage = "PATH [OPTION=VALUE...]",
    .summary = "Give a file or a directory its own settings, or show them",
    .details = "PATH is in a mount. Without an OPTION, this shows the settings in force and\n"
               "where each comes from. A directory passes its settings on to all that is in it\n"
               "or is made there later, but not to what has been given other ones. Data that is\n"
               "already stored follows at the next 'bwtfs compact'. Only root and a file's owner\n"
               "may change its settings.\n"
               "\n"
               "Settings, each of which also takes 'unset' to follow the mount again:\n"
               "  level=LEVEL        fast, default or max\n"
               "  chunk_size=SIZE    64K to 16M; small chunks make random reads quick\n"
               "  patches=on|off     store similar data as differences",
    .example = "bwtfs set mnt/databases level=fast chunk_size=64K\n"
               "bwtfs set mnt/databases\n"
               "bwtfs set mnt/databases level=unset",
    .options =
        (const struct command_option[]){
            {"override", 0, NULL, "also replace other settings that files below PATH have"},
            {"store", 0, "STORE", "PATH is in this store, which is not mounted"},
            JSON_OPTION,
            {0},
        },
    .min_operands = 1,
    .max_operands = OPERANDS_ANY,
    .run = run,
};
