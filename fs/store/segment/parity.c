/*
 * Reed-Solomon parity at the end of a sealed file.
 *
 *     | plain blocks: the payload | table blocks: their checksums | parity blocks |
 *
 * Block i belongs to stripe i % stripes, and the last two blocks of each stripe are its parity. So
 * neither two bad blocks nor a run of half the parity's length puts more than two in one stripe.
 * The table lies inside the stripes, and each of its blocks checks itself. The first of them also
 * takes the end of the payload if there is room, so that the smallest file has three blocks.
 */
#include "fs/store/segment/parity.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <isa-l/erasure_code.h>
#include <xxhash.h>

#define BLOCK ((uint64_t)PARITY_BLOCK)
#define SUM_SIZE 4
#define SHAPE_AT (BLOCK - 16) /* in a table block: the payload's size and the percentage */
#define SEAL_AT (BLOCK - 8)   /* and the checksum of all that comes before it */
#define SUMS_PER_BLOCK (SHAPE_AT / SUM_SIZE)
#define MEMBERS_MAX (200 + 2) /* of a stripe, at 1% */
#define GF_TABLE_SIZE 32      /* what ISA-L makes of one factor */
#define READ_STEP MIB
#define BLOCK_RETRIES 2 /* another reader of the file may bring the large page back */

/* In blocks, but for the payload. */
struct shape {
    uint64_t payload;
    unsigned percent;
    uint64_t plain, data, stripes, total; /* `data` counts plain and table blocks */
};

enum block_state {
    SOUND,
    BAD,
    HEALED
};

struct file {
    uint8_t *bytes;
    uint64_t seed;
    struct shape shape;
    uint8_t *states; /* an enum block_state for each block */
};

/* Each of the two sums of a stripe's blocks, by their weights, is zero if the stripe is sound. */
struct sums {
    uint8_t of[2][PARITY_BLOCK];
};

static uint64_t divide_up(uint64_t a, uint64_t b)
{
    return (a + b - 1) / b;
}

static uint64_t stripes_for(uint64_t data, unsigned percent)
{
    return divide_up(data * percent, 200);
}

static uint64_t table_blocks(uint64_t plain)
{
    return max64(1, divide_up(plain, SUMS_PER_BLOCK));
}

static struct shape shape_of(uint64_t payload, unsigned percent)
{
    struct shape shape = {.payload = payload, .percent = percent, .plain = payload / BLOCK};
    uint64_t sums_in_first = shape.plain - (table_blocks(shape.plain) - 1) * SUMS_PER_BLOCK;

    if (payload % BLOCK + sums_in_first * SUM_SIZE > SHAPE_AT)
        shape.plain++;
    shape.data = shape.plain + table_blocks(shape.plain);
    shape.stripes = stripes_for(shape.data, percent);
    shape.total = shape.data + 2 * shape.stripes;
    return shape;
}

static void put_number(uint8_t *bytes, uint64_t number, unsigned size)
{
    for (unsigned i = 0; i < size; i++)
        bytes[i] = (uint8_t)(number >> 8 * i);
}

static uint64_t get_number(const uint8_t *bytes, unsigned size)
{
    uint64_t number = 0;

    for (unsigned i = 0; i < size; i++)
        number |= (uint64_t)bytes[i] << 8 * i;
    return number;
}

static uint8_t *block_at(const struct file *file, uint64_t block)
{
    return file->bytes + block * BLOCK;
}

/* The table runs backwards, which leaves the start of its first block to the payload. */
static uint64_t table_block_of(const struct file *file, uint64_t block)
{
    return file->shape.data - 1 - block / SUMS_PER_BLOCK;
}

static uint8_t *sum_at(const struct file *file, uint64_t block)
{
    return block_at(file, table_block_of(file, block)) + SHAPE_AT -
           (block % SUMS_PER_BLOCK + 1) * SUM_SIZE;
}

static uint64_t seal_of(const struct file *file, uint64_t block, const uint8_t *bytes)
{
    return XXH3_64bits_withSeed(bytes, SEAL_AT, file->seed + block);
}

static uint32_t checksum_of(const struct file *file, uint64_t block, const uint8_t *bytes)
{
    return (uint32_t)XXH3_64bits_withSeed(bytes, BLOCK, file->seed + block);
}

static bool is_sealed(const struct file *file, uint64_t block, const uint8_t *bytes)
{
    return get_number(bytes + SEAL_AT, 8) == seal_of(file, block, bytes);
}

/* Whether `bytes` are what belongs in a plain or table block. */
static bool is_right(const struct file *file, uint64_t block, const uint8_t *bytes)
{
    if (block >= file->shape.plain)
        return is_sealed(file, block, bytes);
    return get_number(sum_at(file, block), SUM_SIZE) == checksum_of(file, block, bytes);
}

/* Of a block in one of its stripe's two sums. No two blocks have weights in the same ratio. */
static uint8_t weight(const struct shape *shape, uint64_t block, unsigned sum)
{
    if (block >= shape->data)
        return (block - shape->data) / shape->stripes == sum;
    return (uint8_t)(sum == 0 ? 1 : block / shape->stripes + 1);
}

