/*
 * `x86`: turns the relative operands of calls, and of 64-bit loads, stores and `lea` relative to
 * the instruction pointer, into positions in the chunk. All uses of one function or variable then
 * look alike. Operands are written big-endian, which sorts nearby targets together.
 */
#include "codec/filters/x86.h"

#include "codec/filters/hash.h"
#include "codec/filters/same_size.h"

#define REACH ((uint32_t)1 << 24) /* operands further from zero are probably something else */
#define OPERAND 4
#define LOOKAHEAD 16 /* no instruction that starts this close to the end is converted */
#define EACH_BYTE(byte) (0x0101010101010101U * (byte))
#define RECENT_BITS 10

/* Sets the top bit of the lowest byte that is zero; higher bytes may be marked wrongly. */
static uint64_t mark_zero(uint64_t bytes)
{
    return (bytes - EACH_BYTE(1)) & ~bytes & EACH_BYTE(0x80);
}

/*
 * The position of the next operand whose instruction starts at `from` or later, or 0. The answer
 * never depends on that operand or a later one, so both directions find the same ones.
 */
static ALWAYS_INLINE size_t next_operand(const uint8_t *code, size_t size, size_t from)
{
    for (; from + LOOKAHEAD < size; from += 8) {
        uint64_t first = get_le64(code + from);
        uint64_t rex = (first & EACH_BYTE(0xF8)) ^ EACH_BYTE(0x48);
        uint64_t opcode = (get_le64(code + from + 1) & EACH_BYTE(0xF9)) ^ EACH_BYTE(0x89);
        uint64_t modrm = (get_le64(code + from + 2) & EACH_BYTE(0xC7)) ^ EACH_BYTE(0x05);
        uint64_t marks = mark_zero(first ^ EACH_BYTE(0xE8)) | mark_zero(rex | opcode | modrm);
        if (marks) {
            size_t start = from + (size_t)__builtin_ctzll(marks) / 8;
            if (start + LOOKAHEAD >= size)
                break;
            return start + (code[start] == 0xE8 ? 1 : 3);
        }
    }
    return 0;
}

static bool within_reach(uint32_t operand)
{
    return operand + REACH < 2 * REACH;
}

/* Adds with wrap-around inside the reach, and leaves the rest alone: a permutation. */
static uint32_t displace(uint32_t operand, uint32_t by)
{
    return within_reach(operand) ? (operand + REACH + by) % (2 * REACH) - REACH : operand;
}

bool bwc_x86_pays(const uint8_t *content, size_t size)
{
    uint32_t operands[1 << RECENT_BITS] = {0};
    uint32_t targets[1 << RECENT_BITS] = {0};
    size_t equal_before = 0;
    size_t equal_after = 0;
    for (size_t at = 0; (at = next_operand(content, size, at)); at += OPERAND) {
        uint32_t operand = get_le32(content + at);
        if (!within_reach(operand))
            continue;
        uint32_t target = displace(operand, (uint32_t)(at + OPERAND));
        equal_before += operands[hash_word(operand, RECENT_BITS)] == operand;
        equal_after += targets[hash_word(target, RECENT_BITS)] == target;
        operands[hash_word(operand, RECENT_BITS)] = operand;
        targets[hash_word(target, RECENT_BITS)] = target;
    }
    return equal_after > equal_before + size / 4096 + 8;
}

static void convert(bwc_step step, bool inverse, const uint8_t *in, size_t size, uint8_t *out)
{
    (void)step;
    memcpy(out, in, size);
    for (size_t at = 0; (at = next_operand(in, size, at)); at += OPERAND) {
        uint32_t operand = get_le32(in + at);
        uint32_t end = (uint32_t)(at + OPERAND);
        put_le32(out + at, inverse ? displace(__builtin_bswap32(operand), 0 - end)
                                   : __builtin_bswap32(displace(operand, end)));
    }
}

DEFINE_SAME_SIZE(x86, STAGE_X86, convert)

const bwc_stage bwc_stage_x86 = {
    .name = "x86",
    .forward = x86_forward,
    .inverse = x86_inverse,
};
