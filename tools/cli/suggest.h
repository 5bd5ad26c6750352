/* Finds the word that a user probably meant. */
#ifndef CLI_SUGGEST_H
#define CLI_SUGGEST_H

#include <stddef.h>

/* Start with only `typed` set, and offer each candidate. `best` stays NULL if none is close. */
struct suggestion {
    const char *typed;
    const char *best;
    size_t distance;
};

void suggest_consider(struct suggestion *suggestion, const char *candidate);

#endif
