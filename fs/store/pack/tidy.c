/* The thresholds of tidying. docs/design.md gives them as a table. */
#include "fs/store/pack/tidy.h"

#include "fs/store/base/fail.h"
#include "fs/store/disk/io.h"
#include "fs/store/pack/pass.h"

#include <errno.h>

#define ROUND_CHUNKS 16 /* for each thread */
#define REPACKS_MAX 4   /* of a compaction: each may leave a few small chunks for the next */
#define REBASE_PERMILLE 100

static const struct thresholds {
    unsigned fragment_factor;
    uint64_t least_debt;
    unsigned all_waste, chunk_waste; /* thousandths: of all chunks, to begin; of one, to take it */
    unsigned all_dead, segment_dead; /* the same, for segments */
    uint64_t least_bytes;            /* of either, to begin */
} efforts[] = {
    [EFFORT_BUSY] = {2, 8 * MIB, 350, 300, 250, 500, MIB},
    [EFFORT_IDLE] = {16, 32 * KIB, 80, 50, 50, 40, 8 * KIB},
    [EFFORT_CLOSING] = {16, 0, 80, 50, 50, 40, 0},
    [EFFORT_CRAMPED] = {8, 0, 0, 30, 0, 10, 0},
    [EFFORT_COMPACT] = {1, 0, 0, 0, 0, 0, 0},
};

struct job {
    struct packer *packer;
    const struct tidying *tidying;
    const struct thresholds *limits;
    enum gathering gathering;
    uint64_t done, total;
};

struct standing {
    struct accounts accounts;
    uint64_t next_chunk, waste_left, base_bytes_left, hinted, bytes_since_regrouping;
};

static struct standing standing_of(struct packer *packer)
{
    turnstile_enter(&packer->turn);
    const struct manifest *manifest = packer->index->manifest;
    struct standing standing = {manifest->accounts,
                                manifest->next_chunk,
                                packer->waste_left,
                                packer->base_bytes_left,
                                hints_piece_count(packer->hints),
                                packer->bytes_since_regrouping};
    turnstile_leave(&packer->turn);
    return standing;
}

static uint64_t budget_of(const struct packer *packer)
{
    uint64_t chunk_size = packer->settings.chunk_size;
    uint64_t usual = ROUND_CHUNKS * chunk_size * max64(packer->settings.threads, 1);
    return clamp64(space_to_plan_with(packer->space) / 3, STORE_CHUNK_MIN, usual);
}

/* Frees the pass's list. */
static int run(struct job *job, pass_fn *step, struct pass *pass)
{
    struct packer *packer = job->packer;
    const struct tidying *tidying = job->tidying;
    int result = 0;
    pass->thorough = tidying->effort == EFFORT_COMPACT;
    pass->only_local = tidying->effort == EFFORT_CRAMPED;
    for (bool more = true; more && result == 0;) {
        struct round round;
        uint64_t before = pass->done;
        turnstile_enter(&packer->turn);
        if (!pass->only_survey)
            space_probe(packer->space, 2 * (uint64_t)packer->settings.segment_size + MIB);
        pass->budget = budget_of(packer);
        result = round_begin(&round, packer, job->gathering);
        if (tidying->recipe)
            round.fill.recipe = *tidying->recipe;
        more = result == 0 && step(&round, pass);
        if (result == 0 && (result = round_error(&round)) == 0 && !pass->only_survey)
            result = round_commit(&round);
        round_end(&round);
        turnstile_leave(&packer->turn);
        job->done += pass->done - before;
        if (result == 0 && tidying->goes_on &&
            !tidying->goes_on(tidying->context, min64(job->done, job->total), job->total))
            result = fail(EINTR, "interrupted");
    }
    LIST_FREE(&pass->ids);
    map_clear(&pass->heirs);
    return result;
}

static bool exceeds(const struct job *job, uint64_t part, uint64_t whole, unsigned permille)
{
    return part > job->limits->least_bytes && part > whole / 1000 * permille;
}

static int rewrite_files(struct job *job)
{
    const struct tidying *tidying = job->tidying;
    const struct pass fragments = {.factor = job->limits->fragment_factor,
                                   .least_debt = job->limits->least_debt};
    bool thorough = tidying->effort == EFFORT_COMPACT;
    struct pass pass = fragments;
    pass.only_survey = true;
    int result = run(job, pass_merge_fragments, &pass);
    if (result < 0 || (!pass.found && !thorough))
        return result;
    pass = fragments;
    result = tidying->pause_sharing(tidying->context, true);
    if (result == 0)
        result = run(job, pass_merge_fragments, &pass);
    if (result == 0 && thorough)
        result = run(job, pass_rewrite_files, &(struct pass){0});
    tidying->pause_sharing(tidying->context, false);
    return result;
}

