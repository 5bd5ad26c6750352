/*
 * The holder's file has two blocks, each a line of text padded with zeros:
 *
 *     TOKEN MACHINE PROCESS STARTED HOST     written once, by whoever takes the file
 *     TOKEN STATE TIME COUNT                 written again and again, by the holder
 *
 * They are apart so that a holder who wakes from a long pause cannot undo a takeover with the beat
 * that it was about to write.
 */
#include "fs/store/disk/holder.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#define BLOCK 4096
#define WORD_MAX 80
#define LOOKS_PER_BEAT 20
#define READ_TRIES 3
#define LONG_GONE_SECONDS 600 /* more than clocks differ by, as a rule */

enum owner_word {
    TOKEN,
    MACHINE,
    PROCESS,
    STARTED,
    HOST
};
enum beat_word {
    STATE = 1,
    TIME
};
enum stat_word {
    STAT_STATE = 0,
    STAT_THREADS = 17,
    STAT_STARTED = 19
}; /* after the name */

struct record {
    alignas(BLOCK) char owner[BLOCK]; /* aligned for direct reads */
    char beat[BLOCK];
};

struct word {
    char text[WORD_MAX];
};

struct holder {
    struct holder_file file;
    struct word token;
    pthread_t thread;

    pthread_mutex_t mutex; /* guards the rest, and is held while the file is read or written */
    pthread_cond_t woken;
    const char *state;
    uint64_t beats;
    bool stopping, ousted;
};

/* Empty if the line has no such word. */
static struct word word_of(const char *line, unsigned index)
{
    struct word word = {0};

    for (; index > 0; index--) {
        line += strcspn(line, " \n");
        line += *line == ' ';
    }
    memcpy(word.text, line, min64(strcspn(line, " \n"), WORD_MAX - 1));
    return word;
}

static bool word_is(const char *line, unsigned index, const char *text)
{
    struct word word = word_of(line, index);

    return strcmp(word.text, text) == 0;
}

static int64_t number_of(const char *line, unsigned index)
{
    struct word word = word_of(line, index);

    return strtoll(word.text, NULL, 10);
}

static bool read_system_file(const char *path, char *text, size_t size)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t got = fd < 0 ? -1 : read(fd, text, size - 1);

    io_close(&fd);
    text[got < 0 ? 0 : got] = '\0';
    return got > 0;
}

/* Names the set of processes whose ids mean the same as ours. "?" if that is not known. */
static struct word this_machine(void)
{
    struct word machine = {"?"};
    char boot[37];
    struct stat space;

    if (read_system_file("/proc/sys/kernel/random/boot_id", boot, sizeof boot) &&
        stat("/proc/self/ns/pid", &space) == 0)
        (void)snprintf(machine.text, WORD_MAX, "%s/%" PRIu64, boot, (uint64_t)space.st_ino);
    return machine;
}

/* When a process started, which tells it from a later one of its id. 0 if dead, -1 if unknown. */
static int64_t start_of(int64_t process)
{
    char path[WORD_MAX];
    char text[1024];

    if (process <= 0 || process > INT32_MAX)
        return -1;
    if (kill((pid_t)process, 0) < 0 && errno == ESRCH)
        return 0;
    (void)snprintf(path, sizeof path, "/proc/%" PRId64 "/stat", process);
    const char *rest = read_system_file(path, text, sizeof text) ? strrchr(text, ')') : NULL;
    if (!rest || rest[1] != ' ')
        return -1;
    if (word_is(rest + 2, STAT_STATE, "Z") && number_of(rest + 2, STAT_THREADS) <= 1)
        return 0;
    return number_of(rest + 2, STAT_STARTED);
}

static void pause_ms(uint64_t milliseconds)
{
    struct timespec span = {(time_t)(milliseconds / 1000), (long)(milliseconds % 1000) * 1000000};

    nanosleep(&span, NULL);
}

