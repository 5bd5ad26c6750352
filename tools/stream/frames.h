/*
 * The stream that `compress` writes: a signature, a frame for each chunk, and an empty frame. Each
 * frame carries a hash of all chunk headers so far, so none can be dropped, repeated or moved.
 */
#ifndef STREAM_FRAMES_H
#define STREAM_FRAMES_H

#include "tools/stream/pipeline.h"

/* Starts zeroed. The signature waits for the first frame, so that unreadable input leaves none. */
struct frame_writer {
    bool started;
    uint32_t chain;
};

/* Both write to standard output, and return false if that fails. */
bool frame_write(struct frame_writer *writer, const struct buffer *chunk);
bool frame_write_end(struct frame_writer *writer);

/* Starts zeroed, but for `input`. */
struct frame_reader {
    struct input *input;
    bool within_stream;
    uint32_t chain;
};

/* Reads the next chunk as a pipeline's `read` does. Streams may follow each other. */
bool frame_read(struct frame_reader *reader, struct piece *piece);

#endif
