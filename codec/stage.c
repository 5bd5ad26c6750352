/* The one table of stages. */
#include "codec/stage.h"

static const bwc_stage *const stages[STAGE_ID_END] = {
    [STAGE_SORT] = &bwc_stage_sort,
    [STAGE_TABLES] = &bwc_stage_tables,
    [STAGE_RUNS] = &bwc_stage_runs,
    [STAGE_MIX] = &bwc_stage_mix,
    [STAGE_LZ] = &bwc_stage_lz,
    [STAGE_X86] = &bwc_stage_x86,
    [STAGE_PLANES] = &bwc_stage_planes,
    [STAGE_DELTA] = &bwc_stage_delta,
    [STAGE_XOR] = &bwc_stage_xor,
    [STAGE_FOR] = &bwc_stage_for,
    [STAGE_PFOR] = &bwc_stage_pfor,
    [STAGE_BWT] = &bwc_stage_bwt,
    [STAGE_MTF] = &bwc_stage_mtf,
    [STAGE_MTF_AHEAD] = &bwc_stage_mtf_ahead,
    [STAGE_MTF_WAIT] = &bwc_stage_mtf_wait,
    [STAGE_RLE] = &bwc_stage_rle,
    [STAGE_HUFFMAN] = &bwc_stage_huffman,
    [STAGE_ARI] = &bwc_stage_ari,
    [STAGE_PAIRS] = &bwc_stage_pairs,
    [STAGE_LZP] = &bwc_stage_lzp,
};

const bwc_stage *bwc_stage_find(unsigned id)
{
    return id < STAGE_ID_END ? stages[id] : NULL;
}

bool bwc_stage_accepts(const bwc_stage *stage, unsigned param)
{
    return param >= stage->param_min && param <= stage->param_max;
}

size_t bwc_stage_bound(const bwc_stage *stage, size_t size, unsigned param)
{
    return stage->bound ? stage->bound(size, param) : size;
}
