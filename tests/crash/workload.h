/* Seeded work on a store under a trace, and the judging of what a cut leaves of it. */
#ifndef TESTS_CRASH_WORKLOAD_H
#define TESTS_CRASH_WORKLOAD_H

#include "tests/crash/trace.h"
#include "tests/store/fixture.h"

/* The store as users saw it after one operation. */
struct moment {
    uint64_t digest;
    size_t begun; /* the length of the trace when the operation began, */
    size_t ended; /* and when it returned */
    bool acknowledged;
};

struct workload {
    struct fixture *fixture;
    struct trace trace;
    uint64_t seed;
    struct LIST_OF(struct moment) moments;
    unsigned alarms; /* messages logged as errors or worse */
};

/*
 * Runs a script on whatever is in the fixture's directory, and returns the first error. The store
 * is left in the fixture if it is open then. Each letter is one step:
 *
 *   o open    c close    k kill the process    s sync    p pack    C compact    R recompress
 *   w a burst of random changes    r write a new file and rename it over an old one
 *   b write a big file    h punch a hole in it    t the disk becomes tight, or roomy again
 */
int workload_run(struct workload *workload, const char *script);
void workload_free(struct workload *workload);

/* What is wrong with the store that `cut` has left in the directory; NULL if nothing is. */
const char *workload_judge(const struct workload *workload, size_t cut);

#endif
