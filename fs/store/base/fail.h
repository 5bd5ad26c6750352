/*
 * The one error convention above the codec: a function returns a negative errno, and leaves a
 * sentence with the cause for the calling thread. Plain answers of the filesystem (ENOENT, EEXIST
 * and the like) carry no sentence; fail_cause() then gives the errno's own text.
 */
#ifndef STORE_FAIL_H
#define STORE_FAIL_H

#define FAIL_TEXT_MAX 1024

/* Records the cause and returns -error. The arguments may include the previous cause. */
int fail(int error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The same, with ": " and the text of `error` appended. */
int fail_errno(int error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The cause of `result`, which this thread has just received. It may hold users' names, raw. */
const char *fail_cause(int result);

/* Forgets the last cause, so that it is not taken for that of a later plain answer. */
void fail_clear(void);

#endif
