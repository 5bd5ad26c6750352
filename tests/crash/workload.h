/* Seeded work on a store under a trace, and the judging of what a cut leaves of it. */
#ifndef TESTS_CRASH_WORKLOAD_H
#define TESTS_CRASH_WORKLOAD_H

#include "tests/crash/state.h"
#include "tests/crash/trace.h"
#include "tests/store/fixture.h"

/* What an operation has promised of the state by returning. Each includes those before it. */
enum promise {
    PROMISE_LOGGED,    /* it survives a kill */
    PROMISE_SYNCED,    /* and a power cut */
    PROMISE_PACKED,    /* and the loss of a copy of the catalog */
    PROMISE_PUBLISHED, /* and, with a segments directory, the loss of the store */
};

/* The store as users saw it after one operation. */
struct moment {
    struct state state;
    size_t begun; /* the length of the trace when the operation began, */
    size_t ended; /* and when it returned */
    enum promise promise;
    uint64_t last_ino; /* the highest that has been given out */
};

struct workload {
    struct fixture *fixture;
    struct trace trace;
    uint64_t seed;
    struct LIST_OF(struct moment) moments;
    bool goes_on; /* with the script, if the store gets over a call that has failed */
    uint64_t last_ino;
    unsigned alarms;      /* messages logged as errors or worse */
    bool patched, shared; /* the store has had a patch; a duplicate */
    bool rebased;         /* a patch has become a literal or got other bases */
};

/*
 * Runs a script on whatever is in the fixture's directory, and returns the first error. The store
 * is left in the fixture if it is open then. Each letter is one step:
 *
 *   o open    c close    k kill the process    s sync    p pack    P pack and publish
 *   C compact    R recompress
 *   w a burst of random changes, which may take and delete snapshots
 *   r write an edited version of a file and rename it over the old one
 *   v write an edited version beside it    y a copy    V delete it
 *   n take a snapshot    d delete one    u restore one
 *   b write a big file    h punch a hole in it
 *   x make files with attributes that are larger than the reserve    X delete a little of each
 *   N a neighbour takes all room that is left, or gives it back
 *   t the disk becomes tight, or roomy again    f it fills up, or is no longer full
 */
int workload_run(struct workload *workload, const char *script);
void workload_free(struct workload *workload);

/*
 * What is wrong with the store that `cut` has left in the directory; NULL if nothing is. If it was
 * only `killed`, every operation that had returned must be there.
 */
const char *workload_judge(const struct workload *workload, size_t cut, bool killed);

#endif
