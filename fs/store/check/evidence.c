/* Keeping what a repair would otherwise destroy. */
#include "fs/store/check/evidence.h"

#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <stdio.h>

#define REPORT_NAME "report.txt"
#define COPY_SUFFIX ".copy"
#define SLICE_SIZE ((size_t)64 << 10)
#define REPAIRS_MAX 1000000

static int failed(int result, const char *name)
{
    return result < 0 ? fail_errno(-result, "cannot keep %s as evidence", name) : 0;
}

static int make_directory(struct check *check)
{
    char name[16];
    int store = check->parts.dir;
    int result = io_mkdir(store, CHECK_EVIDENCE_DIR);
    int top = result < 0 && result != -EEXIST ? result : io_open_dir(store, CHECK_EVIDENCE_DIR);
    result = top < 0 ? top : -EEXIST;
    for (unsigned number = 1; result == -EEXIST && number < REPAIRS_MAX; number++) {
        (void)snprintf(name, sizeof name, "%u", number);
        result = io_mkdir(top, name);
    }
    if (result == 0)
        result = io_sync_dir(top);
    if (result == 0)
        result = io_sync_dir(store);
    if (result == 0) {
        (void)snprintf(check->summary->evidence, sizeof check->summary->evidence,
                       CHECK_EVIDENCE_DIR "/%s", name);
        result = io_open_dir(top, name);
    }
    io_close(&top);
    return result < 0 ? fail_errno(-result, "cannot make a directory in " CHECK_EVIDENCE_DIR)
                      : result;
}

static int write_report(const struct check *check, int evidence)
{
    int fd = io_open(evidence, REPORT_NAME, O_WRONLY | O_CREAT);
    int result = fd < 0 ? fd : io_write(fd, check->report.items, check->report.count, 0);
    if (result == 0)
        result = io_finish(evidence, &fd);
    io_close(&fd);
    return failed(result, REPORT_NAME);
}

/* Copies what there is of a file. A slice that cannot be read is left as a hole. */
static int copy_file(int dir, const char *name, int evidence, const char *copy_name)
{
    uint8_t slice[SLICE_SIZE];
    int from = dir < 0 ? -ENOENT : io_open(dir, name, O_RDONLY);
    int64_t size = from < 0 ? 0 : io_size(from);
    int to = size > 0 ? io_open(evidence, copy_name, O_WRONLY | O_CREAT) : -1;
    int result = size > 0 && to < 0 ? to : 0;
    for (uint64_t at = 0; result == 0 && (int64_t)at < size; at += SLICE_SIZE) {
        size_t part = (size_t)min64((uint64_t)size - at, SLICE_SIZE);
        if (io_read_exact(from, slice, part, at) == 0)
            result = io_write(to, slice, part, at);
    }
    if (result == 0 && to >= 0)
        result = io_finish(evidence, &to);
    io_close(&from);
    io_close(&to);
    return failed(result, name);
}

int evidence_collect(struct check *check)
{
    const struct parts *parts = &check->parts;
    int far = parts->remote ? remote_directory(parts->remote)->fd : -1;
    const struct {
        int dir;
        const char *name, *copy_name;
    } markers[] = {
        {parts->dir, MARKER_NAME, MARKER_NAME},
        {parts->segment_files.dir, MARKER_COPY_NAME, MARKER_NAME COPY_SUFFIX},
        {far, MARKER_COPY_NAME, MARKER_COPY_NAME},
    };
    int evidence = make_directory(check);
    int result = evidence < 0 ? evidence : write_report(check, evidence);
    for (size_t i = 0; result == 0 && i < COUNT_OF(markers); i++)
        result = copy_file(markers[i].dir, markers[i].name, evidence, markers[i].copy_name);
    for (size_t i = 0; result == 0 && i < check->segments.count; i++) {
        const struct known_segment *segment = &check->segments.items[i];
        struct file_name name = check_file_name(&parts->segment_files, segment->row.id);
        if (segment->damaged)
            result = check_goes_on(check) ? copy_file(far, name.text, evidence, name.text) : -EINTR;
    }
    if (result < 0)
        io_close(&evidence);
    return result < 0 ? result : evidence;
}

/* A log that has become a segment gets its new name, as it would from the next writer. */
static int take_file(struct check *check, struct fileset *set, uint64_t id, struct view *view,
                     int evidence)
{
    struct parts *parts = &check->parts;
    struct file_name name = check_file_name(set, id);
    char kept_name[FILESET_NAME_MAX + sizeof COPY_SUFFIX];
    struct segment segment;
    uint64_t size = 0;
    bool is_log = set == &parts->log_files;
    if (is_log || set == &parts->segment_files ? segment_find(view, id, &segment)
                                               : manifest_file(view->manifest, id) != NULL)
        return is_log ? fileset_move(set, &parts->segment_files, id) : 0;
    if (view->error)
        return view->error;
    if (is_log && fileset_measure(set, id, &size, &size) && size == 0)
        return fileset_remove(set, id);
    (void)snprintf(kept_name, sizeof kept_name, "%s%s", name.text,
                   set == &parts->catalog_files ? COPY_SUFFIX : "");
    return failed(io_move(set->dir, name.text, evidence, kept_name), name.text);
}

int evidence_take_unused(struct check *check, int evidence, const struct manifest *manifest)
{
    struct parts *parts = &check->parts;
    struct fileset *sets[] = {&parts->index_files, &parts->catalog_files, &parts->segment_files,
                              &parts->log_files};
    struct id_list ids = {0};
    struct view view;
    int result = 0;
    view_init(&view, &parts->pages, manifest);
    for (size_t i = 0; result == 0 && i < COUNT_OF(sets); i++) {
        ids.count = 0;
        result = fileset_list(sets[i], &ids);
        for (size_t j = 0; result == 0 && j < ids.count; j++)
            result = take_file(check, sets[i], ids.items[j], &view, evidence);
        if (result == 0)
            result = failed(io_sync_dir(evidence), "the old files");
        if (result == 0)
            result = fileset_sync(sets[i]);
    }
    LIST_FREE(&ids);
    return result;
}
