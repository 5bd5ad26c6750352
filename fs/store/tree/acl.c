/* An ACL is a version, then entries of a tag, permissions and an id, in the order of their tags. */
#include "fs/store/tree/acl.h"

#include "codec/bytes.h"

#define VERSION 2
#define HEADER_SIZE 4
#define ENTRY_SIZE 8
#define PERMISSIONS_AT 2
#define PLAIN_ENTRIES 3

enum tag {
    OWNER = 1,
    USER = 2,
    OWNING_GROUP = 4,
    GROUP = 8,
    MASK = 16,
    OTHER = 32
};

bool acl_is_empty(size_t size)
{
    return size == 0 || size == HEADER_SIZE;
}

bool acl_is_plain(size_t size)
{
    return size == HEADER_SIZE + PLAIN_ENTRIES * ENTRY_SIZE;
}

bool acl_is_valid(const uint8_t *acl, size_t size)
{
    const unsigned required = OWNER | OWNING_GROUP | OTHER;
    unsigned seen = 0;
    unsigned last = 0;

    if (size % ENTRY_SIZE != HEADER_SIZE || get_le32(acl) != VERSION)
        return false;
    for (size_t at = HEADER_SIZE; at < size; at += ENTRY_SIZE) {
        unsigned tag = get_le16(acl + at);
        bool repeats = tag == USER || tag == GROUP;
        if (tag == 0 || tag > OTHER || (tag & (tag - 1)) || tag < last ||
            (tag == last && !repeats) || get_le16(acl + at + PERMISSIONS_AT) > 7)
            return false;
        seen |= last = tag;
    }
    return (seen & required) == required && (!(seen & (USER | GROUP)) || (seen & MASK));
}

/*
 * Where the permissions are that the mode shows for others (0), the group (1) or the owner (2).
 * The entry before the last is the mask if there is one, and the owning group if not.
 */
static size_t class_at(size_t size, unsigned class)
{
    return (class == 2 ? HEADER_SIZE : size - (size_t)(class + 1) * ENTRY_SIZE) + PERMISSIONS_AT;
}

uint32_t acl_mode(const uint8_t *acl, size_t size)
{
    uint32_t mode = 0;

    for (unsigned class = 0; class < 3; class ++)
        mode |= (uint32_t)get_le16(acl + class_at(size, class)) << 3 * class;
    return mode;
}

void acl_set_mode(uint8_t *acl, size_t size, uint32_t mode)
{
    for (unsigned class = 0; class < 3; class ++)
        put_le16(acl + class_at(size, class), (uint16_t)(mode >> 3 * class & 7));
}
