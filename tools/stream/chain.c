/*
 * Each link of a chain gathers a block and runs its stage on it. A stage that changes the size gets
 * a header on each block. The others write a byte for a byte, and where their definition runs
 * through the whole input, as for `mtf` and `delta`, so does their state.
 */
#include "tools/stream/chain.h"

#include "codec/bytes.h"
#include "codec/filters/delta.h"
#include "codec/mtf.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/stream/buffer.h"

#define BLOCK_SIZE ((size_t)1 << 20)

enum {
    STAGE_AT = 0,
    PARAM_AT = 1,
    PLAIN_SIZE_AT = 2,
    CODED_SIZE_AT = 6,
    HEADER_SIZE = 10
};

struct link {
    bwc_step step;
    const bwc_stage *stage;
    struct buffer in;
    size_t wanted; /* the size at which `in` is complete */
    struct buffer out;
    size_t passed_on; /* of `out` */
    bool is_mtf;
    mtf_state mtf;
    uint64_t last_value;
};

struct chain {
    const char *input_name;
    bwc_context *context;
    bool inverse;
    size_t count;
    struct link links[BWC_STEPS_MAX];
};

static bool reads_headers(const struct chain *chain, const struct link *link)
{
    return chain->inverse && link->stage->bound;
}

/* A parameter that is a width must not have its values cut in two. */
static size_t block_size(const struct link *link)
{
    return BLOCK_SIZE - (link->step.param ? BLOCK_SIZE % link->step.param : 0);
}

static void await_block(const struct chain *chain, struct link *link)
{
    link->in.size = 0;
    link->wanted = reads_headers(chain, link) ? HEADER_SIZE : block_size(link);
}

struct chain *chain_new(const bwc_recipe *recipe, bool inverse, const char *input_name)
{
    struct chain *chain = xmalloc(sizeof *chain);

    *chain = (struct chain){input_name, xcheck(bwc_context_new()), inverse, .count = recipe->count};
    for (size_t i = 0; i < chain->count; i++) {
        struct link *link = &chain->links[i];

        link->step = recipe->steps[inverse ? chain->count - 1 - i : i];
        link->stage = bwc_stage_find(link->step.stage);
        link->is_mtf = bwc_mtf_start(&link->mtf, link->step);
        await_block(chain, link);
    }
    return chain;
}

void chain_free(struct chain *chain)
{
    for (size_t i = 0; i < chain->count; i++) {
        free(chain->links[i].in.bytes);
        free(chain->links[i].out.bytes);
    }
    bwc_context_free(chain->context);
    free(chain);
}

static bwc_status run_same_size(const struct chain *chain, struct link *link)
{
    const uint8_t *in = link->in.bytes;
    size_t size = link->out.size = link->in.size;
    uint8_t *out = buffer_reserve(&link->out, size);

    if (link->is_mtf)
        bwc_mtf_run(&link->mtf, chain->inverse, in, size, out);
    else if (link->step.stage == STAGE_DELTA || link->step.stage == STAGE_XOR)
        link->last_value =
            bwc_delta_run(link->step, chain->inverse, link->last_value, in, size, out);
    else if (chain->inverse)
        return link->stage->inverse(chain->context, link->step.param, in, size, out, size);
    else
        return link->stage->forward(chain->context, link->step.param, in, size, out, &size);
    return BWC_OK;
}

static bwc_status encode_block(const struct chain *chain, struct link *link)
{
    size_t size = bwc_stage_bound(link->stage, link->in.size, link->step.param);
    uint8_t *out = buffer_reserve(&link->out, HEADER_SIZE + size);
    bwc_status status = link->stage->forward(chain->context, link->step.param, link->in.bytes,
                                             link->in.size, out + HEADER_SIZE, &size);

    out[STAGE_AT] = link->step.stage;
    out[PARAM_AT] = link->step.param;
    put_le32(out + PLAIN_SIZE_AT, (uint32_t)link->in.size);
    put_le32(out + CODED_SIZE_AT, (uint32_t)size);
    link->out.size = HEADER_SIZE + size;
    return status;
}

