/* Reading records from whichever copy is sound, and writing whole files. */
#include "fs/store/segment/sealed.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"
#include "fs/store/segment/parity.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

#define PARITY_BESIDE_MIN MIB
#define READ_TRIES 2 /* an error may pass, and a log may be renamed between two looks */

void sealed_init(struct sealed *files, enum sealed_kind kind)
{
    *files = (struct sealed){
        .kind = kind, .healing = PTHREAD_MUTEX_INITIALIZER, .mutex = PTHREAD_MUTEX_INITIALIZER};
}

void sealed_destroy(struct sealed *files)
{
    for (size_t i = 0; i < files->held.count; i++)
        LIST_FREE(&files->held.items[i].bytes);
    LIST_FREE(&files->held);
    LIST_FREE(&files->open.bytes);
    LIST_FREE(&files->healed.bytes);
    LIST_FREE(&files->written);
    map_clear(&files->damaged);
}

uint64_t sealed_parity_seed(const struct sealed *files, uint64_t id)
{
    return files->seed ^ id;
}

/* ---- Damage ---- */

void sealed_note_damage(struct sealed *files, uint64_t id, const char *cause)
{
    pthread_mutex_lock(&files->mutex);
    bool known = map_find(&files->damaged, id) != NULL;
    struct map_slot *slot = known && cause ? NULL : map_add(&files->damaged, id);
    if (slot)
        slot->number = 1;
    files->healed_files += slot && cause;
    pthread_mutex_unlock(&files->mutex);
    if (slot && cause)
        logger_say(files->logger, LOG_WARNING, "%s; its bytes were recovered", cause);
    if (slot && cause && files->on_damage)
        files->on_damage(files->context);
}

/* Without a list, it only counts. */
static int find_waiting(struct sealed *files, struct id_list *ids)
{
    int count = 0;
    pthread_mutex_lock(&files->mutex);
    for (size_t i = 0; count >= 0 && i < files->damaged.capacity; i++) {
        struct map_slot *slot = &files->damaged.slots[i];
        if (!slot->key || !slot->number)
            continue;
        count = ids && LIST_PUSH(ids, slot->key) < 0 ? -ENOMEM : count + 1;
        slot->number = !ids;
    }
    pthread_mutex_unlock(&files->mutex);
    return count;
}

int sealed_take_damaged(struct sealed *files, struct id_list *ids)
{
    return find_waiting(files, ids) < 0 ? -ENOMEM : 0;
}

bool sealed_has_damaged(struct sealed *files)
{
    return find_waiting(files, NULL) > 0;
}

uint64_t sealed_healed_count(struct sealed *files)
{
    pthread_mutex_lock(&files->mutex);
    uint64_t count = files->healed_files;
    pthread_mutex_unlock(&files->mutex);
    return count;
}

/* ---- Reading ---- */

bool sealed_is_record(uint64_t seed, const struct record_ref *ref, const uint8_t *record)
{
    struct record_header header;
    return record_verify(seed, record, ref->place.size, &header) &&
           header.size == ref->place.size &&
           (ref->checksum ? header.checksum == ref->checksum : header.id == ref->id);
}

static int check(const struct sealed *files, const struct record_ref *ref, const uint8_t *record)
{
    return sealed_is_record(files->seed, ref, record) ? 0 : -EBADMSG;
}

static bool copy_from(const struct sealed_image *image, const struct record_place *place,
                      uint8_t *record)
{
    if (image->id != place->file || (uint64_t)place->position + place->size > image->bytes.count)
        return false;
    memcpy(record, image->bytes.items + place->position, place->size);
    return true;
}

static bool read_memory(struct sealed *files, const struct record_ref *ref, uint8_t *record)
{
    pthread_mutex_lock(&files->mutex);
    bool found = copy_from(&files->open, &ref->place, record);
    for (size_t i = 0; !found && i < files->held.count; i++)
        found = copy_from(&files->held.items[i], &ref->place, record);
    pthread_mutex_unlock(&files->mutex);
    return found && check(files, ref, record) == 0;
}

/* `*fault` becomes what is wrong with the first copy that is there but not sound. */
static int read_copies(struct sealed *files, const struct record_ref *ref, unsigned how,
                       uint8_t *record, int *fault)
{
    const struct record_place *place = &ref->place;
    *fault = 0;
    for (size_t i = 0; i < SEALED_PLACES + (files->remote ? 1 : 0); i++) {
        int result = i < SEALED_PLACES
                         ? fileset_read(files->places[i], place->file, record, place->size,
                                        place->position, how & READ_UNCACHED)
                         : remote_read(files->remote, files->kind, place->file, record, place->size,
                                       place->position, how & (READ_IMPATIENT | READ_UNCACHED));
        if (result == 0 && (result = check(files, ref, record)) == 0)
            return 0;
        if (io_is_shortage(result) || (!*fault && (result == -ETIMEDOUT || result == -EREMOTEIO)))
            return result;
        if (!*fault && result != -ENOENT)
            *fault = result;
    }
    return *fault ? *fault : -ENOENT;
}

