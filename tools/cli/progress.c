/* Draws the progress line. */
#include "tools/cli/progress.h"

#include "tools/cli/units.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define REDRAW_SECONDS 0.2
#define LONGEST_WAIT_SECONDS 1e9
#define ERASE_TO_END "\033[K"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct {
    const char *label; /* NULL while there is nothing to show */
    double began, drawn;
    bool visible;
} line;

bool progress_wanted(void)
{
    const char *terminal = secure_getenv("TERM");

    return isatty(STDERR_FILENO) && !(terminal && strcmp(terminal, "dumb") == 0);
}

void progress_begin(const char *label)
{
    pthread_mutex_lock(&lock);
    line.label = progress_wanted() ? label : NULL;
    line.began = line.drawn = monotonic_seconds();
    pthread_mutex_unlock(&lock);
}

/* A line that wrapped could not be drawn over. */
static int usable_columns(void)
{
    struct winsize size;

    return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col ? size.ws_col - 1 : 79;
}

static void draw(uint64_t done, uint64_t total, double elapsed)
{
    char text[256];
    double rate = (double)done / elapsed;
    struct figure speed = format_size(rate < (double)INT64_MAX ? (uint64_t)rate : INT64_MAX);

    if (total && done <= total) {
        double left = done ? (double)(total - done) / rate : LONGEST_WAIT_SECONDS;

        (void)snprintf(text, sizeof text, "%s: %d%%, %s of %s, %s/s, %s left", line.label,
                       (int)(100 * (double)done / (double)total), format_size(done).text,
                       format_size(total).text, speed.text,
                       left < LONGEST_WAIT_SECONDS ? format_duration((uint64_t)left + 1).text
                                                   : "-:--");
    } else {
        (void)snprintf(text, sizeof text, "%s: %s, %s/s", line.label, format_size(done).text,
                       speed.text);
    }
    (void)fprintf(stderr, "\r%.*s" ERASE_TO_END, usable_columns(), text);
    line.visible = true;
}

void progress_update(uint64_t done, uint64_t total)
{
    pthread_mutex_lock(&lock);
    if (line.label) {
        double now = monotonic_seconds();

        if (now - line.drawn >= REDRAW_SECONDS) {
            draw(done, total, now - line.began);
            line.drawn = now;
        }
    }
    pthread_mutex_unlock(&lock);
}

void progress_erase(void)
{
    pthread_mutex_lock(&lock);
    if (line.visible)
        (void)fputs("\r" ERASE_TO_END, stderr);
    line.visible = false;
    pthread_mutex_unlock(&lock);
}

void progress_end(void)
{
    pthread_mutex_lock(&lock);
    line.label = NULL;
    pthread_mutex_unlock(&lock);
    progress_erase();
}
