/*
 * Stages as filters on a stream of any length, each feeding the next and the last one standard
 * output. A chain gives the same bytes as its stages joined by pipes.
 */
#ifndef STREAM_CHAIN_H
#define STREAM_CHAIN_H

#include "codec/bwtfs_codec.h"

#include <stdbool.h>

struct chain;

/* The inverse undoes the recipe's last stage first. `input_name` is for messages. */
struct chain *chain_new(const bwc_recipe *recipe, bool inverse, const char *input_name);
void chain_free(struct chain *chain);

/* Both return false after a failure, which is reported here unless it is the output's. */
bool chain_feed(struct chain *chain, const uint8_t *bytes, size_t size);
bool chain_finish(struct chain *chain);

#endif