/* Returns 1 if it has healed the record, 0 if it cannot, and a shortage as the error that it is. */
static int heal_from(struct sealed *files, const struct record_ref *ref, int fd, uint8_t *record)
{
    struct sealed_image image = {.id = ref->place.file};
    struct parity_outcome outcome;
    int result =
        fd < 0 ? fd : parity_load(fd, sealed_parity_seed(files, image.id), &image.bytes, &outcome);
    bool loaded = result == 0;
    io_close(&fd);
    bool healed =
        loaded && copy_from(&image, &ref->place, record) && check(files, ref, record) == 0;
    if (loaded) {
        pthread_mutex_lock(&files->healing);
        struct sealed_image old = files->healed;
        files->healed = image;
        image = old;
        pthread_mutex_unlock(&files->healing);
    }
    LIST_FREE(&image.bytes);
    return io_is_shortage(result) ? result : healed;
}

/* The last file that was healed stays in memory, since damage often spans several records. */
static int heal(struct sealed *files, const struct record_ref *ref, unsigned how, uint8_t *record)
{
    uint64_t id = ref->place.file;
    pthread_mutex_lock(&files->healing);
    int healed = copy_from(&files->healed, &ref->place, record) && check(files, ref, record) == 0;
    pthread_mutex_unlock(&files->healing);
    for (size_t i = 0; !healed && i < SEALED_PLACES; i++)
        healed = heal_from(files, ref, fileset_open(files->places[i], id, O_RDONLY), record);
    if (!healed && files->remote &&
        (!(how & READ_IMPATIENT) || (how & READ_TO_MEND && !remote_is_stalled(files->remote))))
        healed = heal_from(files, ref, remote_open_file(files->remote, files->kind, id), record);
    return healed;
}

int sealed_read(struct sealed *files, const struct record_ref *ref, unsigned how,
                struct byte_list *record)
{
    char name[FILESET_NAME_MAX];
    int fault = 0;
    if (ref->place.size <= RECORD_HEADER_SIZE || ref->place.size > RECORD_SIZE_MAX)
        return fail(EIO, "the index gives a record an impossible size");
    if (LIST_RESERVE(record, ref->place.size) < 0)
        return -ENOMEM;
    record->count = ref->place.size;
    if (read_memory(files, ref, record->items))
        return 0;
    int result = read_copies(files, ref, how, record->items, &fault);
    for (int i = 1; i < READ_TRIES && (fault || result == -ENOENT); i++)
        result = read_copies(files, ref, how | READ_UNCACHED, record->items, &fault);
    if (result == -ETIMEDOUT || (result == 0 && !fault))
        return result;
    if (result == -EREMOTEIO)
        return fail(EIO, "%s", fail_cause(result));
    if (result == -ENOENT && files->borrowed)
        return fail(ESTALE, "the store's writer has deleted this state; mount again");
    int sound = result == 0 ? 1 : fault ? heal(files, ref, how, record->items) : 0;
    if (sound < 0) {
        result = sound;
        sound = 0;
    }
    fileset_name(files->places[0], ref->place.file, name);
    int error = fileset_read_failed(name, ref->place.position, sound ? fault : result);
    if (sound)
        sealed_note_damage(files, ref->place.file, fail_cause(error));
    return sound && !(result < 0 && (how & READ_UNHEALED)) ? 0 : error;
}

int sealed_hold(struct sealed *files, uint64_t id, struct byte_list *bytes)
{
    pthread_mutex_lock(&files->mutex);
    int result = LIST_PUSH(&files->held, ((struct sealed_image){id, *bytes}));
    if (result == 0)
        *bytes = (struct byte_list){0};
    pthread_mutex_unlock(&files->mutex);
    return result;
}

/* ---- Writing ---- */

uint64_t sealed_open_id(struct sealed *files)
{
    pthread_mutex_lock(&files->mutex);
    if (!files->open.id)
        files->open.id = file_ids_take(files->ids);
    pthread_mutex_unlock(&files->mutex);
    return files->open.id;
}

static int make_room(struct sealed *files, size_t size)
{
    pthread_mutex_lock(&files->mutex);
    int result = LIST_RESERVE(&files->open.bytes, size);
    pthread_mutex_unlock(&files->mutex);
    return result;
}

int sealed_append(struct sealed *files, const uint8_t *record, uint32_t size,
                  struct record_place *place)
{
    struct byte_list *bytes = &files->open.bytes;
    *place = (struct record_place){sealed_open_id(files), (uint32_t)bytes->count, size};
    if (make_room(files, bytes->count + size) < 0)
        return -ENOMEM;
    memcpy(bytes->items + bytes->count, record, size);
    pthread_mutex_lock(&files->mutex);
    bytes->count += size;
    pthread_mutex_unlock(&files->mutex);
    return 0;
}

