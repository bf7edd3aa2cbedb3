/* Bounds-checked cursors over bytes, in network order. A cursor that runs out sets `failed`, stays
 * failed and reads zeros, so a parser checks once, at its end. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const uint8_t *data;
    size_t size;
    size_t at;
    bool failed;
} fc_reader;

typedef struct {
    uint8_t *data;
    size_t size;
    size_t at;
    bool failed;
} fc_writer;

static inline size_t fc_reader_left(const fc_reader *reader)
{
    return reader->failed ? 0 : reader->size - reader->at;
}

/* The next bytes, borrowed from the reader's data, or NULL where there are too few. */
const uint8_t *fc_read_span(fc_reader *reader, size_t count);
void fc_read_bytes(fc_reader *reader, void *out, size_t count);
uint8_t fc_read_u8(fc_reader *reader);
uint16_t fc_read_u16(fc_reader *reader);
uint32_t fc_read_u32(fc_reader *reader);
uint64_t fc_read_u64(fc_reader *reader);

void fc_write_bytes(fc_writer *writer, const void *bytes, size_t count);
void fc_write_u8(fc_writer *writer, uint8_t value);
void fc_write_u16(fc_writer *writer, uint16_t value);
void fc_write_u32(fc_writer *writer, uint32_t value);
void fc_write_u64(fc_writer *writer, uint64_t value);
