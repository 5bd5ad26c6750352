/* Loading and saving the state, one row for each field. */
#include "fs/store/format1/state.h"

#include "fs/store/base/util.h"

#define STEPS_PER_WORD 4
#define COUNTER_MAX ((uint64_t)1 << 47) /* so that a file's id fits its name */

#define FIELD(name) #name, offsetof(struct v1_state, name)

static const struct field {
    const char *name;
    size_t offset;
} fields[] = {
    {FIELD(commit)},
    {FIELD(clean)},
    {FIELD(next_ino)},
    {FIELD(next_chunk)},
    {FIELD(next_file)},
    {FIELD(chunk_size)},
    {FIELD(level)},
    {FIELD(steps_low)},
    {FIELD(steps_high)},
    {FIELD(inodes)},
    {FIELD(files)},
    {FIELD(directories)},
    {FIELD(content_bytes)},
    {FIELD(chunks)},
    {FIELD(chunk_bytes)},
    {FIELD(dead_bytes)},
    {FIELD(waste_bytes)},
    {FIELD(segments)},
    {FIELD(segment_bytes)},
    {FIELD(churn)},
    {FIELD(catalog_first)},
    {FIELD(catalog_last)},
    {FIELD(catalog_hash)},
    {FIELD(catalog_base_bytes)},
    {FIELD(catalog_log_bytes)},
    {FIELD(catalog_stale)},
};

_Static_assert(COUNT_OF(fields) * sizeof(uint64_t) == sizeof(struct v1_state),
               "a row for each field");

static uint64_t value_of(const struct v1_state *state, const struct field *field)
{
    uint64_t value;

    memcpy(&value, (const char *)state + field->offset, sizeof value);
    return value;
}

static bool within(uint64_t value, uint64_t low, uint64_t high)
{
    return value >= low && value <= high;
}

void v1_state_load(struct v1_index *index, struct v1_state *state)
{
    bool whole = true;

    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        uint64_t value = 0;
        whole &= v1_index_find(index, "SELECT value FROM state WHERE name = ?",
                               ROW(TEXT(fields[i].name)), &value);
        memcpy((char *)state + fields[i].offset, &value, sizeof value);
    }
    if (!whole || !within(state->next_ino, STORE_ROOT + 1, INT64_MAX / 2) ||
        !within(state->next_chunk, 1, INT64_MAX / 2) || !within(state->next_file, 1, COUNTER_MAX) ||
        !within(state->chunk_size, STORE_CHUNK_MIN, STORE_CHUNK_MAX) ||
        state->level > BWC_LEVEL_MAX)
        v1_index_report_damage(index, "bad state after commit", state->commit);
}

void v1_state_save(struct v1_index *index, const struct v1_state *state)
{
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        v1_index_put(index, TABLE_STATE,
                     ROW(TEXT(fields[i].name), NUMBER(value_of(state, &fields[i]))));
}

bwc_recipe v1_state_recipe(const struct v1_state *state)
{
    bwc_recipe recipe = {.level = (bwc_level)state->level};

    for (unsigned i = 0; i < BWC_STEPS_MAX; i++) {
        uint64_t word = i < STEPS_PER_WORD ? state->steps_low : state->steps_high;
        uint64_t step = word >> 16 * (i % STEPS_PER_WORD);
        if ((uint8_t)step == 0)
            break;
        recipe.steps[recipe.count++] = (bwc_step){(uint8_t)step, (uint8_t)(step >> 8)};
    }
    return recipe;
}
