/* Every exit code of the program. Scripts rely on them: never change one. */
#ifndef CLI_EXIT_H
#define CLI_EXIT_H

/* A command that is interrupted cleans up and then dies of the signal; a shell shows 130. */
enum {
    STATUS_OK = 0,
    STATUS_FAILED = 1,
    STATUS_USAGE = 2,
    STATUS_NO_MEMORY = 8, /* in any command; from fsck, 1 would mean "repaired" */
};

/* `bwtfs fsck` follows fsck(8), whose codes are bits that add up. */
enum {
    FSCK_CLEAN = 0,
    FSCK_REPAIRED = 1,
    FSCK_DAMAGED = 4,
    FSCK_CANNOT_RUN = 8,
    FSCK_USAGE = 16,
    FSCK_CANCELLED = 32,
};

/* mount.bwtfs follows mount(8). */
enum {
    MOUNT_HELPER_USAGE = 1,
    MOUNT_HELPER_FAILED = 32,
};

#endif
