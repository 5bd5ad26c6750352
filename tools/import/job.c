/* Keeps an import's account. */
#include "tools/import/job.h"

#include "tools/cli/interrupt.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"

#include <errno.h>

void job_note(struct import_job *job, enum import_change change, const char *path, mode_t mode)
{
    static const char *const words[] = {"added", "changed", "removed"};

    job->changes[change]++;
    if (!job->dry_run)
        return;
    output("%-8s ", words[change]);
    output_name(path);
    output("%s\n", S_ISDIR(mode) ? "/" : "");
}

void job_fail(struct import_job *job, const char *shown, int result)
{
    job->failed = true;
    if (result == -EINTR || job->stopped)
        return;
    report_failure(shown, result == -ENOSPC ? fail(ENOSPC, "the store's disk is full") : result);
    if (takes_no_more(result)) {
        report("stopped, since the store takes no more");
        job->stopped = true;
    }
}

int job_check_protection(struct import_job *job, const struct held *dir, const struct held *held)
{
    bool itself = job->sink.calls->is_protected(&job->sink, held);

    if (!itself && !(dir && job->sink.calls->is_protected(&job->sink, dir)))
        return 0;
    return fail(EPERM, "%s in the store is immutable or append-only; 'chattr -i -a' lifts that",
                itself ? "its copy" : "its directory");
}

bool job_must_stop(const struct import_job *job)
{
    return job->stopped || interrupted() || !output_ok();
}
