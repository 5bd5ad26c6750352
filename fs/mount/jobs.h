/* The daemon's long jobs, which a command starts, watches and stops. Errors are as in fail.h. */
#ifndef MOUNT_JOBS_H
#define MOUNT_JOBS_H

#include "fs/mount/protocol.h"
#include "fs/mount/session.h"

/* Each returns when the job is done, or is stopped by the command, `*abandoned` or an unmount. */
int jobs_compact(struct session *session, struct protocol_job *asked, const atomic_bool *abandoned);

/* Lowers the calling thread's priority for good, since only root could raise it again. */
int jobs_scrub(struct session *session, struct protocol_job *asked, const atomic_bool *abandoned);

void jobs_tell_progress(struct protocol_progress *asked);

#endif
