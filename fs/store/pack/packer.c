/* What the packer keeps from round to round. */
#include "fs/store/pack/packer.h"

#include "fs/store/base/fail.h"
#include "fs/store/disk/io.h"

#define COMMIT_ROOM (256 * KIB)
#define RESERVE_BEFORE_COPIES (80 * KIB) /* the least with which anything can be deleted */

void packer_init(struct packer *packer)
{
    *packer = (struct packer){0};
    turnstile_init(&packer->turn);
}

void packer_destroy(struct packer *packer)
{
    hints_close(packer->hints);
    LIST_FREE(&packer->spent_logs);
    LIST_FREE(&packer->spent_segments);
    LIST_FREE(&packer->spent_catalogs);
}

bool packer_is_cramped(const struct packer *packer)
{
    return space_to_plan_with(packer->space) < packer->settings.segment_size + COMMIT_ROOM;
}

bool packer_is_starved(const struct packer *packer)
{
    return packer->space->reserved < RESERVE_MIN && packer_is_cramped(packer);
}

void packer_save_hints(struct packer *packer, bool at_rest)
{
    uint64_t room = packer_is_starved(packer) ? 0 : space_look(packer->space).free;
    hints_save(packer->hints, at_rest, room / (at_rest ? 4 : 8));
    packer->unsaved_hints = 0;
}

void packer_drop_copies(struct packer *packer)
{
    const struct manifest *manifest = packer->index->manifest;
    struct sealed *files = packer->index->pages->files;
    for (size_t i = 0; i < manifest->files.count; i++)
        sealed_drop_copy(files, manifest->files.items[i].id);
    io_count_freed(packer->space->dir);
}

void packer_refill_reserve(struct packer *packer)
{
    if (packer->space->reserved >= RESERVE_BEFORE_COPIES ||
        space_reserve(packer->space, RESERVE_BEFORE_COPIES) || packer->index->pages->files->remote)
        return;
    packer_drop_copies(packer);
    space_reserve(packer->space, RESERVE_BEFORE_COPIES);
}

/* A segments directory is sent the first copy if there is no other. */
void packer_restore_copies(struct packer *packer, bool closing)
{
    const struct manifest *manifest = packer->index->manifest;
    struct sealed *files = packer->index->pages->files;
    uint64_t least_reserve = closing ? 0 : RESERVE_BEFORE_COPIES;
    bool any = false;
    if (files->remote || packer->index->failed || !sealed_has_damaged(files))
        return;
    if (!closing)
        packer_refill_reserve(packer);
    for (size_t i = 0; i < manifest->files.count; i++) {
        int result = sealed_restore_copy(files, manifest->files.items[i].id);
        if (io_is_full(result) && packer->space->reserved > least_reserve) {
            space_note_refusal(packer->space);
            space_reserve(packer->space, least_reserve);
            result = sealed_restore_copy(files, manifest->files.items[i].id);
        }
        any |= result > 0;
    }
    if (any)
        fileset_sync(files->places[1]);
}

/* Leaves those that are held. One that cannot be deleted is a leftover for the next writer. */
static void delete_some(const struct packer *packer, struct id_list *ids, struct sealed *files,
                        bool heeds_guests)
{
    size_t held = 0;
    for (size_t i = 0; i < ids->count; i++) {
        uint64_t id = ids->items[i];
        if (heeds_guests && lock_is_held(packer->index->lock, id)) {
            ids->items[held++] = id;
            continue;
        }
        int result =
            files ? sealed_remove(files, id) : fileset_remove(packer->index->log->files, id);
        if (result < 0)
            logger_say(packer->index->logger, LOG_WARNING, "%s", fail_cause(result));
    }
    ids->count = held;
}

static bool has_spent(const struct packer *packer)
{
    return packer->spent_logs.count + packer->spent_segments.count + packer->spent_catalogs.count >
           0;
}

/* On a full disk the writer comes first. A reader then gets errors, never other bytes. */
static bool delete_spent(struct packer *packer, bool is_full)
{
    struct index *index = packer->index;
    if (!has_spent(packer) || index->failed)
        return true;
    bool heeds_guests = !is_full && lock_has_guests(index->lock) && !packer_is_cramped(packer);
    int result = lock_check(index->lock);
    if (io_is_shortage(result))
        return false;
    if (result < 0) {
        index_break(index, result);
        return true;
    }
    delete_some(packer, &packer->spent_logs, NULL, heeds_guests);
    delete_some(packer, &packer->spent_segments, packer->chunks->segments, heeds_guests);
    delete_some(packer, &packer->spent_catalogs, index->pages->files, heeds_guests);
    return !has_spent(packer);
}

bool packer_delete_spent(struct packer *packer)
{
    return delete_spent(packer, false);
}

void packer_delete_held(struct packer *packer)
{
    turnstile_enter(&packer->turn);
    delete_spent(packer, true);
    turnstile_leave(&packer->turn);
}
