/*
 * Admission: a change goes ahead only if the backlog has room for it, and the disk has room for it,
 * for settling all that is in the log, and for the margin. Otherwise its own thread makes that
 * room, or is refused. A change that frees space may use the margin, and then the reserve.
 */
#ifndef STORE_CONTROL_ADMIT_H
#define STORE_CONTROL_ADMIT_H

#include "fs/store/control/background.h"

#define ADMIT_ROWS 512 /* what a change without data adds to the log, at most and as a rule */

struct admit {
    struct work *work;
    struct background *background;
    uint64_t backlog_size;

    atomic_int_fast64_t credit;        /* bytes that may be admitted without another look */
    atomic_int_fast64_t rows_credit;   /* those of them that may be rows, for the reserve's sake */
    atomic_uint_fast64_t credit_until; /* as now_ms() gives it */
    atomic_uint_fast64_t under_way;    /* admitted, and not yet in the log */
    atomic_uint_fast64_t unhurried;    /* admitted since the last early sync */
    atomic_uint_fast64_t relieved_epoch; /* the state in which making room last came to an end */
    atomic_uint_fast64_t awaited_epoch;  /* the last in which the outbox was waited for */
    atomic_uint_fast64_t most_stored;    /* the most bytes in segments since the last refusal */
    atomic_uint_fast64_t overdraft; /* how far the margin was used then, up to a quarter of it */
    atomic_bool has_deleted;        /* since then */
    atomic_bool refusing;
};

enum admission {
    ADMIT_CHANGE,
    ADMIT_DATA,     /* waits while the backlog is full */
    ADMIT_DELETION, /* frees space */
    ADMIT_OPTIONAL, /* is refused rather than wait */
};

/* One call. The caller sets the first two. */
struct attempt {
    enum admission kind;
    uint64_t cost;
    int result;
    unsigned tries;
};

/*
 * Use it as `while (admit_attempt(admit, &attempt)) attempt.result = the change;`. It admits the
 * change, and has it tried again if the disk was full without warning.
 */
bool admit_attempt(struct admit *admit, struct attempt *attempt);

#endif
