/* The passes of a check of format 1, in order. */
#include "fs/store/format1/format1.h"

#include "fs/store/format1/check/job.h"

static void verify_all(struct check *check)
{
    v1_verify_data(check, true);
}

/* With the wrong UUID every checksum fails, and a repair would put all of a good store aside. */
static void refuse_if_nothing_is_left(struct check *check)
{
    if (check->model.nodes.count == 0 && check->chunks.count == 0 && check->segment_files.count > 0)
        v1_check_keep(check,
                      fail(EUCLEAN, "neither the index, the catalog nor any chunk can be read; "
                                    "is the marker this store's?"));
}

static void (*const passes[])(struct check *check) = {
    v1_source_load,    verify_all,     v1_scan_segments, refuse_if_nothing_is_left, v1_names_check,
    v1_contents_check, v1_links_check, v1_losses_report, v1_accounts_check,
};

static void free_check(struct check *check)
{
    v1_site_close(check);
    v1_model_free(&check->model);
    map_clear(&check->names);
    LIST_FREE(&check->report);
    LIST_FREE(&check->chunks);
    LIST_FREE(&check->segment_rows);
    LIST_FREE(&check->doubts);
    LIST_FREE(&check->unreadable);
    LIST_FREE(&check->losses);
    LIST_FREE(&check->exhibits);
}

int format1_check(const char *path, const struct check_options *options,
                  struct check_summary *summary)
{
    struct check check = {.options = options, .summary = summary};

    *summary = (struct check_summary){0};
    v1_site_open(&check, path);
    for (size_t i = 0; i < COUNT_OF(passes) && v1_check_goes_on(&check, 0, 0); i++)
        passes[i](&check);
    if (options->repair && summary->problems > 0 && v1_check_goes_on(&check, 0, 0))
        v1_rebuild_store(&check, path);
    free_check(&check);
    return check.error ? fail(-check.error, "%s", check.cause) : 0;
}
