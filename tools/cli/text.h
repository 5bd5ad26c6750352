/* Users' names are any bytes. These functions turn them into text that is safe to show. */
#ifndef CLI_TEXT_H
#define CLI_TEXT_H

/*
 * Returns a copy, for the caller to free, that a terminal only displays. Control characters, marks
 * that reorder text and invalid UTF-8 become \n, \t or \xHH, and a backslash is doubled, so that
 * printf(1) with %b gives the bytes back.
 */
char *text_escape(const char *raw);

/* Returns a copy, for the caller to free, with U+FFFD for each byte that is not valid UTF-8. */
char *text_repair(const char *raw);

#endif
