/* What fsck shares with scrub. */
#ifndef TOOLS_COMMANDS_FSCK_H
#define TOOLS_COMMANDS_FSCK_H

/*
 * If root runs this on a store that is all one other user's, the files that the calling thread and
 * its later threads create are that user's too. Root's own would lock the user out of the store.
 */
void fsck_create_as_owner(const char *path);

#endif