void sealed_amend(struct sealed *files, uint32_t position, const uint8_t *bytes, uint32_t size)
{
    pthread_mutex_lock(&files->mutex);
    memcpy(files->open.bytes.items + position, bytes, size);
    pthread_mutex_unlock(&files->mutex);
}

static void close_open_file(struct sealed *files)
{
    pthread_mutex_lock(&files->mutex);
    struct sealed_image image = files->open;
    files->open = (struct sealed_image){0};
    pthread_mutex_unlock(&files->mutex);
    LIST_FREE(&image.bytes);
}

struct parity_job {
    const struct sealed *files;
    unsigned percent;
    int result;
};

static void *add_parity(void *argument)
{
    struct parity_job *job = argument;
    const struct sealed_image *image = &job->files->open;
    job->result = parity_add(image->bytes.items, image->bytes.count, job->percent,
                             sealed_parity_seed(job->files, image->id));
    return NULL;
}

/* A large file's parity is worked out while its records are being written. */
static int write_first_copy(const struct sealed *files, unsigned parity, size_t size)
{
    const struct sealed_image *image = &files->open;
    struct parity_job job = {files, parity, 0};
    size_t ready = image->bytes.count - image->bytes.count % PARITY_BLOCK;
    pthread_t maker;
    int result = 0;
    if (parity > 0 && ready >= PARITY_BESIDE_MIN &&
        start_thread(&maker, "parity", add_parity, &job) == 0) {
        result = fileset_write_beside(files->places[0], image->id, image->bytes.items, size, ready,
                                      &maker);
    } else {
        add_parity(&job);
        result = fileset_write(files->places[0], image->id, image->bytes.items, size);
    }
    return result < 0 ? result : job.result;
}

static int write_copies(struct sealed *files, unsigned parity)
{
    const struct sealed_image *image = &files->open;
    size_t size = parity_file_size(image->bytes.count, parity);
    int result = make_room(files, size);
    if (result == 0)
        result = LIST_PUSH(&files->written, image->id);
    if (result == 0)
        result = write_first_copy(files, parity, size);
    if (result < 0 || files->kind != SEALED_CATALOG)
        return result;
    result = files->one_copy ? -ENOSPC
                             : fileset_write(files->places[1], image->id, image->bytes.items, size);
    if (io_may_pass(result))
        sealed_note_damage(files, image->id, NULL);
    return io_may_pass(result) ? 0 : result;
}

int sealed_finish(struct sealed *files, unsigned parity)
{
    int result = 0;
    if (files->open.id)
        result = files->in_memory ? sealed_hold(files, files->open.id, &files->open.bytes)
                                  : write_copies(files, parity);
    if (result == 0)
        close_open_file(files);
    return result;
}

int sealed_sync(struct sealed *files)
{
    int result = files->written.count ? fileset_sync(files->places[0]) : 0;
    if (result == 0 && files->written.count && files->kind == SEALED_CATALOG)
        result = fileset_sync(files->places[1]);
    return result;
}

void sealed_keep(struct sealed *files)
{
    files->written.count = 0;
}

void sealed_discard(struct sealed *files)
{
    close_open_file(files);
    while (files->written.count > 0)
        sealed_remove(files, files->written.items[--files->written.count]);
}

static int load_copy(struct fileset *place, uint64_t id, struct byte_list *bytes)
{
    uint64_t on_disk = 0;
    uint64_t length = 0;
    if (!fileset_measure(place, id, &on_disk, &length) || length == 0)
        return -ENOENT;
    if (LIST_RESERVE(bytes, length) < 0)
        return -ENOMEM;
    bytes->count = length;
    return fileset_read(place, id, bytes->items, length, 0, true);
}

void sealed_drop_copy(struct sealed *files, uint64_t id)
{
    struct byte_list first = {0};
    struct byte_list second = {0};
    if (load_copy(files->places[1], id, &second) == 0 &&
        load_copy(files->places[0], id, &first) == 0 && first.count == second.count &&
        memcmp(first.items, second.items, first.count) == 0) {
        sealed_note_damage(files, id, NULL);
        fileset_remove(files->places[1], id);
    }
    LIST_FREE(&first);
    LIST_FREE(&second);
}

int sealed_restore_copy(struct sealed *files, uint64_t id)
{
    struct byte_list first = {0};
    uint64_t unused = 0;
    if (fileset_measure(files->places[1], id, &unused, &unused))
        return 0;
    int result = load_copy(files->places[0], id, &first);
    if (result == 0)
        result = fileset_write(files->places[1], id, first.items, first.count);
    LIST_FREE(&first);
    return result < 0 ? result : 1;
}

int sealed_remove(struct sealed *files, uint64_t id)
{
    int result = 0;
    for (size_t i = 0; result == 0 && i < SEALED_PLACES; i++)
        result = fileset_remove(files->places[i], id);
    pthread_mutex_lock(&files->mutex);
    map_remove(&files->damaged, id);
    pthread_mutex_unlock(&files->mutex);
    return result;
}
