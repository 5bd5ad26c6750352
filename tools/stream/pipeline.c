/*
 * Every thread reads a piece, converts it, and then writes whatever is next in line and ready, so a
 * slow piece holds up nobody until the ring is full. `reading` is taken before `lock`.
 */
#include "tools/stream/pipeline.h"

#include "tools/cli/exit.h"
#include "tools/cli/report.h"

#include <inttypes.h>
#include <pthread.h>
#include <sched.h>

#define THREADS_MAX 256
#define SLOTS_PER_THREAD 2

struct slot {
    struct piece piece;
    bool ready;
};

struct run {
    const struct pipeline *pipeline;
    struct slot *ring;
    size_t ring_size;

    pthread_mutex_t reading; /* guards the input and the next two */
    size_t taken;
    bool drained;

    pthread_mutex_t lock; /* guards `ready` and the rest */
    pthread_cond_t room;
    size_t written;
    bool writing;
    bool failed;
};

bool pipeline_threads(const struct args *args, unsigned *threads)
{
    cpu_set_t cores;
    uint64_t count = 1;

    if (sched_getaffinity(0, sizeof cores, &cores) == 0)
        count = (uint64_t)CPU_COUNT(&cores);
    bool valid = args_number(args, "threads", 1, THREADS_MAX, &count);

    *threads = (unsigned)count;
    return valid;
}

static bool wait_for_room(struct run *run)
{
    pthread_mutex_lock(&run->lock);
    while (!run->failed && run->taken - run->written == run->ring_size)
        pthread_cond_wait(&run->room, &run->lock);
    bool failed = run->failed;

    pthread_mutex_unlock(&run->lock);
    return !failed;
}

static bool is_sound(const struct piece *piece)
{
    return piece->read_error == 0 && piece->status == BWC_OK;
}

/* NULL when there is no more to do. */
static struct slot *take(struct run *run)
{
    struct slot *slot = NULL;

    pthread_mutex_lock(&run->reading);
    if (!run->drained && wait_for_room(run)) {
        slot = &run->ring[run->taken % run->ring_size];
        slot->piece.offset = run->pipeline->input->offset;
        if (run->pipeline->read(run->pipeline->job, &slot->piece))
            run->taken++;
        else
            slot = NULL;
    }
    run->drained = !slot || !is_sound(&slot->piece);
    pthread_mutex_unlock(&run->reading);
    return slot;
}

static bool write_piece(const struct pipeline *pipeline, const struct piece *piece)
{
    const char *name = pipeline->input->name;

    if (is_sound(piece))
        return pipeline->write(pipeline->job, piece);
    if (piece->read_error)
        report_failure(name, piece->read_error);
    else if (piece->offset == 0)
        report_error("%s: %s", name, bwc_status_text(piece->status));
    else
        report_error("%s: at byte %" PRIu64 ": %s", name, piece->offset,
                     bwc_status_text(piece->status));
    return false;
}

static void hand_in(struct run *run, struct slot *slot)
{
    pthread_mutex_lock(&run->lock);
    slot->ready = true;
    while (!run->writing && !run->failed && run->ring[run->written % run->ring_size].ready) {
        struct slot *next = &run->ring[run->written % run->ring_size];

        run->writing = true;
        pthread_mutex_unlock(&run->lock);
        bool written = write_piece(run->pipeline, &next->piece);

        if (!written)
            input_cancel(run->pipeline->input);
        pthread_mutex_lock(&run->lock);
        run->writing = next->ready = false;
        run->failed = !written;
        run->written++;
        pthread_cond_signal(&run->room);
    }
    pthread_mutex_unlock(&run->lock);
}

static void *work(void *shared)
{
    struct run *run = shared;
    bwc_context *context = xcheck(bwc_context_new());

    for (struct slot *slot; (slot = take(run));) {
        if (is_sound(&slot->piece))
            slot->piece.status = run->pipeline->convert(run->pipeline->job, context, &slot->piece);
        hand_in(run, slot);
    }
    bwc_context_free(context);
    return NULL;
}

int pipeline_run(const struct pipeline *pipeline)
{
    struct run run = {
        .pipeline = pipeline,
        .ring_size = (size_t)pipeline->threads * SLOTS_PER_THREAD,
        .reading = PTHREAD_MUTEX_INITIALIZER,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .room = PTHREAD_COND_INITIALIZER,
    };
    pthread_t *helpers = xcalloc(pipeline->threads, sizeof *helpers);
    unsigned started = 0;

    run.ring = xcalloc(run.ring_size, sizeof *run.ring);
    /* With fewer threads than wanted the result is the same, only later. */
    while (started + 1 < pipeline->threads &&
           pthread_create(&helpers[started], NULL, work, &run) == 0)
        started++;
    work(&run);
    while (started > 0)
        pthread_join(helpers[--started], NULL);

    for (size_t i = 0; i < run.ring_size; i++) {
        free(run.ring[i].piece.in.bytes);
        free(run.ring[i].piece.out.bytes);
    }
    free(run.ring);
    free(helpers);
    return run.failed ? STATUS_FAILED : STATUS_OK;
}
