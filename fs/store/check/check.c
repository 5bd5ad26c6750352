/* The passes of a check, in order. */
#include "fs/store/check/job.h"

static void verify_all(struct check *check)
{
    verify_data(check, true);
}

/* With the wrong UUID every checksum fails, and a repair would put all of a good store aside. */
static void refuse_if_nothing_is_left(struct check *check)
{
    if (check->model.nodes.count == 0 && check->chunks.count == 0 && check->segment_files.count > 0)
        check_keep(check, fail(EUCLEAN, "neither the index, the catalog nor any chunk can be read; "
                                        "is the marker this store's?"));
}

static void (*const passes[])(struct check *check) = {
    source_load,    verify_all,     scan_segments, refuse_if_nothing_is_left,
    names_check,    contents_check, links_check,   losses_report,
    accounts_check,
};

static void free_check(struct check *check)
{
    site_close(check);
    model_free(&check->model);
    map_clear(&check->names);
    LIST_FREE(&check->report);
    LIST_FREE(&check->chunks);
    LIST_FREE(&check->segment_rows);
    LIST_FREE(&check->doubts);
    LIST_FREE(&check->unreadable);
    LIST_FREE(&check->losses);
    LIST_FREE(&check->exhibits);
}

/* A writer makes a new catalog, so that the repaired index has a copy at once. */
static int renew_catalog(const char *path, unsigned threads)
{
    struct store_options options;
    struct store *store = NULL;

    store_default_options(&options);
    options.threads = threads;
    options.manual = options.keep_settings = true;
    int result = store_open(path, &options, &store);
    if (result == 0)
        result = store_close(store);
    if (result == 0 || result == -EBUSY || result == -EINPROGRESS) /* that writer will */
        return 0;
    return fail(-result, "the index is repaired, but its catalog is not: %s", fail_cause(result));
}

int check_store(const char *path, const struct check_options *options,
                struct check_summary *summary)
{
    struct check check = {.options = options, .summary = summary};

    *summary = (struct check_summary){0};
    site_open(&check, path);
    for (size_t i = 0; i < COUNT_OF(passes) && check_goes_on(&check, 0, 0); i++)
        passes[i](&check);
    if (options->repair && summary->problems > 0 && check_goes_on(&check, 0, 0))
        rebuild_store(&check, path);
    free_check(&check);
    if (check.error)
        return fail(-check.error, "%s", check.cause);
    return summary->repaired ? renew_catalog(path, options->threads) : 0;
}
