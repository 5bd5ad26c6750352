/* Tours several paths, and adds up what is there. */
#include "tools/tree/census.h"

#include "tools/cli/progress.h"
#include "tools/cli/units.h"
#include "tools/tree/source.h"

#include <string.h>

static void end_walk(struct tour *tour)
{
    if (tour->walk && !walk_end(tour->walk))
        tour->failed = true;
    tour->walk = NULL;
}

const struct walk_item *tour_next(struct tour *tour)
{
    for (;;) {
        const struct walk_item *item = tour->walk ? walk_next(tour->walk) : NULL;

        if (!item) {
            end_walk(tour);
            if (!*tour->paths)
                return NULL;
            tour->walk = walk_disk(*tour->paths++, tour->quiet);
        } else if (!item->leaving) {
            const struct stat *st = &item->st;
            bool may_recur = S_ISDIR(st->st_mode) || st->st_nlink > 1 || item->depth == 0;

            tour->repeat = may_recur && (*inodes_at(&tour->visited, st))++ > 0;
            if (!tour->repeat || !S_ISDIR(st->st_mode))
                return item;
            walk_skip(tour->walk);
        }
    }
}

bool tour_end(struct tour *tour)
{
    end_walk(tour);
    inodes_free(&tour->visited);
    return !tour->failed;
}

bool census_take(struct census *census, const char *const *paths, bool quiet)
{
    struct tour tour = {.paths = paths, .quiet = quiet};

    *census = (struct census){0};
    for (const struct walk_item *item; (item = tour_next(&tour));) {
        const struct stat *st = &item->st;

        census->entries++;
        census->name_bytes += strlen(item->name) + (S_ISLNK(st->st_mode) ? (size_t)st->st_size : 0);
        if (tour.repeat)
            continue;
        census->disk_bytes += (uint64_t)st->st_blocks * S_BLKSIZE;
        census->directories += S_ISDIR(st->st_mode);
        if (S_ISREG(st->st_mode)) {
            census->files++;
            census->content_bytes = add_sizes(census->content_bytes, (uint64_t)st->st_size);
            census->data_bytes = add_sizes(census->data_bytes, source_data_size(item));
            progress_update(census->data_bytes, 0);
        }
    }
    return tour_end(&tour);
}