static ssize_t read_with(const struct holder_file *file, int flags, struct record *record)
{
    int fd = io_open(file->dir, file->name, O_RDONLY | flags);
    ssize_t got = fd < 0 ? fd : io_read(fd, record, sizeof *record, 0);

    io_close(&fd);
    return got;
}

/* Opens the file anew and reads past the cache, to see what other mounts wrote. */
static int read_record(const struct holder_file *file, struct record *record)
{
    memset(record, 0, sizeof *record);
    ssize_t got = read_with(file, O_DIRECT, record);
    if (got == -EINVAL)
        got = read_with(file, 0, record);
    record->owner[BLOCK - 1] = record->beat[BLOCK - 1] = '\0';
    return got < 0 && got != -ENOENT ? (int)got : 0;
}

/* Closing is what sends a write to network storage. */
static int write_part(const struct holder_file *file, int flags, const void *part, size_t size,
                      uint64_t offset)
{
    int fd = io_open(file->dir, file->name, O_WRONLY | flags);
    int result = fd < 0 ? fd : io_write(fd, part, size, offset);
    int closed = io_close(&fd);

    return result < 0 ? result : closed;
}

static bool has_state(const struct record *record, const char *state)
{
    struct word token = word_of(record->owner, TOKEN);

    return word_is(record->beat, TOKEN, token.text) && word_is(record->beat, STATE, state);
}

enum verdict {
    GONE,
    ALIVE,
    UNKNOWN
};

static enum verdict judge(const struct record *record, bool only_reading)
{
    struct word machine = this_machine();

    if (!record->owner[0] || has_state(record, "closed"))
        return GONE;
    if (strcmp(machine.text, "?") != 0 && word_is(record->owner, MACHINE, machine.text)) {
        int64_t started = start_of(number_of(record->owner, PROCESS));
        int64_t recorded = number_of(record->owner, STARTED);
        if (started >= 0 && recorded > 0)
            return started == recorded ? ALIVE : GONE;
    }
    /* A reader cannot clear the record, so each one would wait. A wrong guess harms no data. */
    if (only_reading && number_of(record->beat, TIME) < wall_time().tv_sec - LONG_GONE_SECONDS)
        return GONE;
    return UNKNOWN;
}

static int refuse(const struct record *record)
{
    struct word host = word_of(record->owner, HOST);

    if (has_state(record, "closing"))
        return fail(EINPROGRESS, "another process is still closing the store");
    return fail(EBUSY, "the store is in use by another process (%" PRId64 " on %s)",
                number_of(record->owner, PROCESS), host.text);
}

int holder_await(const struct holder_file *file, bool only_reading)
{
    struct record first;
    struct record now;
    bool seen = false;

    /* Counting looks, not time, gives a holder its chance when the storage stalls for both. */
    for (uint64_t look = 0; look <= file->silence_ms * LOOKS_PER_BEAT / file->beat_ms; look++) {
        int result = read_record(file, &now);
        /* Encrypted storage gives EIO for a block that is being written, or that a crash tore. */
        if (result < 0 && result != -EIO)
            return fail_errno(-result, "cannot read the file %s", file->name);
        if (result == 0) {
            enum verdict verdict = judge(&now, only_reading);
            if (verdict == GONE)
                return 0;
            if (verdict == ALIVE || (seen && memcmp(&first, &now, sizeof now) != 0))
                return refuse(&now);
            first = now;
            seen = true;
        }
        pause_ms(file->beat_ms / LOOKS_PER_BEAT);
    }
    return 0;
}

static void format_beat(struct holder *holder, char beat[BLOCK])
{
    memset(beat, 0, BLOCK);
    (void)snprintf(beat, BLOCK, "%s %s %" PRId64 " %" PRIu64 "\n", holder->token.text,
                   holder->state, (int64_t)wall_time().tv_sec, holder->beats++);
}

