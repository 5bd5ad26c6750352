#include "tests/check/craft.h"

#include "fs/store/disk/io.h"
#include "fs/store/disk/marker.h"
#include "fs/store/index/index.h"

uint64_t craft_seed(const struct fixture *fixture)
{
    struct marker marker;
    int dir = (int)OK(io_open_path(fixture->path));

    OK(marker_read(dir, MARKER_NAME, &marker));
    io_close(&dir);
    return marker_seed(&marker);
}

bool craft_rows(const struct fixture *fixture, const char *sql)
{
    struct index *index = NULL;
    int dir = (int)OK(io_open_path(fixture->path));

    OK(index_open(dir, INDEX_NAME, craft_seed(fixture), false, &index));
    index_find(index, sql, NULL, NULL);
    bool taken =
        index_commit(index) == 0 && index_flush(index) == 0 && index_checkpoint(index) == 0;
    index_close(index);
    io_close(&dir);
    return taken;
}
