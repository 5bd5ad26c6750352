/* Turning the start of a trace back into files. */
#include "tests/crash/trace.h"

#include "fs/store/disk/io.h"
#include "tests/store/fixture.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <unistd.h>

#define SECTOR_SIZE 512

struct link {
    struct place place;
    size_t file;
};

struct restoring {
    const struct trace *trace;
    size_t cut;
    enum fate fate;
    uint64_t seed;
    struct LIST_OF(struct link) links;
};

static bool is_covered(const struct event *event, const struct event *sync)
{
    if (event->kind == EVENT_NAME)
        return event->from.dir == sync->file || event->to.dir == sync->file;
    return event->file == sync->file;
}

static bool matches(const struct trace *trace, const struct event *sync, const char *pattern)
{
    const struct traced_file *file = &trace->files.items[sync->file];
    char path[2 * TRACE_NAME_MAX];

    (void)snprintf(path, sizeof path, "%s/%s", trace->files.items[file->dir].name, file->name);
    return fnmatch(pattern, strchr(pattern, '/') ? path : sync->label, 0) == 0;
}

/* After a failed sync the kernel takes the pages for clean, so no later sync writes them. */
void trace_settle(struct trace *trace, const char *unsynced)
{
    for (size_t i = 0; i < trace->events.count; i++) {
        struct event *event = &trace->events.items[i];
        event->safe_at = i < trace->start ? 0 : NEVER;
        for (size_t j = i + 1; event->safe_at == NEVER && j < trace->events.count; j++) {
            const struct event *sync = &trace->events.items[j];
            if (sync->kind != EVENT_SYNC || !is_covered(event, sync) ||
                (unsynced && matches(trace, sync, unsynced)))
                continue;
            if (sync->failed && event->kind != EVENT_NAME)
                break;
            event->safe_at = sync->failed ? NEVER : j + 1;
        }
    }
}

static bool survives(struct restoring *restoring, const struct event *event)
{
    if (event->safe_at <= restoring->cut || restoring->fate == FATE_KEPT)
        return true;
    if (restoring->fate == FATE_DROPPED || restoring->fate == FATE_NAMES)
        return restoring->fate == FATE_NAMES && event->kind == EVENT_NAME;
    /* Of many sectors, the interesting case is that most are there. */
    return next_random(&restoring->seed) % (restoring->fate == FATE_TORN ? 4 : 2) != 0;
}

/* With NEVER for `file`, whichever file has the name. */
static void drop_link(struct restoring *restoring, const struct place *place, size_t file)
{
    for (size_t i = 0; i < restoring->links.count; i++) {
        struct link *link = &restoring->links.items[i];
        if (link->place.dir == place->dir && strcmp(link->place.name, place->name) == 0 &&
            (file == NEVER || file == link->file))
            *link = restoring->links.items[--restoring->links.count];
    }
}

static void write_sectors(struct restoring *restoring, const struct event *event, int fd)
{
    uint64_t end = event->offset + event->size;
    bool tears = restoring->fate == FATE_TORN && event->safe_at > restoring->cut;

    for (uint64_t at = event->offset, next = 0; at < end; at = next) {
        next = tears ? min64(end, at - at % SECTOR_SIZE + SECTOR_SIZE) : end;
        if (survives(restoring, event))
            OK(io_write(fd, event->data + (at - event->offset), (size_t)(next - at), at));
    }
}

static void restore_file(struct restoring *restoring, size_t file, int fd)
{
    for (size_t i = 0; i < restoring->cut; i++) {
        const struct event *event = &restoring->trace->events.items[i];
        if (event->file != file)
            continue;
        if (event->kind == EVENT_WRITE)
            write_sectors(restoring, event, fd);
        else if (event->kind == EVENT_RESIZE && survives(restoring, event))
            OK(io_truncate(fd, event->size));
        else if (event->kind == EVENT_PUNCH && survives(restoring, event))
            OK(io_punch(fd, event->offset, event->size));
    }
}

/* NOLINTNEXTLINE(misc-no-recursion): a store is three directories deep */
static void restore_dir(struct restoring *restoring, size_t file, int dir)
{
    for (size_t i = 0; i < restoring->links.count; i++) {
        const struct link *link = &restoring->links.items[i];
        if (link->place.dir != file)
            continue;
        bool is_dir = restoring->trace->files.items[link->file].is_dir;
        if (is_dir)
            OK(io_mkdir(dir, link->place.name));
        int fd = (int)OK(is_dir ? io_open_dir(dir, link->place.name)
                                : io_open(dir, link->place.name, O_WRONLY | O_CREAT));
        (is_dir ? restore_dir : restore_file)(restoring, link->file, fd);
        io_close(&fd);
    }
}

void trace_restore(const struct trace *trace, size_t cut, enum fate fate, uint64_t seed)
{
    struct restoring restoring = {trace, cut, fate, seed, {0}};

    for (size_t i = 0; i < cut; i++) {
        const struct event *event = &trace->events.items[i];
        if (event->kind != EVENT_NAME || !survives(&restoring, event))
            continue;
        drop_link(&restoring, &event->from, event->file);
        drop_link(&restoring, &event->to, NEVER);
        if (event->to.dir != NEVER)
            OK(LIST_PUSH(&restoring.links, ((struct link){event->to, event->file})));
    }
    remove_tree(trace->top);
    OK(io_mkdir(AT_FDCWD, trace->top));
    int top = (int)OK(io_open_path(trace->top));
    restore_dir(&restoring, 0, top);
    io_close(&top);
    LIST_FREE(&restoring.links);
}
