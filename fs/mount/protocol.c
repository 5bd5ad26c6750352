/* Carries a failure and its cause from one process to another. */
#include "fs/mount/protocol.h"

#include <errno.h>
#include <stdio.h>

#define ERRNO_MAX 4095

void protocol_set_outcome(struct protocol_outcome *outcome, int result)
{
    *outcome = (struct protocol_outcome){.result = result};
    if (result < 0)
        (void)snprintf(outcome->cause, sizeof outcome->cause, "%s", fail_cause(result));
}

int protocol_take_outcome(const struct protocol_outcome *outcome)
{
    if (outcome->result >= 0)
        return 0;
    return fail(outcome->result < -ERRNO_MAX ? EPROTO : -outcome->result, "%.*s",
                (int)sizeof outcome->cause - 1, outcome->cause);
}
