/* Keeping what a repair would otherwise destroy. */
#include "fs/store/format1/check/evidence.h"

#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <stdio.h>

#define REPORT_NAME "report.txt"
#define SLICE_SIZE ((size_t)64 << 10)
#define COPY_NAME_MAX 64
#define REPAIRS_MAX 1000000

static int failed(int result, const char *name)
{
    return result < 0 ? fail_errno(-result, "cannot keep %s as evidence", name) : 0;
}

static int make_directory(struct check *check)
{
    char name[16];
    int result = io_mkdir(check->dir, CHECK_EVIDENCE_DIR);
    int top =
        result < 0 && result != -EEXIST ? result : io_open_dir(check->dir, CHECK_EVIDENCE_DIR);

    result = top < 0 ? top : -EEXIST;
    for (unsigned number = 1; result == -EEXIST && number < REPAIRS_MAX; number++) {
        (void)snprintf(name, sizeof name, "%u", number);
        result = io_mkdir(top, name);
    }
    if (result == 0)
        result = io_sync_dir(top);
    if (result == 0)
        result = io_sync_dir(check->dir);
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

/* Copies what there is of [at, end) of a file. A slice that cannot be read is left as a hole. */
static int copy(int dir, const char *name, uint64_t at, uint64_t end, int evidence,
                const char *copy_name)
{
    uint8_t slice[SLICE_SIZE];
    int from = dir < 0 ? -ENOENT : io_open(dir, name, O_RDONLY);
    int64_t size = from < 0 ? 0 : io_size(from);

    end = min64(end, size < 0 ? 0 : (uint64_t)size);
    int to = at < end ? io_open(evidence, copy_name, O_WRONLY | O_CREAT) : -1;
    int result = at < end && to < 0 ? to : 0;
    for (uint64_t done = 0; result == 0 && at + done < end; done += SLICE_SIZE) {
        size_t part = (size_t)min64(end - at - done, SLICE_SIZE);
        if (io_read_exact(from, slice, part, at + done) == 0)
            result = io_write(to, slice, part, done);
    }
    if (result == 0 && to >= 0)
        result = io_finish(evidence, &to);
    io_close(&from);
    io_close(&to);
    return failed(result, name);
}

static int copy_exhibit(const struct exhibit *exhibit, int evidence)
{
    char name[FILESET_NAME_MAX];
    char part_name[COPY_NAME_MAX];

    fileset_name(exhibit->set, exhibit->id, name);
    if (exhibit->size == 0)
        return copy(exhibit->set->dir, name, 0, UINT64_MAX, evidence, name);
    (void)snprintf(part_name, sizeof part_name, "%s@%" PRIu64, name, exhibit->position);
    return copy(exhibit->set->dir, name, exhibit->position, exhibit->position + exhibit->size,
                evidence, part_name);
}

int v1_evidence_collect(struct check *check)
{
    const struct {
        int dir;
        const char *name, *copy_name;
    } markers[] = {
        {check->dir, MARKER_NAME, MARKER_NAME},
        {check->segments.dir, MARKER_COPY_NAME, MARKER_NAME ".copy"},
        {check->vault.dir, MARKER_COPY_NAME, MARKER_COPY_NAME},
    };
    int evidence = make_directory(check);
    int result = evidence < 0 ? evidence : write_report(check, evidence);

    for (size_t i = 0; result == 0 && i < COUNT_OF(markers); i++)
        result =
            copy(markers[i].dir, markers[i].name, 0, SLICE_SIZE, evidence, markers[i].copy_name);
    for (size_t i = 0; result == 0 && i < check->exhibits.count; i++)
        result = v1_check_goes_on(check, 0, 0) ? copy_exhibit(&check->exhibits.items[i], evidence)
                                               : -EINTR;
    if (result < 0)
        io_close(&evidence);
    return result < 0 ? result : evidence;
}

int v1_evidence_take(int evidence, int dir, const char *name)
{
    int result = io_move(dir, name, evidence, name);

    if (result == 0)
        result = io_sync_dir(evidence);
    if (result == 0)
        result = io_sync_dir(dir);
    return failed(result == -ENOENT ? 0 : result, name);
}

/* The segments directory may be storage that cannot rename, so its files are copied. */
static int take_file(struct check *check, struct fileset *set, uint64_t id, int evidence)
{
    char name[FILESET_NAME_MAX];

    fileset_name(set, id, name);
    if (set == &check->vault)
        return copy(set->dir, name, 0, UINT32_MAX, evidence, name);
    return v1_evidence_take(evidence, set->dir, name);
}

int v1_evidence_take_unused(struct check *check, int evidence)
{
    struct map used = {0};
    int result = 0;

    for (size_t i = 0; result == 0 && i < check->model.ranges.count; i++) {
        const struct v1_extent *extent = &check->model.ranges.items[i].extent;
        if (v1_extent_is_staged(extent) && !map_add(&used, (uint64_t)-extent->source))
            result = -ENOMEM;
    }
    for (size_t i = 0; result == 0 && i < check->stage_ids.count; i++)
        if (!map_find(&used, check->stage_ids.items[i]))
            result = take_file(check, &check->staging, check->stage_ids.items[i], evidence);
    for (size_t i = 0; result == 0 && i < check->segment_files.count; i++) {
        const struct segment_file *file = &check->segment_files.items[i];
        if (file->live == 0)
            result = take_file(check, file->set, file->id, evidence);
    }
    map_clear(&used);
    return result;
}
