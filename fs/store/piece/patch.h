/* The stored form of a patch: writing one from a list of copies, and applying one. */
#ifndef STORE_PIECE_PATCH_H
#define STORE_PIECE_PATCH_H

#include "fs/store/base/varint.h"

#define PATCH_BASES_MAX 4

struct patch_base {
    const uint8_t *bytes;
    uint32_t size;
};

/* `from` counts through the bases as if they lay end to end. A copy stays within one of them. */
struct patch_copy {
    uint32_t to, from, length;
};

struct copy_list LIST_OF(struct patch_copy);

/*
 * Replaces what `out` holds with the patch that yields `bytes`. The copies are in order and do not
 * overlap. Returns how many bytes of the patch come before its literals.
 */
size_t patch_write(struct encoder *out, const uint8_t *bytes, uint32_t size,
                   const struct copy_list *copies);

/*
 * Writes exactly `length` bytes, checked against the checksum inside the patch. Trusts nothing:
 * whatever is wrong gives -EBADMSG, with no cause recorded.
 */
int patch_apply(const uint8_t *patch, size_t patch_size, const struct patch_base *bases,
                unsigned base_count, uint8_t *out, uint32_t length);

#endif
