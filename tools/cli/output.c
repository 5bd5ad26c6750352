/* Writes standard output and keeps the cause of its first failure, which stdio forgets. */
#include "tools/cli/output.h"

#include "tools/cli/exit.h"
#include "tools/cli/report.h"
#include "tools/cli/text.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static int first_error;

void output(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (!first_error && vprintf(format, arguments) < 0)
        first_error = errno;
    va_end(arguments);
}

void output_name(const char *raw)
{
    char *safe = text_escape(raw);

    output("%s", safe);
    free(safe);
}

bool output_bytes(const void *data, size_t size)
{
    if (!first_error && size && fwrite(data, 1, size, stdout) != size)
        first_error = errno;
    return !first_error;
}

bool output_ok(void)
{
    return !first_error;
}

bool output_is_file(void)
{
    struct stat st;

    return fstat(STDOUT_FILENO, &st) == 0 && !S_ISFIFO(st.st_mode) && !isatty(STDOUT_FILENO);
}

void output_start(void)
{
    /*
     * A store's file that took a closed descriptor would be overwritten by messages. The stand-in
     * is opened the wrong way round, so that using it still fails.
     */
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 &&
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) != fd)
            _Exit(FSCK_CANNOT_RUN);

    /* Past `ulimit -f`, a write then fails with a cause that can be reported. */
    (void)signal(SIGXFSZ, SIG_IGN);
}

bool output_finish(void)
{
    if (!first_error && fflush(stdout) != 0)
        first_error = errno;
    if (!first_error && ferror(stdout))
        first_error = EIO;
    if (first_error)
        report_failure("cannot write to standard output", -first_error);
    return !first_error;
}
