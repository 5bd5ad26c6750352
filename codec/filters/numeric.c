/*
 * Finds the width of a chunk's records, ranks the numeric filters by the entropy that they leave in
 * a sample, and then sorts the sample with and without the best. Entropy alone is not enough: the
 * sort often finds more in the plain bytes than a filter does.
 */
#include "codec/filters/numeric.h"

#include "codec/filters/entropy.h"
#include "codec/filters/values.h"
#include "codec/mtf.h"

#include <divsufsort.h>
#include <stdlib.h>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#define PIECES 8    /* places in the chunk that are sampled */
#define STRETCH 512 /* bytes compared at each, to find the width */
#define RECORD_MAX UINT8_MAX
#define NOISE_DISTANCE 76 /* random bytes differ by 85 on average */
#define SAMPLE_SHARE 48
#define SAMPLE_MIN ((size_t)8 << 10)
#define SAMPLE_MAX ((size_t)64 << 10)
#define RANK_CONTEXTS 9
#define PLAN_STEPS 3
#define COUNT(array) (sizeof(array) / sizeof *(array))

/* A step whose parameter is 0 takes the record's width; a stage of 0 ends the list. */
typedef struct plan {
    bwc_step steps[PLAN_STEPS];
} plan;

static const plan plain = {{{0, 0}}};
static const plan interleaved = {{{STAGE_DELTA, 0}}};

static const plan planar_plans[] = {
    {{{STAGE_PLANES, 0}}},
    {{{STAGE_DELTA, 0}, {STAGE_PLANES, 0}}},
    {{{STAGE_PLANES, 0}, {STAGE_DELTA, 1}}},
    {{{STAGE_XOR, 0}, {STAGE_PLANES, 0}}},
    {{{STAGE_DELTA, 0}, {STAGE_DELTA, 0}, {STAGE_PLANES, 0}}},
};

static const plan packed_plans[] = {
    {{{STAGE_FOR, 0}}},
    {{{STAGE_PFOR, 0}}},
    {{{STAGE_DELTA, 0}, {STAGE_FOR, 0}}},
    {{{STAGE_DELTA, 0}, {STAGE_PFOR, 0}}},
};

typedef struct trial {
    bwc_context *context;
    size_t width;
    size_t size;
    const uint8_t *filtered; /* what the last plan made of the sample */
    size_t filtered_size;
    uint8_t sample[SAMPLE_MAX];
    uint8_t stage_output[2][2 * SAMPLE_MAX];
    uint8_t column[SAMPLE_MAX];
    saidx_t suffixes[SAMPLE_MAX + 1];
} trial;

typedef struct verdict {
    const plan *plan;
    size_t bits;
    bool packed;
} verdict;

static unsigned stretch_distance(const uint8_t *a, const uint8_t *b)
{
#ifdef __SSE2__ /* compilers find this by themselves only when they optimise fully */
    __m128i sums = _mm_setzero_si128();
    for (size_t i = 0; i < STRETCH; i += sizeof sums)
        sums = _mm_add_epi32(sums, _mm_sad_epu8(_mm_loadu_si128((const void *)(a + i)),
                                                _mm_loadu_si128((const void *)(b + i))));
    return (unsigned)_mm_cvtsi128_si32(_mm_add_epi32(sums, _mm_unpackhi_epi64(sums, sums)));
#else
    int sum = 0;
    for (size_t i = 0; i < STRETCH; i++)
        sum += abs(a[i] - b[i]);
    return (unsigned)sum;
#endif
}

/*
 * Finds the lag at which bytes are most alike, and the least of its divisors at which they are
 * still much alike: a counter repeats its low bytes best after many records, not after one.
 * Returns how many different widths that makes.
 */
static size_t find_widths(const uint8_t *content, size_t size, size_t widths[2])
{
    if (size < STRETCH + RECORD_MAX)
        return 0;
    size_t step = (size - STRETCH - RECORD_MAX) / PIECES;
    unsigned distances[RECORD_MAX + 1] = {0};
    unsigned best = NOISE_DISTANCE * STRETCH * PIECES;
    unsigned sum = 0;
    size_t width = 0;
    for (size_t lag = 1; lag <= RECORD_MAX; lag++) {
        for (size_t piece = 0; piece < PIECES; piece++) {
            const uint8_t *at = content + step / 2 + piece * step;
            distances[lag] += stretch_distance(at, at + lag);
        }
        sum += distances[lag];
        /* Multiples of the width do about as well as the width itself, and must not win by luck. */
        if (distances[lag] < best) {
            best = distances[lag] - distances[lag] / 8;
            width = lag;
        }
    }
    unsigned alike = (sum / RECORD_MAX + distances[width]) / 2;
    size_t count = 0;
    for (size_t lag = 1; lag < width && count == 0; lag++)
        if (width % lag == 0 && distances[lag] < alike)
            widths[count++] = lag;
    if (width > 0)
        widths[count++] = width;
    return count;
}

/* Pieces are whole records, so that the columns line up from one to the next. */
static void take_sample(trial *t, const uint8_t *content, size_t size)
{
    size_t wanted = size / SAMPLE_SHARE;
    wanted = wanted < SAMPLE_MIN ? SAMPLE_MIN : wanted;
    wanted = wanted > SAMPLE_MAX ? SAMPLE_MAX : wanted;
    size_t pieces = wanted < size ? PIECES : 1;
    size_t step = size / t->width / pieces;
    size_t records = wanted / t->width / pieces;
    records = records < step ? records : step;
    size_t length = records * t->width;
    for (size_t piece = 0; piece < pieces; piece++)
        memcpy(t->sample + piece * length,
               content + (piece * step + (step - records) / 2) * t->width, length);
    t->size = pieces * length;
}

