#include "tests/check/craft.h"

#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <stdio.h>

void craft_begin(struct craft *craft, const struct fixture *fixture)
{
    struct parts *parts = &craft->parts;

    parts_init(parts);
    parts->dir = (int)OK(io_open_path(fixture->path));
    OK(marker_read(parts->dir, MARKER_NAME, &parts->marker));
    OK(parts_connect(parts, false));
    OK(parts_load_manifest(parts));
    OK(parts_prepare_ids(parts));
    OK(draft_begin(&craft->draft, &parts->pages, parts->index.manifest,
                   &(struct draft_settings){parts->marker.uuid, fixture->options.parity, MIB}));
}

void craft_abandon(struct craft *craft)
{
    draft_end(&craft->draft);
    parts_destroy(&craft->parts);
}

bool craft_end(struct craft *craft)
{
    struct manifest *committed = NULL;

    if (draft_prepare(&craft->draft, &(struct catalog_tidying){.dead_permille = 1000}) == 0)
        OK(draft_commit(&craft->draft, &committed));
    bool taken = committed != NULL;
    manifest_free(committed);
    craft_abandon(craft);
    return taken;
}

struct entry craft_entry(struct craft *craft, const char *path)
{
    struct entry entry = {.ino = STORE_ROOT};
    char name[STORE_NAME_MAX + 1];
    struct inode dir;

    while (*path) {
        size_t length = strcspn(path, "/");
        (void)snprintf(name, sizeof name, "%.*s", (int)length, path);
        OK(inode_load_dir(&craft->draft.view, entry.ino, &dir));
        assert_true(entry_find(&craft->draft.view, craft->parts.log.seed, &dir, name, &entry));
        path += length + (path[length] == '/');
    }
    return entry;
}

bool craft_get(struct craft *craft, enum table table, const uint64_t *key, size_t nth,
               struct crafted_row *row)
{
    struct cursor cursor;
    bool found = true;

    *row = (struct crafted_row){0};
    cursor_open(&cursor, &craft->draft.view, table, key);
    for (size_t i = 0; found && i <= nth; i++)
        found = cursor_next(&cursor);
    if (found) {
        memcpy(row->values, cursor.row.values, table_shapes[table].columns * sizeof(uint64_t));
        row->blob_size = (uint32_t)min64(cursor.row.blob_size, sizeof row->blob);
        if (row->blob_size)
            memcpy(row->blob, cursor.row.blob, row->blob_size);
    }
    cursor_close(&cursor);
    return found;
}

void craft_put(struct craft *craft, enum table table, const struct crafted_row *row)
{
    draft_put(&craft->draft, table, &(struct row){row->values, row->blob, row->blob_size});
}

uint64_t craft_leaf(struct craft *craft, enum table table, uint64_t root, const uint64_t *key)
{
    for (struct cached *entry = NULL;; pages_put(&craft->parts.pages, entry)) {
        OK(pages_get(&craft->draft.view.source, root, &entry));
        const struct page *page = page_in(entry);
        assert_int_equal(page->table, table);
        if (page->level == 0) {
            pages_put(&craft->parts.pages, entry);
            return root;
        }
        root = page_values(page, page_search(page, key))[BRANCH_CHILD];
    }
}

void craft_lose_page(struct craft *craft, uint64_t id)
{
    const struct page_source *source = &craft->draft.view.source;
    struct record_place place;
    uint8_t byte = 0;

    OK(source->locate(source, id, &place));
    for (size_t i = 0; i < SEALED_PLACES; i++) {
        int fd = (int)OK(fileset_open(craft->parts.catalog.places[i], place.file, O_RDWR));
        OK(io_read_exact(fd, &byte, 1, place.position + place.size - 1));
        byte ^= 1;
        OK(io_write(fd, &byte, 1, place.position + place.size - 1));
        io_close(&fd);
    }
}
