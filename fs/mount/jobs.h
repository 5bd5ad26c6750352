/* The daemon's long jobs, which a command starts, watches and stops. Errors are as in fail.h. */
#ifndef MOUNT_JOBS_H
#define MOUNT_JOBS_H

#include "fs/mount/protocol.h"
#include "fs/mount/session.h"

/* Each returns when the job is done, or has been stopped by the command, its death or an unmount.
 */
int jobs_compact(fuse_req_t request, struct protocol_job *asked);
int jobs_scrub(fuse_req_t request, struct protocol_job *asked);

void jobs_tell_progress(struct protocol_progress *asked);

#endif