/* Returns the number of steps. */
static uint8_t spell_out(const plan *p, size_t width, bwc_step steps[PLAN_STEPS])
{
    uint8_t count = 0;
    for (const bwc_step *step = p->steps; step < p->steps + PLAN_STEPS && step->stage; step++)
        if (step->stage != STAGE_PLANES || width > 1)
            steps[count++] = (bwc_step){step->stage, step->param ? step->param : (uint8_t)width};
    return count;
}

/* False if the plan does not apply to this width. None of its stages takes scratch memory. */
static bool filter_sample(trial *t, const plan *p)
{
    bwc_step steps[PLAN_STEPS];
    uint8_t count = spell_out(p, t->width, steps);
    t->filtered = t->sample;
    t->filtered_size = t->size;
    for (uint8_t i = 0; i < count; i++) {
        const bwc_stage *stage = bwc_stage_find(steps[i].stage);
        uint8_t *out = t->stage_output[i % 2];
        if (!bwc_stage_accepts(stage, steps[i].param) ||
            stage->forward(t->context, steps[i].param, t->filtered, t->filtered_size, out,
                           &t->filtered_size) != BWC_OK)
            return false;
        t->filtered = out;
    }
    return true;
}

static size_t entropy_in_parts(const uint8_t *bytes, size_t size, size_t parts)
{
    size_t bits = 0;
    for (size_t part = 0; part < parts; part++) {
        uint32_t counts[256];
        bwc_histogram(bytes + part * (size / parts), size / parts, counts);
        bits += bwc_entropy_bits(counts);
    }
    return bits;
}

static verdict best_of(trial *t, const plan *plans, size_t count, bool packed)
{
    verdict best = {&plain, SIZE_MAX, packed};
    for (const plan *p = plans; p < plans + count; p++) {
        if (!filter_sample(t, p))
            continue;
        size_t bits =
            packed ? 8 * t->filtered_size : entropy_in_parts(t->filtered, t->size, t->width);
        if (bits < best.bits - best.bits / 128)
            best = (verdict){p, bits, packed};
    }
    return best;
}

/* The entropy of the sorted sample's move-to-front ranks, given how large recent ranks were. */
static bwc_status price_sorted(trial *t, const plan *p, verdict *result)
{
    *result = (verdict){p, SIZE_MAX, false};
    if (!filter_sample(t, p))
        return BWC_OK;
    if (divbwt(t->filtered, t->column, t->suffixes, (saidx_t)t->size) < 0)
        return BWC_E_MEMORY;
    uint32_t counts[RANK_CONTEXTS][256] = {{0}};
    mtf_state ranks;
    bwc_mtf_start(&ranks, (bwc_step){STAGE_MTF, 0});
    bwc_mtf_run(&ranks, false, t->column, t->size, t->column);
    uint32_t recent = 0;
    for (size_t i = 0; i < t->size; i++) {
        unsigned rank = t->column[i];
        counts[recent >> LOG_FRACTION_BITS][rank]++;
        recent = (3 * recent + log2_fixed(rank + 1)) / 4;
    }
    result->bits = 0;
    for (size_t context = 0; context < RANK_CONTEXTS; context++)
        result->bits += bwc_entropy_bits(counts[context]);
    return BWC_OK;
}

static bwc_status best_sorted(trial *t, const plan *planar, verdict *best)
{
    bwc_status status = price_sorted(t, &plain, best);
    size_t plain_bits = best->bits;
    /* The sort learns more from a whole chunk than from a sample, so a filter must win clearly. */
    best->bits -= best->bits / 16;
    const plan *rivals[2] = {planar, &interleaved};
    for (size_t i = 0; i < 2 && status == BWC_OK; i++) {
        verdict rival;
        status = price_sorted(t, rivals[i], &rival);
        if (rival.bits < best->bits)
            *best = rival;
        if (rival.bits > plain_bits || t->width == 1)
            break;
    }
    return status;
}

/* Leaves `*best` alone if no filter gains at the trial's width. */
static bwc_status judge_width(trial *t, packing packed, verdict *best)
{
    verdict planar = best_of(t, planar_plans, COUNT(planar_plans), false);
    size_t plain_bits = entropy_in_parts(t->sample, t->size, 1);
    if (planar.bits >= plain_bits - plain_bits / 16)
        return BWC_OK;
    bwc_status status = best_sorted(t, planar.plan, best);
    if (packed != PACK_NEVER) {
        verdict rival = best_of(t, packed_plans, COUNT(packed_plans), true);
        if (rival.bits < best->bits + (packed == PACK_IF_CLOSE ? best->bits / 32 : 0))
            *best = rival;
    }
    return status;
}

bwc_status bwc_choose_numeric(bwc_context *context, packing packed, const uint8_t *content,
                              size_t size, filter_choice *choice)
{
    size_t widths[2];
    size_t width_count = find_widths(content, size, widths);
    trial *t = bwc_scratch(context, sizeof *t);
    if (!t)
        return BWC_E_MEMORY;
    t->context = context;
    uint64_t best_rate = UINT64_MAX; /* the samples differ a little in size */
    for (size_t i = 0; i < width_count; i++) {
        verdict v = {.plan = &plain};
        t->width = widths[i];
        take_sample(t, content, size);
        bwc_status status = judge_width(t, packed, &v);
        if (status != BWC_OK)
            return status;
        uint64_t rate = ((uint64_t)v.bits << 16) / t->size;
        if (v.plan != &plain && rate < best_rate) {
            best_rate = rate - rate / 32;
            choice->count = spell_out(v.plan, t->width, choice->steps);
            choice->incompressible = v.packed;
        }
    }
    return BWC_OK;
}
