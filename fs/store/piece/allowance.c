/* The unit of work is about what cutting one byte takes. */
#include "fs/store/piece/allowance.h"

#include "fs/store/base/util.h"
#include "fs/store/piece/base_request.h"

#define MEASURE_WORK 6 /* for each byte */
#define MATCH_WORK 16
#define DECODE_WORK (16 * MIB) /* for each chunk */

#define AT_FIRST (4 * DECODE_WORK)
#define AT_MOST (16 * DECODE_WORK)
#define BYTES_PASSED_PER_WORK 4
#define WORK_PER_BYTE_SAVED 32

void allowance_init(struct allowance *allowance)
{
    *allowance = (struct allowance){.left = AT_FIRST};
}

static size_t warm_place(const struct allowance *allowance, uint64_t chunk)
{
    size_t place = 0;

    while (place < WARM_CHUNKS && allowance->warm[place] != chunk)
        place++;
    return place;
}

void allowance_use_chunk(struct allowance *allowance, uint64_t chunk)
{
    size_t place = min64(warm_place(allowance, chunk), WARM_CHUNKS - 1);

    memmove(allowance->warm + 1, allowance->warm, place * sizeof *allowance->warm);
    allowance->warm[0] = chunk;
}

static uint64_t work_to_read(const struct allowance *allowance, const struct chain *chain,
                             uint64_t for_cold_chunk)
{
    uint64_t work = (uint64_t)chain->length * MEASURE_WORK;

    for (uint32_t i = 0; i < chain->chunk_count; i++)
        work += warm_place(allowance, chain->chunks[i]) == WARM_CHUNKS ? for_cold_chunk : 0;
    return work;
}

/* A lead into cold chunks must leave something for the many cheap ones. */
bool allowance_covers_read(const struct allowance *allowance, const struct chain *chain)
{
    return allowance->owed + work_to_read(allowance, chain, 2 * DECODE_WORK) <= allowance->left;
}

void allowance_note_read(struct allowance *allowance, const struct chain *chain)
{
    allowance->owed += work_to_read(allowance, chain, DECODE_WORK);
    for (uint32_t i = 0; i < chain->chunk_count; i++)
        allowance_use_chunk(allowance, chain->chunks[i]);
}

void allowance_note_match(struct allowance *allowance, uint32_t size)
{
    allowance->owed += (uint64_t)size * MATCH_WORK;
}

void allowance_settle(struct allowance *allowance, uint32_t size, uint32_t saved)
{
    uint64_t earned = size / BYTES_PASSED_PER_WORK + (uint64_t)saved * WORK_PER_BYTE_SAVED;

    allowance->left = min64(excess(allowance->left + earned, saved ? 0 : allowance->owed), AT_MOST);
    allowance->owed = 0;
}
