/*
 * `mtf`: each byte becomes its place in a list, and then moves to the front. `mtf-ahead:K` moves it
 * only K places, and `mtf-wait:C` only every Cth time, so that a stray byte upsets the list less.
 */
#include "codec/mtf.h"

#include "codec/filters/same_size.h"

#include <string.h>

bool bwc_mtf_start(mtf_state *state, bwc_step step)
{
    *state = (mtf_state){
        .ahead = step.stage == STAGE_MTF_AHEAD ? step.param : UINT8_MAX,
        .wait = step.stage == STAGE_MTF_WAIT ? step.param : 1,
    };
    for (unsigned place = 0; place < 256; place++)
        state->list[place] = (uint8_t)place;
    return step.stage == STAGE_MTF || step.stage == STAGE_MTF_AHEAD || step.stage == STAGE_MTF_WAIT;
}

static size_t place_of(const uint8_t *list, uint8_t byte)
{
    return list[0] == byte ? 0 : (size_t)((const uint8_t *)memchr(list, byte, 256) - list);
}

void bwc_mtf_run(mtf_state *state, bool inverse, const uint8_t *in, size_t size, uint8_t *out)
{
    uint8_t *list = state->list;
    for (size_t i = 0; i < size; i++) {
        size_t place = inverse ? in[i] : place_of(list, in[i]);
        uint8_t byte = list[place];
        out[i] = inverse ? byte : (uint8_t)place;
        if (++state->met[byte] < state->wait)
            continue;
        state->met[byte] = 0;
        if (place > 0) {
            size_t to = place > state->ahead ? place - state->ahead : 0;
            memmove(list + to + 1, list + to, place - to);
            list[to] = byte;
        }
    }
}

static void run_whole(bwc_step step, bool inverse, const uint8_t *in, size_t size, uint8_t *out)
{
    mtf_state state;
    bwc_mtf_start(&state, step);
    bwc_mtf_run(&state, inverse, in, size, out);
}

DEFINE_SAME_SIZE(mtf, STAGE_MTF, run_whole)
DEFINE_SAME_SIZE(ahead, STAGE_MTF_AHEAD, run_whole)
DEFINE_SAME_SIZE(wait, STAGE_MTF_WAIT, run_whole)

const bwc_stage bwc_stage_mtf = {
    .name = "mtf",
    .forward = mtf_forward,
    .inverse = mtf_inverse,
};

const bwc_stage bwc_stage_mtf_ahead = {
    .name = "mtf-ahead",
    .param_min = 1,
    .param_max = UINT8_MAX,
    .param_default = 1,
    .forward = ahead_forward,
    .inverse = ahead_inverse,
};

const bwc_stage bwc_stage_mtf_wait = {
    .name = "mtf-wait",
    .param_min = 1,
    .param_max = UINT8_MAX,
    .param_default = 2,
    .forward = wait_forward,
    .inverse = wait_inverse,
};