/* It can take more room than it frees, so a full disk does not depend on it. */
static int rebase(struct job *job)
{
    struct packer *packer = job->packer;
    struct standing now = standing_of(packer);
    enum effort effort = job->tidying->effort;
    struct pass survey = {.only_survey = true};
    uint64_t grown = excess(now.accounts.base_bytes, now.base_bytes_left);
    if (effort == EFFORT_COMPACT)
        return now.accounts.patched_pieces ? run(job, pass_rebase, &(struct pass){0}) : 0;
    if (effort == EFFORT_BUSY || grown <= now.accounts.content_bytes / 50 ||
        space_look(packer->space).free < 8 * (uint64_t)packer->settings.chunk_size)
        return 0;
    int result = run(job, pass_rebase, &survey);
    if (result == 0 && exceeds(job, survey.found, now.accounts.chunk_bytes, REBASE_PERMILLE))
        result = run(job, pass_rebase, &(struct pass){0});
    turnstile_enter(&packer->turn);
    if (result == 0)
        packer->base_bytes_left = packer->index->manifest->accounts.base_bytes;
    turnstile_leave(&packer->turn);
    return result;
}

static int walk_by_path(struct job *job, struct pass *pass)
{
    int result = run(job, pass_regroup, pass);
    pass_regroup_end(pass);
    return result;
}

/* An idle mount looks only when much is new, and acts only if most of a large tree is scattered. */
static int regroup(struct job *job)
{
    struct packer *packer = job->packer;
    struct standing now = standing_of(packer);
    struct pass survey = {.only_survey = true};
    if (job->tidying->effort == EFFORT_COMPACT)
        return walk_by_path(job, &(struct pass){0});
    if (job->tidying->effort != EFFORT_IDLE || packer->chunks->segments->remote ||
        now.accounts.content_bytes < packer->chunks->cache.limit ||
        now.bytes_since_regrouping < now.accounts.content_bytes / 4)
        return 0;
    int result = walk_by_path(job, &survey);
    if (result == 0 && survey.found > survey.seen / 2)
        result = walk_by_path(job, &(struct pass){0});
    turnstile_enter(&packer->turn);
    packer->bytes_since_regrouping = result == 0 ? 0 : packer->bytes_since_regrouping;
    turnstile_leave(&packer->turn);
    return result;
}

static int repack(struct job *job)
{
    struct packer *packer = job->packer;
    bool thorough = job->tidying->effort == EFFORT_COMPACT;
    bool insists = thorough || job->tidying->effort == EFFORT_CRAMPED;
    struct pass pass = {.done = 1};
    int result = 0;
    for (unsigned i = 0; result == 0 && pass.done > 0 && i < (thorough ? REPACKS_MAX : 1); i++) {
        struct standing now = standing_of(packer);
        uint64_t waste = excess(now.accounts.waste_bytes, insists ? 0 : now.waste_left);
        if (!thorough && !exceeds(job, waste, now.accounts.chunk_bytes, job->limits->all_waste))
            return 0;
        pass = (struct pass){.end = now.next_chunk, .permille = job->limits->chunk_waste};
        result = run(job, pass_repack_chunks, &pass);
    }
    turnstile_enter(&packer->turn);
    if (result == 0 && job->tidying->effort != EFFORT_BUSY)
        packer->waste_left = packer->index->manifest->accounts.waste_bytes;
    turnstile_leave(&packer->turn);
    return result;
}

static int empty_segments(struct job *job)
{
    struct standing now = standing_of(job->packer);
    struct pass pass = {.end = job->packer->index->ids->next_count << FILE_TAG_BITS,
                        .permille = job->limits->segment_dead};
    uint64_t dead = now.accounts.segment_bytes - now.accounts.chunk_bytes;
    if (job->tidying->effort != EFFORT_COMPACT &&
        !exceeds(job, dead, now.accounts.segment_bytes, job->limits->all_dead))
        return 0;
    return run(job, pass_empty_segments, &pass);
}

static bool do_nothing(struct round *round, struct pass *pass)
{
    (void)round, (void)pass;
    return false;
}

