/* The store's settings as `mount -o` and `import -o` spell them. */
#ifndef CLI_SETTINGS_H
#define CLI_SETTINGS_H

#include "fs/store/store.h"
#include "tools/cli/suggest.h"

/* For the `details` of a command that takes them. */
#define SETTINGS_HELP                                                                              \
    "  level=LEVEL        fast, default or max\n"                                                  \
    "  recipe=LIST        stages in place of a level, such as bwt,mtf,huffman\n"                   \
    "  chunk_size=SIZE    64K to 16M (default 1M); larger packs tighter, seeks slower\n"           \
    "  patches=on|off     store similar data as differences (default on)\n"                        \
    "  parity=N%          extra data that heals damage: 0 to 50% (default 1%)\n"                   \
    "  verify=on|off      decode and compare each new chunk (default on)\n"                        \
    "  cache_size=SIZE    memory for decoded chunks\n"                                             \
    "  backlog_size=SIZE  data not yet packed at which writers wait\n"                             \
    "  threads=N          threads that pack (default: one for each core)\n"                        \
    "  segments=DIR       where sealed segments go (default: inside the store)\n"                  \
    "  grace=TIME         how long readers of DIR find replaced files (default 1h)"

/*
 * Cuts the next item out of a comma-separated list, in place, and advances `*list`; NULL at the
 * end. Stages that follow "recipe=" stay with it. A backslash makes the next character plain and
 * is dropped; commas between double quotes are plain too, and the quotes are kept.
 */
char *settings_next(char **list);

/*
 * Returns 1 if `item` is a setting, 0 if it is something else, or -EINVAL with a cause (fail.h)
 * that names it. `options` may then point into `item`.
 */
int settings_apply(struct store_options *options, const char *item);

/* Offers the settings' names, for the name of an item that nobody knows. */
void settings_suggest(struct suggestion *suggestion);

/* Each returns 0, or -EINVAL with a cause. A recipe may be a level's name as well. */
int parse_level(const char *text, bwc_recipe *recipe);
int parse_recipe(const char *text, bwc_recipe *recipe);

#endif
