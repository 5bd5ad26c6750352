/* Writes and reads the frames of a compressed stream, as docs/stage-formats.md lays them out. */
#include "tools/stream/frames.h"

#include "codec/bytes.h"
#include "tools/cli/output.h"

#include <xxhash.h>

#define VERSION_AT 7
#define FRAME_HEAD 8
#define FIRST_READ 256 /* holds any chunk's header */

static const uint8_t signature[VERSION_AT + 1] = {0x89, 'b', 'w', 't', 'f', 's', 'z', 1};

static uint32_t extend_chain(uint32_t chain, const uint8_t *header, size_t size)
{
    return (uint32_t)XXH3_64bits_withSeed(header, size, chain);
}

static bool write_frame(struct frame_writer *writer, const uint8_t *chunk, size_t header_size,
                        size_t size)
{
    uint8_t head[FRAME_HEAD];

    if (!writer->started)
        output_bytes(signature, sizeof signature);
    writer->started = true;
    writer->chain = extend_chain(writer->chain, chunk, header_size);
    put_le32(head, (uint32_t)size);
    put_le32(head + 4, writer->chain);
    return output_bytes(head, sizeof head) && output_bytes(chunk, size);
}

bool frame_write(struct frame_writer *writer, const struct buffer *chunk)
{
    bwc_chunk_info info = {0};

    (void)bwc_peek(chunk->bytes, chunk->size, &info); /* it comes straight from the encoder */
    return write_frame(writer, chunk->bytes, info.header_size, chunk->size);
}

bool frame_write_end(struct frame_writer *writer)
{
    return write_frame(writer, signature, 0, 0);
}

/* A failure to read looks like the end of the input, and the piece keeps its cause. */
static size_t read_some(struct frame_reader *reader, struct piece *piece, uint8_t *to, size_t size)
{
    size_t got = 0;

    piece->read_error = input_read(reader->input, to, size, &got);
    return piece->read_error ? 0 : got;
}

static bwc_status check_signature(const uint8_t *bytes, size_t size)
{
    if (size == 0 || memcmp(bytes, signature, size < VERSION_AT ? size : VERSION_AT) != 0)
        return BWC_E_FOREIGN;
    if (size < sizeof signature)
        return BWC_E_TRUNCATED;
    if (bytes[VERSION_AT] == signature[VERSION_AT])
        return BWC_OK;
    return bytes[VERSION_AT] > signature[VERSION_AT] ? BWC_E_UNSUPPORTED : BWC_E_CORRUPT;
}

/* The chunk's own header, which has a checksum, must agree to `size` before it is allocated. */
static bwc_status read_chunk(struct frame_reader *reader, struct piece *piece, size_t size)
{
    size_t first = size < FIRST_READ ? size : FIRST_READ;
    bwc_chunk_info info;

    if (read_some(reader, piece, buffer_reserve(&piece->in, FIRST_READ), first) < first)
        return BWC_E_TRUNCATED;
    bwc_status status = bwc_peek(piece->in.bytes, first, &info);

    if (status != BWC_OK || info.chunk_size != size)
        return status == BWC_E_UNSUPPORTED ? status : BWC_E_CORRUPT;
    reader->chain = extend_chain(reader->chain, piece->in.bytes, info.header_size);
    piece->in.size = size;
    size_t rest = size - first;

    return read_some(reader, piece, buffer_reserve(&piece->in, size) + first, rest) < rest
               ? BWC_E_TRUNCATED
               : BWC_OK;
}

static bwc_status read_frame(struct frame_reader *reader, struct piece *piece)
{
    uint8_t head[FRAME_HEAD];

    piece->offset = reader->input->offset;
    if (read_some(reader, piece, head, sizeof head) < sizeof head)
        return BWC_E_TRUNCATED;
    size_t size = get_le32(head);
    bwc_status status = BWC_OK;

    reader->within_stream = size > 0;
    if (size > 0)
        status = read_chunk(reader, piece, size);
    else
        reader->chain = extend_chain(reader->chain, head, 0);
    return status == BWC_OK && reader->chain != get_le32(head + 4) ? BWC_E_CORRUPT : status;
}

bool frame_read(struct frame_reader *reader, struct piece *piece)
{
    do {
        if (!reader->within_stream) {
            uint8_t start[sizeof signature];

            piece->offset = reader->input->offset;
            size_t got = read_some(reader, piece, start, sizeof start);

            if (got == 0 && piece->offset > 0 && !piece->read_error)
                return false;
            piece->status = check_signature(start, got);
            reader->chain = 0;
        }
        if (piece->status == BWC_OK)
            piece->status = read_frame(reader, piece);
    } while (piece->status == BWC_OK && !reader->within_stream);
    return true;
}
