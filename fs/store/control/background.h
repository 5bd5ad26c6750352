/* Two threads: one syncs the log a second after a change, and one packs and tidies. */
#ifndef STORE_CONTROL_BACKGROUND_H
#define STORE_CONTROL_BACKGROUND_H

#include "fs/store/control/work.h"

struct background {
    struct work *work;
    pthread_t syncer, packer;
    unsigned started;
    atomic_uint_fast64_t last_change; /* as now_ms() gives it */
    atomic_bool sync_due, stopping;

    pthread_mutex_t mutex; /* over the rest; nothing else is taken while it is held */
    pthread_cond_t wake_syncer, wake_packer;
    bool hurry_sync, stirred;
};

void background_init(struct background *background, struct work *work);
int background_start(struct background *background);

/* Returns once the round in hand has ended. May be repeated. */
void background_stop(struct background *background);

/* These never wait, and do no harm if the threads are not running. */
void background_note_change(struct background *background);
void background_stir(struct background *background);

/* Much is unsynced, which would make the next fsync slow. */
void background_hurry_sync(struct background *background);

#endif