static int check_locked(struct holder *holder)
{
    struct record record;

    if (!holder->ousted) {
        int result = read_record(&holder->file, &record);
        for (int tries = 1; result < 0 && tries < READ_TRIES; tries++)
            result = read_record(&holder->file, &record);
        if (result < 0)
            return fail_errno(-result, "cannot read the file %s", holder->file.name);
        holder->ousted = !word_is(record.owner, TOKEN, holder->token.text);
    }
    return holder->ousted ? fail(ENOMEDIUM, "another process has taken the store over") : 0;
}

/* If a beat cannot be written, the worst that follows is a takeover, which is noticed. */
static void beat_locked(struct holder *holder)
{
    char beat[BLOCK];

    if (check_locked(holder) < 0)
        return;
    format_beat(holder, beat);
    (void)write_part(&holder->file, 0, beat, BLOCK, BLOCK);
}

static void *keep_beating(void *argument)
{
    struct holder *holder = argument;

    pthread_mutex_lock(&holder->mutex);
    while (!holder->stopping) {
        wait_until(&holder->woken, &holder->mutex, now_ms() + holder->file.beat_ms);
        if (!holder->stopping)
            beat_locked(holder);
    }
    holder->state = "closed";
    beat_locked(holder);
    pthread_mutex_unlock(&holder->mutex);
    return NULL;
}

static int sign(struct holder *holder)
{
    struct record record = {0};
    struct word machine = this_machine();
    char host[WORD_MAX] = "";
    uint64_t token = 0;

    if (getrandom(&token, sizeof token, 0) != sizeof token)
        return fail_errno(errno, "cannot get random bytes");
    (void)gethostname(host, sizeof host - 1);
    (void)snprintf(holder->token.text, WORD_MAX, "%016" PRIx64, token);
    (void)snprintf(record.owner, BLOCK, "%s %s %d %" PRId64 " %s\n", holder->token.text,
                   machine.text, (int)getpid(), start_of(getpid()), host);
    format_beat(holder, record.beat);
    /* In place if it can be, so that a full disk is no obstacle. */
    int result = write_part(&holder->file, O_CREAT, &record, sizeof record, 0);
    if (result == -EIO)
        result = write_part(&holder->file, O_TRUNC, &record, sizeof record, 0);
    if (result < 0)
        return fail_errno(-result, "cannot write the file %s", holder->file.name);

    pause_ms(holder->file.beat_ms / LOOKS_PER_BEAT); /* for one who found it free when we did */
    result = check_locked(holder);
    return holder->ousted ? fail(EBUSY, "the store is in use by another process") : result;
}

int holder_start(const struct holder_file *file, struct holder **out)
{
    struct holder *holder = malloc(sizeof *holder);

    if (!holder)
        return -ENOMEM;
    *holder = (struct holder){.file = *file,
                              .mutex = PTHREAD_MUTEX_INITIALIZER,
                              .woken = PTHREAD_COND_INITIALIZER,
                              .state = "open"};
    int result = sign(holder);
    if (result == 0)
        result = start_thread(&holder->thread, "bwtfs-lock", keep_beating, holder);
    if (result < 0)
        free(holder);
    else
        *out = holder;
    return result;
}

int holder_check(struct holder *holder)
{
    pthread_mutex_lock(&holder->mutex);
    int result = check_locked(holder);
    pthread_mutex_unlock(&holder->mutex);
    return result;
}

void holder_announce_closing(struct holder *holder)
{
    pthread_mutex_lock(&holder->mutex);
    holder->state = "closing";
    beat_locked(holder);
    pthread_mutex_unlock(&holder->mutex);
}

void holder_stop(struct holder *holder)
{
    if (!holder)
        return;
    pthread_mutex_lock(&holder->mutex);
    holder->stopping = true;
    pthread_cond_signal(&holder->woken);
    pthread_mutex_unlock(&holder->mutex);
    pthread_join(holder->thread, NULL);
    free(holder);
}