/* A round with no work of its own still gathers small files, and punches where room is short. */
static int come_to_rest(struct job *job)
{
    struct packer *packer = job->packer;
    struct standing now = standing_of(packer);
    int result = 0;
    if (now.hinted >
        now.accounts.pieces + (job->tidying->effort == EFFORT_COMPACT ? 0 : now.hinted / 8))
        result = run(job, pass_purge_hints, &(struct pass){.only_survey = true});
    job->gathering = job->tidying->effort == EFFORT_IDLE ? GATHER_LITTLE : GATHER_ALL;
    if (result == 0)
        result = run(job, do_nothing, &(struct pass){0});
    turnstile_enter(&packer->turn);
    if (job->gathering == GATHER_ALL)
        packer_save_hints(packer, true);
    turnstile_leave(&packer->turn);
    return result;
}

static int add_hints(struct job *job)
{
    return job->tidying->effort == EFFORT_COMPACT
               ? run(job, pass_add_hints, &(struct pass){.only_survey = true})
               : 0;
}

/* Chunks that the earlier passes have made have the recipe already. */
static int recompress(struct job *job, uint64_t end)
{
    struct pass pass = {.end = end, .every_chunk = true};
    return job->tidying->recipe ? run(job, pass_repack_chunks, &pass) : 0;
}

/* Copying comes first where room is short, since it frees whole files and needs the least. */
static int make_room(struct job *job)
{
    int (*const steps[])(struct job *) = {empty_segments, come_to_rest, rewrite_files,
                                          rebase,         repack,       empty_segments};
    int result = 0;
    for (size_t i = 0; i < COUNT_OF(steps) && (result == 0 || io_is_full(result)); i++) {
        result = steps[i](job);
        job->gathering = GATHER_LITTLE;
    }
    return result;
}

int tidy(struct packer *packer, const struct tidying *tidying)
{
    int (*const early[])(struct job *) = {add_hints, rewrite_files, rebase, regroup};
    struct standing start = standing_of(packer);
    struct job job = {packer, tidying, &efforts[tidying->effort], .gathering = GATHER_LITTLE,
                      .total = start.accounts.content_bytes};
    int result = 0;
    if (tidying->effort == EFFORT_CRAMPED)
        return make_room(&job);
    for (size_t i = 0; i < COUNT_OF(early) && result == 0; i++)
        result = early[i](&job);
    if (result == 0)
        result = recompress(&job, start.next_chunk);
    if (result == 0)
        result = repack(&job);
    if (result == 0)
        result = empty_segments(&job);
    return result < 0 || tidying->effort == EFFORT_BUSY ? result : come_to_rest(&job);
}

static bool mend_catalog(struct round *round, struct pass *pass)
{
    for (size_t i = 0; i < pass->ids.count; i++)
        if (manifest_file(round->base.manifest, pass->ids.items[i]))
            view_keep(&round->base, LIST_PUSH(&round->mended, pass->ids.items[i]));
    return false;
}

/* A read notes a file only once, so one whose mending is put off has to be noted again here. */
static int mend(struct job *job, struct sealed *files, pass_fn *step)
{
    struct id_list ids = {0};
    struct pass pass = {0};
    int result = sealed_take_damaged(files, &ids);
    for (size_t i = 0; result == 0 && i < ids.count; i++)
        result = LIST_PUSH(&pass.ids, ids.items[i]);
    if (result == 0 && ids.count > 0)
        result = run(job, step, &pass);
    for (size_t i = 0; io_may_pass(result) && i < ids.count; i++)
        sealed_note_damage(files, ids.items[i], NULL);
    LIST_FREE(&pass.ids);
    LIST_FREE(&ids);
    return result;
}

int tidy_mend(struct packer *packer)
{
    const struct tidying tidying = {.effort = EFFORT_IDLE};
    struct job job = {packer, &tidying, &efforts[EFFORT_IDLE], .gathering = GATHER_LITTLE};
    int result = mend(&job, packer->chunks->segments, pass_mend_segments);
    return result < 0 ? result : mend(&job, packer->index->pages->files, mend_catalog);
}

int tidy_hints(struct packer *packer, const struct tidying *tidying)
{
    struct job job = {packer, tidying, &efforts[tidying->effort], .gathering = GATHER_NOTHING};
    return run(&job, pass_add_hints, &(struct pass){.only_survey = true});
}