static void add_up(const struct file *file, uint64_t stripe, struct sums *sums)
{
    const struct shape *shape = &file->shape;
    uint64_t count = divide_up(shape->total - stripe, shape->stripes);
    uint8_t *members[MEMBERS_MAX];
    uint8_t weights[2 * MEMBERS_MAX];
    uint8_t tables[2 * MEMBERS_MAX * GF_TABLE_SIZE];
    uint8_t *out[2] = {sums->of[0], sums->of[1]};

    for (uint64_t i = 0; i < count; i++) {
        uint64_t block = stripe + i * shape->stripes;
        members[i] = block_at(file, block);
        weights[i] = weight(shape, block, 0);
        weights[count + i] = weight(shape, block, 1);
    }
    ec_init_tables((int)count, 2, weights, tables);
    ec_encode_data(PARITY_BLOCK, (int)count, 2, tables, members, out);
}

/* Changes the parity blocks of a stripe so that both sums are zero, and notes which it changed. */
static void balance(const struct file *file, uint64_t stripe, uint8_t *states)
{
    const struct shape *shape = &file->shape;
    uint64_t block = stripe + divide_up(shape->data - stripe, shape->stripes) * shape->stripes;
    struct sums sums;

    add_up(file, stripe, &sums);
    for (unsigned sum = 0; sum < 2; sum++, block += shape->stripes) {
        uint8_t *bytes = block_at(file, block);
        for (size_t i = 0; i < BLOCK; i++)
            bytes[i] ^= sums.of[sum][i];
        if (states && (states[block] == BAD || !all_zero(sums.of[sum], BLOCK)))
            states[block] = HEALED;
    }
}

uint64_t parity_file_size(uint64_t payload, unsigned percent)
{
    return percent ? shape_of(payload, percent).total * BLOCK : payload;
}

int parity_add(uint8_t *image, uint64_t payload, unsigned percent, uint64_t seed)
{
    if (percent > PARITY_PERCENT_LIMIT)
        return fail(EINVAL, "parity is at most %d%%", PARITY_PERCENT_LIMIT);
    if (percent == 0)
        return 0;

    const struct file file = {image, seed, shape_of(payload, percent), NULL};
    memset(image + payload, 0, file.shape.total * BLOCK - payload);
    for (uint64_t block = 0; block < file.shape.plain; block++)
        put_number(sum_at(&file, block), checksum_of(&file, block, block_at(&file, block)),
                   SUM_SIZE);
    for (uint64_t block = file.shape.plain; block < file.shape.data; block++) {
        uint8_t *bytes = block_at(&file, block);
        put_number(bytes + SHAPE_AT, payload << 8 | percent, 8);
        put_number(bytes + SEAL_AT, seal_of(&file, block, bytes), 8);
    }
    for (uint64_t stripe = 0; stripe < file.shape.stripes; stripe++)
        balance(&file, stripe, NULL);
    return 0;
}

/*
 * Two sums give a block's error if the stripe's other bad block is known. It may not be: parity has
 * no checksum, and the table may be what is lost. So each is tried until the result is right.
 */
static bool heal_block(const struct file *file, uint64_t block)
{
    const struct shape *shape = &file->shape;
    uint64_t stripe = block % shape->stripes;
    struct sums sums;
    uint8_t guess[PARITY_BLOCK];
    uint8_t *in[3] = {sums.of[0], sums.of[1], block_at(file, block)};
    uint8_t *out = guess;

    add_up(file, stripe, &sums);
    for (uint64_t other = stripe; other < shape->total; other += shape->stripes) {
        if (other == block)
            continue;
        uint8_t first = weight(shape, other, 0);
        uint8_t second = weight(shape, other, 1);
        uint8_t scale = gf_inv(gf_mul(weight(shape, block, 0), second) ^
                               gf_mul(weight(shape, block, 1), first));
        uint8_t factors[3] = {gf_mul(second, scale), gf_mul(first, scale), 1};
        uint8_t tables[3 * GF_TABLE_SIZE];

        ec_init_tables(3, 1, factors, tables);
        ec_encode_data(PARITY_BLOCK, 3, 1, tables, in, &out);
        if (is_right(file, block, guess)) {
            memcpy(block_at(file, block), guess, BLOCK);
            return true;
        }
    }
    return false;
}

/* Takes the shape from a block, if that is a table block. */
static bool read_shape(struct file *file, uint64_t block)
{
    const uint8_t *bytes = block_at(file, block);
    uint64_t field = get_number(bytes + SHAPE_AT, 8);
    unsigned percent = field & 0xff;

    if (percent == 0 || percent > PARITY_PERCENT_LIMIT || !is_sealed(file, block, bytes))
        return false;
    file->shape = shape_of(field >> 8, percent);
    return block >= file->shape.plain && block < file->shape.data;
}

