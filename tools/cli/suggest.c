/* Ranks candidates by edit distance, where swapping two neighbours is one edit. */
#include "tools/cli/suggest.h"

#include <ctype.h>
#include <string.h>
#include <sys/param.h>

#define WORD_MAX 32
#define PREFIX_MIN 3

static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
    size_t cost[WORD_MAX + 1][WORD_MAX + 1];

    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            size_t best = cost[i - 1][j - 1] + (tolower((unsigned char)a[i - 1]) != b[j - 1]);

            best = MIN(best, MIN(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                best = MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    }
    return cost[a_length][b_length];
}

void suggest_consider(struct suggestion *suggestion, const char *candidate)
{
    size_t typed_length = strlen(suggestion->typed);
    size_t length = strlen(candidate);

    if (typed_length > WORD_MAX || length > WORD_MAX)
        return;

    size_t distance = edit_distance(suggestion->typed, typed_length, candidate, length);
    size_t tolerance = MAX(typed_length, length) <= 4 ? 1 : 2;

    if (typed_length >= PREFIX_MIN && strncmp(suggestion->typed, candidate, typed_length) == 0)
        distance = MIN(distance, tolerance);
    if (distance > tolerance)
        return;

    /* The first letter is seldom the wrong one, so it settles a tie: "umount" is "unmount". */
    distance = 2 * distance + (*candidate != *suggestion->typed);
    if (!suggestion->best || distance < suggestion->distance) {
        suggestion->best = candidate;
        suggestion->distance = distance;
    }
}
