/* Escapes and repairs UTF-8, whatever the locale. */
#include "tools/cli/text.h"

#include "tools/cli/memory.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define REPLACEMENT "\xef\xbf\xbd"
#define ESCAPE_MAX (sizeof "\\xff" - 1)

/* Returns the length of the character that starts `text`, or 0 if it is not valid UTF-8. */
static size_t decode(const char *text, uint32_t *code)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    size_t length = 0;

    *code = bytes[0];
    while (*code & (0x80U >> length))
        length++;
    if (length == 0)
        return 1;
    if (length == 1 || length > 4)
        return 0;
    *code &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3fU);
    }
    bool surrogate = *code >= 0xd800 && *code <= 0xdfff;

    return *code < smallest[length] || *code > 0x10ffff || surrogate ? 0 : length;
}

static bool needs_escape(uint32_t code)
{
    bool control = code < 0x20 || (code >= 0x7f && code < 0xa0);
    bool reorders = code == 0x61c || code == 0x200e || code == 0x200f ||
                    (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);

    return control || reorders || code == '\\';
}

static char *escape_byte(char *out, unsigned char byte)
{
    switch (byte) {
    case '\n':
        return stpcpy(out, "\\n");
    case '\t':
        return stpcpy(out, "\\t");
    case '\\':
        return stpcpy(out, "\\\\");
    default:
        return out + snprintf(out, ESCAPE_MAX + 1, "\\x%02x", byte);
    }
}

char *text_escape(const char *raw)
{
    char *safe = xmalloc(strlen(raw) * ESCAPE_MAX + 1);
    char *out = safe;

    while (*raw) {
        uint32_t code;
        size_t length = decode(raw, &code);

        if (length && !needs_escape(code)) {
            out = mempcpy(out, raw, length);
            raw += length;
        } else {
            out = escape_byte(out, (unsigned char)*raw++);
        }
    }
    *out = '\0';
    return safe;
}

char *text_repair(const char *raw)
{
    char *valid = xmalloc(strlen(raw) * strlen(REPLACEMENT) + 1);
    char *out = valid;

    while (*raw) {
        uint32_t code;
        size_t length = decode(raw, &code);

        out = length ? mempcpy(out, raw, length) : stpcpy(out, REPLACEMENT);
        raw += length ? length : 1;
    }
    *out = '\0';
    return valid;
}
