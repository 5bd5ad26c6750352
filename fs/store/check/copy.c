/* Telling damage to a file from trouble with its storage, and finding its records. */
#include "fs/store/check/copy.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>

#define FILE_MAX ((int64_t)UINT32_MAX - RECORD_SIZE_MAX)

/* Network storage gives EIO for an outage, and no data may be given up for that. */
static int confirm_answers(int fd)
{
    uint8_t slice[64 * KIB];
    ssize_t got = 0;
    for (uint64_t at = 0; (got = io_read(fd, slice, sizeof slice, at)) > 0;)
        at += (uint64_t)got;
    return got < 0 ? fail_errno((int)-got, "the segments directory fails") : 0;
}

int copy_load(struct sealed *files, uint64_t id, unsigned place, struct copy *copy)
{
    char name[FILESET_NAME_MAX];
    int fd = place < COPY_REMOTE ? fileset_open(files->places[place], id, O_RDONLY)
             : files->remote     ? remote_open_file(files->remote, files->kind, id)
                                 : -ENOENT;
    *copy = (struct copy){id, files->seed, .image = copy->image};
    copy->image.count = 0;
    if (fd < 0) /* something else under its name is as good as nothing */
        return fd == -EINVAL || fd == -ELOOP || fd == -ENXIO ? -ENOENT : fd;
    io_drop_cached(fd, 0, 0);
    int result = io_size(fd) > FILE_MAX
                     ? fail(EFBIG, "it is larger than any file of a store")
                     : parity_load(fd, sealed_parity_seed(files, id), &copy->image, &copy->parity);
    if (result == 0 && place == COPY_REMOTE && copy->parity.unhealed > 0)
        result = confirm_answers(fd);
    io_close(&fd);
    fileset_name(files->places[0], id, name);
    return result < 0 ? fail(result == -ENOENT ? EIO : -result, "%s: %s", name, fail_cause(result))
                      : 0;
}

/* With a segments directory, the second copy waits in segments/ only until it has been sent. */
int copy_load_catalog(struct sealed *files, uint64_t id, unsigned nth, struct copy *copy)
{
    int result = copy_load(files, id, nth, copy);
    return result == -ENOENT && nth > 0 ? copy_load(files, id, COPY_REMOTE, copy) : result;
}

bool copy_has(const struct copy *copy, const struct record_ref *ref)
{
    return (uint64_t)ref->place.position + ref->place.size <= copy->image.count &&
           sealed_is_record(copy->seed, ref, copy->image.items + ref->place.position);
}

bool copy_next_record(const struct copy *copy, struct record_place *place,
                      struct record_header *header)
{
    const uint8_t *bytes = copy->image.items;
    size_t size = copy->image.count;
    for (size_t at = (size_t)place->position + place->size; at < size; at++) {
        const uint8_t *next = memmem(bytes + at, size - at, RECORD_PREFIX, RECORD_PREFIX_SIZE);
        if (!next)
            break;
        at = (size_t)(next - bytes);
        if (record_verify(copy->seed, next, size - at, header)) {
            *place = (struct record_place){copy->id, (uint32_t)at, header->size};
            return true;
        }
    }
    return false;
}

bool copy_has_catalog(const struct copy *copy, const struct catalog_file *file)
{
    const struct record_ref front = {{file->id, 0, CATALOG_FRONT_SIZE}, .id = file->id};
    struct record_place place = front.place;
    struct record_header header;
    uint64_t pages = 0;
    if (!copy_has(copy, &front))
        return false;
    const struct record_ref manifest = {manifest_place(file->id, copy->image.items),
                                        .id = file->id};
    while (copy_next_record(copy, &place, &header))
        pages += header.kind == RECORD_MANIFEST ? 0 : header.size;
    return pages >= file->size && (manifest.place.size == 0 || copy_has(copy, &manifest));
}

struct segment copy_as_segment(const struct copy *copy)
{
    uint64_t size = copy->parity.payload ? copy->parity.payload : copy->image.count;
    return (struct segment){copy->id, size, .parity = copy->image.count - size};
}

/* What is left of the parity of a segment that has holes punched into it counts for nothing. */
bool copy_fits_segment(const struct copy *copy, const struct segment *segment)
{
    if (segment->parity == 0)
        return copy->image.count >= segment->size && (copy->parity.payload || !copy->parity.bad);
    return copy->parity.bad == 0 && copy->parity.payload == segment->size &&
           copy->image.count == segment->size + segment->parity;
}
