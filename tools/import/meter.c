/* Looks at the store's backlog and for Ctrl-C ten times a second. */
#include "tools/import/meter.h"

#include "tools/cli/interrupt.h"
#include "tools/cli/memory.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"
#include "tools/tree/census.h"

#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/param.h>
#include <unistd.h>

#define TICK_MILLISECONDS 100

struct meter {
    const struct mover *mover;
    uint64_t total; /* 0 if no progress is shown */
    atomic_bool synced;
    int stop_fd;
    bool running;
    pthread_t thread;
};

static void show_progress(const struct meter *meter)
{
    struct store *store = meter->mover->sink->store;
    struct store_info info = {0};

    if (meter->total && (!store || store_info(store, &info) == 0)) {
        uint64_t done = meter->mover->done;

        /* The backlog falls only after a whole round, so within one the chunks are counted. */
        uint64_t in_chunks = info.chunks_encoded * info.chunk_size + info.duplicate_bytes;

        progress_update(MAX(done - MIN(done, info.backlog_bytes), MIN(done, in_chunks)),
                        meter->total);
    }
}

static void *watch(void *argument)
{
    const struct meter *meter = argument;
    struct pollfd stop = {meter->stop_fd, POLLIN, 0};
    bool told = false;

    while (poll(&stop, 1, TICK_MILLISECONDS) <= 0) {
        if (!told && meter->synced && interrupted()) {
            report("packing what is copied; Ctrl-C again leaves that for later");
            told = true;
        }
        show_progress(meter);
    }
    return NULL;
}

struct meter *meter_start(const struct mover *mover, const char *source)
{
    struct meter *meter = xcalloc(1, sizeof *meter);
    struct census census = {0};

    if (progress_wanted()) {
        progress_begin("scanning");
        (void)census_take(&census, (const char *const[]){source, NULL}, true);
        progress_begin("importing");
    }
    meter->mover = mover;
    meter->total = census.data_bytes;
    meter->stop_fd = eventfd(0, EFD_CLOEXEC);

    /* The import does not depend on it. */
    meter->running = meter->stop_fd >= 0 && pthread_create(&meter->thread, NULL, watch, meter) == 0;
    return meter;
}

void meter_note_synced(struct meter *meter)
{
    meter->synced = true;
}

void meter_stop(struct meter *meter)
{
    if (meter->running) {
        (void)eventfd_write(meter->stop_fd, 1);
        pthread_join(meter->thread, NULL);
    }
    if (meter->stop_fd >= 0)
        close(meter->stop_fd);
    progress_end();
    free(meter);
}