/* Checks as much of the header as has come, and then asks for the rest of the block. */
static bwc_status read_header(struct link *link)
{
    const uint8_t *header = link->in.bytes;

    if (header[STAGE_AT] != link->step.stage ||
        (link->in.size > PARAM_AT && header[PARAM_AT] != link->step.param))
        return BWC_E_FOREIGN;
    if (link->in.size < link->wanted)
        return BWC_E_TRUNCATED;
    size_t plain = get_le32(header + PLAIN_SIZE_AT);
    size_t coded = get_le32(header + CODED_SIZE_AT);

    if (plain > BLOCK_SIZE || coded == 0 ||
        coded > bwc_stage_bound(link->stage, plain, link->step.param))
        return BWC_E_CORRUPT;
    link->wanted = HEADER_SIZE + coded;
    return BWC_OK;
}

static bwc_status decode_block(const struct chain *chain, struct link *link)
{
    link->out.size = get_le32(link->in.bytes + PLAIN_SIZE_AT);
    return link->stage->inverse(chain->context, link->step.param, link->in.bytes + HEADER_SIZE,
                                link->in.size - HEADER_SIZE,
                                buffer_reserve(&link->out, link->out.size), link->out.size);
}

static bwc_status run_stage(const struct chain *chain, struct link *link)
{
    bwc_status status;

    if (!reads_headers(chain, link))
        status = link->stage->bound ? encode_block(chain, link) : run_same_size(chain, link);
    else if (link->wanted == HEADER_SIZE || link->in.size < link->wanted)
        return read_header(link);
    else
        status = decode_block(chain, link);
    link->passed_on = 0;
    await_block(chain, link);
    return status;
}

static bool process(const struct chain *chain, struct link *link)
{
    bwc_status status = run_stage(chain, link);
    char name[BWC_RECIPE_TEXT_MAX];

    if (status == BWC_OK)
        return true;
    bwc_recipe_format(&(bwc_recipe){.count = 1, .steps = {link->step}}, name);
    if (status == BWC_E_FOREIGN)
        report_error("%s: not the output of stage '%s'", chain->input_name, name);
    else
        report_error("%s: stage '%s': %s", chain->input_name, name, bwc_status_text(status));
    return false;
}

/* Gives the link bytes, at most to the end of its block, and adds their number to `*taken`. */
static bool offer(const struct chain *chain, struct link *link, const uint8_t *bytes, size_t size,
                  size_t *taken)
{
    size_t missing = link->wanted - link->in.size;
    size_t count = size < missing ? size : missing;

    memcpy(buffer_reserve(&link->in, link->wanted) + link->in.size, bytes, count);
    link->in.size += count;
    *taken += count;
    return count < missing || process(chain, link);
}

/*
 * Always moves the output furthest down first, so that no link overwrites what it has to pass on.
 */
static bool drain(struct chain *chain)
{
    for (size_t after = chain->count; after > 0;) {
        struct link *link = &chain->links[after - 1];
        size_t size = link->out.size - link->passed_on;

        if (size == 0) {
            after--;
        } else if (after == chain->count) {
            link->passed_on += size;
            if (!output_bytes(link->out.bytes, size))
                return false;
        } else {
            if (!offer(chain, link + 1, link->out.bytes + link->passed_on, size, &link->passed_on))
                return false;
            after++;
        }
    }
    return true;
}

bool chain_feed(struct chain *chain, const uint8_t *bytes, size_t size)
{
    for (size_t taken = 0; taken < size;)
        if (!offer(chain, chain->links, bytes + taken, size - taken, &taken) || !drain(chain))
            return false;
    return true;
}

bool chain_finish(struct chain *chain)
{
    for (struct link *link = chain->links; link < chain->links + chain->count; link++)
        if (link->in.size > 0 && (!process(chain, link) || !drain(chain)))
            return false;
    return true;
}
