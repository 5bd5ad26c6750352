/* Arithmetic, clocks and thread helpers that all of the store uses. */
#ifndef STORE_BASE_UTIL_H
#define STORE_BASE_UTIL_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <time.h>

#define KIB ((uint64_t)1 << 10)
#define MIB ((uint64_t)1 << 20)
#define NANOSECONDS 1000000000 /* in a second */
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

static inline uint64_t min64(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t max64(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static inline uint64_t clamp64(uint64_t value, uint64_t low, uint64_t high)
{
    return max64(low, min64(value, high));
}

/* For qsort. */
static inline int compare64(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

/* a - b, or 0 if b is larger. */
static inline uint64_t excess(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

static inline bool all_zero(const uint8_t *bytes, size_t size)
{
    return size == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0);
}

/* The time for inodes: the kernel's own coarse clock, so that it orders with other filesystems. */
struct timespec wall_time(void);

/* Milliseconds on a clock that never jumps. Never 0. */
uint64_t now_ms(void);

/* Waits until woken, or until now_ms() reaches `deadline`; 0 means no deadline. */
void wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t deadline);

/* Starts a named thread that takes no signals. Returns 0 or a negative errno. */
int start_thread(pthread_t *thread, const char *name, void *(*run)(void *), void *argument);

/* A lock that is granted in order of arrival, for work that is long and repeats at once. */
struct turnstile {
    pthread_mutex_t mutex;
    pthread_cond_t moved;
    uint64_t next, serving;
};

void turnstile_init(struct turnstile *turnstile);
void turnstile_enter(struct turnstile *turnstile);
void turnstile_leave(struct turnstile *turnstile);

#endif
