#include "common/base/cursor.h"

#include <string.h>

const uint8_t *fc_read_span(fc_reader *reader, size_t count)
{
    if (reader->failed || count > reader->size - reader->at) {
        reader->failed = true;
        return NULL;
    }
    reader->at += count;
    return reader->data + reader->at - count;
}

void fc_read_bytes(fc_reader *reader, void *out, size_t count)
{
    const uint8_t *span = fc_read_span(reader, count);
    if (span)
        memcpy(out, span, count);
    else
        memset(out, 0, count);
}

static uint64_t read_number(fc_reader *reader, size_t count)
{
    const uint8_t *span = fc_read_span(reader, count);
    uint64_t value = 0;
    for (size_t i = 0; span && i < count; i++)
        value = value << 8 | span[i];
    return value;
}

uint8_t fc_read_u8(fc_reader *reader)
{
    return (uint8_t)read_number(reader, 1);
}

uint16_t fc_read_u16(fc_reader *reader)
{
    return (uint16_t)read_number(reader, 2);
}

uint32_t fc_read_u32(fc_reader *reader)
{
    return (uint32_t)read_number(reader, 4);
}

uint64_t fc_read_u64(fc_reader *reader)
{
    return read_number(reader, 8);
}

void fc_write_bytes(fc_writer *writer, const void *bytes, size_t count)
{
    if (writer->failed || count > writer->size - writer->at) {
        writer->failed = true;
        return;
    }
    if (count)
        memcpy(writer->data + writer->at, bytes, count);
    writer->at += count;
}

static void write_number(fc_writer *writer, uint64_t value, size_t count)
{
    uint8_t bytes[8];
    for (size_t i = 0; i < count; i++)
        bytes[i] = (uint8_t)(value >> 8 * (count - 1 - i));
    fc_write_bytes(writer, bytes, count);
}

void fc_write_u8(fc_writer *writer, uint8_t value)
{
    write_number(writer, value, 1);
}

void fc_write_u16(fc_writer *writer, uint16_t value)
{
    write_number(writer, value, 2);
}

void fc_write_u32(fc_writer *writer, uint32_t value)
{
    write_number(writer, value, 4);
}

void fc_write_u64(fc_writer *writer, uint64_t value)
{
    write_number(writer, value, 8);
}