/* With the whole table lost, the file's size leaves one place for its end at each percentage. */
static bool guess_shape(struct file *file, uint64_t blocks)
{
    uint64_t tried = 0;

    for (unsigned percent = 1; percent <= PARITY_PERCENT_LIMIT; percent++) {
        uint64_t stripes = divide_up(blocks * percent, 200 + 2 * percent);
        uint64_t data = excess(blocks, 2 * stripes);
        if (stripes == tried || data == 0 || stripes_for(data, percent) != stripes)
            continue;
        tried = stripes;
        file->shape = (struct shape){.data = data, .stripes = stripes, .total = blocks};
        if (heal_block(file, data - 1) && read_shape(file, data - 1)) {
            file->states[data - 1] = HEALED;
            return true;
        }
    }
    return false;
}

static bool find_shape(struct file *file, uint64_t size)
{
    for (uint64_t block = size / BLOCK; block-- > 0;)
        if (read_shape(file, block))
            return true;
    return size % BLOCK == 0 && guess_shape(file, size / BLOCK);
}

static void heal_range(const struct file *file, uint64_t first, uint64_t end)
{
    for (uint64_t block = first; block < end; block++) {
        if (block < file->shape.plain && file->states[table_block_of(file, block)] == BAD)
            continue; /* there is nothing to check it against */
        if (!is_right(file, block, block_at(file, block)))
            file->states[block] = heal_block(file, block) ? HEALED : BAD;
        else if (file->states[block] == BAD)
            file->states[block] = HEALED; /* it could not be read, and held zeros */
    }
}

static bool is_stripe_known(const struct file *file, uint64_t stripe)
{
    for (uint64_t block = stripe; block < file->shape.data; block += file->shape.stripes)
        if (file->states[block] == BAD ||
            (block < file->shape.plain && file->states[table_block_of(file, block)] == BAD))
            return false;
    return true;
}

static void heal(const struct file *file)
{
    heal_range(file, file->shape.plain, file->shape.data);
    heal_range(file, 0, file->shape.plain);
    for (uint64_t stripe = 0; stripe < file->shape.stripes; stripe++)
        if (is_stripe_known(file, stripe))
            balance(file, stripe, file->states);
}

/* Other errors say that the storage is away, not that these bytes are bad. */
static bool is_damage(int result)
{
    return result == -EIO || result == -ENODATA || result == -EBADMSG || result == -EUCLEAN ||
           result == -EILSEQ;
}

/*
 * What the kernel reads ahead it keeps in large pages, and one bad sector fails a whole such page.
 * So that page is dropped, and the block is read again by itself.
 */
static int read_block(int fd, uint8_t *bytes, size_t size, uint64_t at)
{
    int result = io_read_exact(fd, bytes, size, at);

    for (int i = 0; i < BLOCK_RETRIES && is_damage(result); i++) {
        io_drop_cached(fd, at, size);
        result = io_read_exact(fd, bytes, size, at);
    }
    return result;
}

static int read_range(int fd, const struct file *file, uint64_t start, uint64_t end)
{
    int result = io_read_exact(fd, file->bytes + start, end - start, start);

    if (!is_damage(result))
        return result;
    io_read_ahead(fd, false);
    for (uint64_t at = start; at < end; at += BLOCK) {
        size_t size = min64(BLOCK, end - at);
        result = read_block(fd, file->bytes + at, size, at);
        if (is_damage(result)) {
            memset(file->bytes + at, 0, size);
            file->states[at / BLOCK] = BAD;
        } else if (result < 0) {
            return result;
        }
    }
    return 0;
}

/* Gives the image and its states a new size. What is added is zeros, in the state given. */
static int resize(struct file *file, struct byte_list *image, struct byte_list *states,
                  uint64_t size, enum block_state state)
{
    uint64_t blocks = divide_up(size, BLOCK);

    if (LIST_RESERVE(image, size + 1) < 0 || LIST_RESERVE(states, blocks + 1) < 0)
        return -ENOMEM;
    if (size > image->count) {
        memset(image->items + image->count, 0, size - image->count);
        memset(states->items + image->count / BLOCK, (int)state, blocks - image->count / BLOCK);
    }
    image->count = size;
    states->count = blocks;
    file->bytes = image->items;
    file->states = states->items;
    return 0;
}

int parity_load(int fd, uint64_t seed, struct byte_list *image, struct parity_outcome *outcome)
{
    struct file file = {.seed = seed};
    struct byte_list states = {0};
    int64_t found = io_size(fd);
    uint64_t size = found < 0 ? 0 : (uint64_t)found;

    *outcome = (struct parity_outcome){0};
    image->count = 0;
    int result = found < 0 ? (int)found : resize(&file, image, &states, size, SOUND);
    for (uint64_t at = 0; result == 0 && at < size; at += READ_STEP)
        result = read_range(fd, &file, at, min64(size, at + READ_STEP));
    if (result == 0 && find_shape(&file, size)) {
        outcome->payload = file.shape.payload;
        outcome->bad = excess(divide_up(size, BLOCK), file.shape.total);
        result = resize(&file, image, &states, file.shape.total * BLOCK, BAD);
        if (result == 0)
            heal(&file);
    }
    for (size_t block = 0; block < states.count; block++) {
        outcome->bad += states.items[block] != SOUND;
        outcome->unhealed += states.items[block] == BAD;
    }
    LIST_FREE(&states);
    return result < 0 ? fail_errno(-result, "cannot read the file") : 0;
}
