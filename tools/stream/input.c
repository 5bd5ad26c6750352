/* Reads a filter's input, in a way that can be cancelled while a pipe has nothing to give. */
#include "tools/stream/input.h"

#include "tools/cli/progress.h"
#include "tools/cli/report.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <unistd.h>

#define PIPE_SIZE (1 << 20)

/* Returns 0 or a negative errno. */
static int examine(struct input *input)
{
    struct stat status;

    if (input->fd < 0 || fstat(input->fd, &status) != 0)
        return -errno;
    if (S_ISDIR(status.st_mode))
        return -EISDIR;
    off_t start = lseek(input->fd, 0, SEEK_CUR);

    if (S_ISREG(status.st_mode) && start >= 0 && start < status.st_size)
        input->size = (uint64_t)(status.st_size - start);
    input->cancel_fd = eventfd(0, EFD_CLOEXEC);
    return input->cancel_fd < 0 ? -errno : 0;
}

bool input_open(struct input *input, const char *path, const char *progress_label)
{
    *input = (struct input){.name = "standard input", .fd = STDIN_FILENO, .cancel_fd = -1};
    if (path && strcmp(path, "-") != 0) {
        input->name = path;
        input->fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    }
    int result = examine(input);

    if (result < 0) {
        report_failure(input->name, result);
        input_close(input);
        return false;
    }
    /* Where these are pipes, a larger buffer lets both ends work at once. It is only a wish. */
    (void)fcntl(input->fd, F_SETPIPE_SZ, PIPE_SIZE);
    (void)fcntl(STDOUT_FILENO, F_SETPIPE_SZ, PIPE_SIZE);
    /* The line would get in the way of someone who types the input or reads the output. */
    if (!isatty(input->fd) && !isatty(STDOUT_FILENO)) {
        progress_begin(progress_label);
        input->shows_progress = true;
    }
    return true;
}

void input_close(struct input *input)
{
    if (input->shows_progress)
        progress_end();
    if (input->fd > STDIN_FILENO)
        close(input->fd);
    if (input->cancel_fd >= 0)
        close(input->cancel_fd);
}

int input_read(struct input *input, void *bytes, size_t size, size_t *got)
{
    struct pollfd waits[] = {{input->fd, POLLIN, 0}, {input->cancel_fd, POLLIN, 0}};

    for (*got = 0; *got < size && !input->ended;) {
        if (poll(waits, 2, -1) < 0 && errno != EINTR)
            return -errno;
        if (waits[1].revents)
            return -ECANCELED;
        ssize_t count = read(input->fd, (uint8_t *)bytes + *got, size - *got);

        if (count < 0 && errno != EINTR && errno != EAGAIN)
            return -errno;
        input->ended = count == 0;
        *got += count > 0 ? (size_t)count : 0;
    }
    input->offset += *got;
    if (input->shows_progress)
        progress_update(input->offset, input->size);
    return 0;
}

void input_cancel(const struct input *input)
{
    (void)eventfd_write(input->cancel_fd, 1);
}
